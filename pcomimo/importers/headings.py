"""A column's heading as a name and a unit: "Time (ms)", size_bits or gapSeconds."""

import re

NS_PER_UNIT = {"day": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
BITS_PER_UNIT = {
    "bit": 1,
    "byte": 8,
    "kbit": 10**3,
    "kbyte": 8000,
    "mbit": 10**6,
    "mbyte": 8 * 10**6,
}

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "bit": "bit bits",
    "byte": "byte bytes octets",
    "kbit": "kbit kbits",
    "kbyte": "kbyte kbytes",
    "mbit": "mbit mbits",
    "mbyte": "mbyte mbytes",
}
_UNITS = {spelling: unit for unit, names in _SPELLINGS.items() for spelling in names.split()}
_BY_CASE = {"B": "byte", "kB": "kbyte", "MB": "mbyte"}
_UNCLEAR = ("b", "kb", "mb", "kib", "mib", "min", "minutes", "h", "hours", "frames", "slots")
"""Units that are read in more than one way, or not at all. They must not pass for a name's end."""


def plain_name(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()


def name_and_unit(heading: str) -> tuple[str, str]:
    """The unit is empty if there is none, and as written if it is not known."""
    bracketed = re.fullmatch(r"(.*?)[(\[]\s*(?:in )?(.*?)\s*[)\]]", heading)
    last_word = re.fullmatch(r"(.*(?:[\W_]|[a-z](?=[A-Z][a-z]))|)([^\W_]+)", heading)
    if not (parts := bracketed or last_word):
        return plain_name(heading), ""
    name, written = parts.groups()
    unit = _BY_CASE.get(written) or _UNITS.get(written.casefold())
    if unit or bracketed or (name and written.casefold() in _UNCLEAR):
        return plain_name(name or heading), unit or written
    return plain_name(heading), ""
