"""Units, and a heading as a name and a unit: "Time (ms)", size_bits or gapSeconds."""

import math
import re
import unicodedata

NS_PER_UNIT = {"day": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
BITS_PER_UNIT = {"bit": 1, "byte": 8, "kbit": 1000, "kbyte": 8000}
BITS_PER_UNIT |= {"mbit": 10**6, "mbyte": 8 * 10**6}
BPS_PER_UNIT = {
    f"{prefix}{name}": bits * 1000**power
    for name, bits in (("bps", 1), ("byte/s", 8))
    for power, prefix in enumerate(("", "k", "m", "g"))
}
KNOWN_UNITS = {*NS_PER_UNIT, *BITS_PER_UNIT, *BPS_PER_UNIT}
"""Of a trace. Those of a table of sites follow."""
METRES = {"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1000, "cm": 0.01, "mm": 0.001}
METRES |= {"ft": 0.3048, "feet": 0.3048}
DEGREES = {"": 1, "deg": 1, "degrees": 1, "°": 1, "rad": 180 / math.pi}

_RATE = re.compile(
    r"(?P<name>.*?)(?:^|[\W_]|(?<=[a-z])(?=[A-Z]))(?:in )?(?P<prefix>[kKmMgG]?)"
    r"(?P<amount>(?i:bits?|bytes?|octets|b))"
    r"(?i:ps|[ _]?(?:/|per|_)[ _]?(?:s|sec|second))\s*[)\]]?"
)
_RATE_WORD = re.compile(
    r"(bit|data|[du]l|[rt]x)?rate|(through|good|thr?|t)put|bandwidth|bw|capacity|speed|.*bps"
)
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    **{unit: f"{unit} {unit}s" for unit in BITS_PER_UNIT},
    "byte": "byte bytes octets",
}
_UNITS = {spelling: unit for unit, names in _SPELLINGS.items() for spelling in names.split()}
_BY_CASE = {"B": "byte", "kB": "kbyte", "MB": "mbyte"}
_UNCLEAR = ("b", "kb", "mb", "kib", "mib", "min", "minutes", "h", "hours", "frames", "slots")
"""Units that are read in more than one way, or not at all. They must not pass for a name's end."""
_OTHER_UNITS = {*_UNCLEAR, *METRES, *DEGREES, "db", "dbm", "w", "mhz", "ghz"}


def plain_name(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """The unit is empty if there is none, and as written if it is not known."""
    heading = unicodedata.normalize("NFKC", heading)
    if rate := _RATE.fullmatch(heading):
        amount = rate["amount"]
        # MBPS, all in capitals, is not a way to write bytes.
        in_bytes = bool(re.match("(?i)by|o", amount)) or (amount == "B" and not heading.isupper())
        unit = rate["prefix"].lower() + ("byte/s" if in_bytes else "bps")
        return plain_name(rate["name"]) or "rate", unit
    bracketed = re.fullmatch(r"(.*?)[(\[]\s*(?:in )?(.*?)\s*[)\]]", heading)
    last_word = re.fullmatch(r"(.*(?:[\W_]|[a-z](?=[A-Z][a-z]))|)([^\W_]+)", heading)
    if not (parts := bracketed or last_word):
        return plain_name(heading), ""
    name, written = parts.groups()
    known = _BY_CASE.get(written) or _UNITS.get(written.casefold())
    if known or bracketed or (name and written.casefold() in _UNCLEAR):
        return plain_name(name or heading), known or written
    return plain_name(heading), ""


def words_of(heading: str) -> list[str]:
    """In lower case, and without accents."""
    text = re.sub(r"(?i)dB[mW]|[kMG]Hz|[MG]bps", lambda found: f" {found[0].lower()}", heading)
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return [word.casefold() for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", bare) if word]


def names_a_rate(heading: str) -> bool:
    return any(map(_RATE_WORD.fullmatch, words_of(heading))) or heading.rstrip(")]").endswith("/s")


def unit_alone(cell: str) -> str:
    """The unit in a cell that holds nothing else, as "[ms]" or bytes; or nothing."""
    bare = re.sub(r"^[(\[]\s*|\s*[)\]]$", "", cell)
    name, unit = name_and_unit(f"x ({bare})")
    known = unit in KNOWN_UNITS or unit.casefold() in _OTHER_UNITS
    return bare if name == "x" and (known or (bare != cell and bare.strip("-"))) else ""
