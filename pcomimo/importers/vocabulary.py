"""What a planner's heading means. A word that is missing here costs a question, and no more."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pcomimo.importers.units import DEGREES, METRES, words_of

_NAMES = {
    "lat": "lat|latitude?|latitudine|breite|breitengrad|breedtegraad|szerokosc|широта|纬度|緯度",
    "lon": "lon|lng|long|longitude?|longitudine|lae?nge|lae?ngengrad|lengtegraad|długosc|долгота|"
    "经度|経度|經度",
    "x": "x|east|eastings?|rechtswert|ostwert",
    "y": "y|north|northings?|hochwert|nordwert",
    "position": "position|coordinates|coords|latlong?|latlng|lonlat|location|geometry|(the)?geom|"
    "wkt|(geo)?point|coordonnees|koordinaten",
    "site": "site(name|id|code|no|ref)?|station(name|id)?|(enodeb|enb|gnb)(id)?|standort(name)?|"
    "sitio|站名|站点|基站名称?|站点名称",
    "name": "name|(cell|sector)(name|id)?|label|title|id|nom|nombre|nome|naam|nazwa|名称|"
    "小区(名称?)?|название",
    "azimuth": "azimuth|bearing|azi?|azimute?|acimut|azymut|direction|orientation|heading|"
    "(hauptstrahl)?richtung|hoofdstraalrichting|азимут|方位角|方向角",
    "height": "height|z|h|hg?t|hba|agl|hoe?he|antennenhohe|montagehohe|hauteur|altura|altezza|"
    "hoogte|wysokosc|высота|(天线)?挂高|站高|高度",
    "tilt": "(down)?tilt|neigung|inclinaison|inclinacion|наклон|总?下倾角",
    "mechanical_tilt": "mtilt|mdt|tiltm(ech(anical)?)?|mech(anical)?(down)?tilt|机械下倾角?",
    "electrical_tilt": "etilt|edt|ret|tilte(lec(trical)?)?|elec(trical)?(down)?tilt|电子?下倾角?",
    "power": "power|pwr|txpower|ptx|(sende)?leistung|puissance|potencia|мощность|(发射)?功率",
    "carrier": "freq|(carrier)?frequency|carrier|fc|frequenz|frequence|frecuencia|frequentie|"
    "частота|频率",
    "band": "(freq(uency)?)?band|bande|banda|pasmo|频段",
    "channel": "(e|nr|u)?arfcn|频点",
    "antennas": "antennas|ports|mimo|array",
    "capacity": "capacity|backhaul(capacity)?",
    "latency": "(backhaul)?latency|backhauldelay",
    "indoors": "indoors?",
}
HEAD_NAMES = re.compile("(head|ap|ru|trp)(name|id)?")
"""Of the role `site`, in a hall alone. On a mast an RU is a piece of equipment."""
_FILLER = re.compile(
    "site|ant|antenn[ae]|cell|sector|bs|station|tower|mast|enb|gnb|ue|mobile|user|gps|geo|geogr|"
    "geograficzna|dec|decimal|dd|dms|wgs|wgs84|84|etrs89|nad83|gda94|utm|coord|coordinate|pos|loc|"
    "point|agl|total|tx|dl|downlink|max|centre|center|angle|true|in|of|number|num|n|nr|lte|[45]g|"
    "head|mounting"
)
_HINTS = {
    "lat": r"\blat\b|latitud|纬",
    "lon": r"\bl(on|ng|ong)\b|longitud|经度",
    "x": r"\bx\b|\bx(co|pos)|easting|\beast\b",
    "y": r"\by\b|\by(co|pos)|northing|\bnorth\b",
    "mechanical_tilt": r"mtilt|(?=.*tilt).*\bm(ec\w*)?\b",
    "electrical_tilt": r"etilt|(?=.*tilt).*\be(lec\w*)?\b",
    "tilt": r"tilt|neigung|inclin|倾",
    "azimuth": r"a[zc][iy]mu|bearing|orient|richt|\b(azi?|dir|direction)\b|方[位向]",
    "height": r"height|hoe?he|haut|altur|hoogte|\b(hgt|ht|agl|z)\b|高",
    "power": r"power|pwr|leistung|puissance|potenc|watt|\bdbm\b|功率",
    "channel": r"arfcn|\bchan(nel)?\b|\bkanal|\bcanal|频点|信道",
    "band": r"band(?!w|b)|频段",
    "carrier": r"fre[qc]|carrier|\b[mg]hz\b|频率",
}
_STAND_INS = {
    "height": r"\b(alt|altitude|elev|elevation|amsl|asl|sea|building|roof)\b|海拔",
    "power": r"\b(eirp|erp|rs|sss|ssb)\b",
    "band": r"\b(lte|nr|umts|gsm|l|n) ?\d{3,4}\b",
}
"""Kin of a role, which matter only in a table that lacks it."""
_OTHER = re.compile(
    r"\b(ground|terrain|clutter|(beam|band)?width|bw|[hv]p?bw|ul|uplink|rx|received|consumption|"
    r"supply|source|type|status|class|date|error|accuracy|gain|loss|noise|model|pattern|owner)\b"
)
_PLAIN = re.compile(
    r"\b(\w?id|no|number|index|code|key|ref|pci|e?ci|cgi|[tl]ac|m[cn]c|plmn|net|area|unit|range|"
    r"radius|samples|changeable|created|updated|signal|year|month|day|time|zip|postcode|region|"
    r"zone|sectors|cells|count|users|traffic|load|cost|rent|price|priority|phase|floors?|version|"
    r"population|operator|vendor|distance|speed|age)\b"
)
"""Other things too, but only where no word beside them hints at a role."""
_PARTS = {"minutes": "m|min|mins|minutes?", "seconds": "s|sec|secs|seconds?", "": "d|deg|degrees?"}
_UNITS = "|".join([*METRES, *DEGREES, "db[mw]?|[km]?w|watts?|[kmg]?hz|[mg]bps|ms"])
_NO_UNIT = re.compile(r".*(wgs|etrs|nad|gda|epsg|decimal|dms|utm|^dd$).*|agl|\W*(?<!°)")


class Meaning(NamedTuple):
    role: str = ""
    """That which it has, or might have."""
    sureness: int = 0
    """3 for a map's own points, 2 for the very name, 1 with harmless words, and 0 for a hint."""
    unit: str = ""
    stands_in: bool = False
    is_other: bool = False
    """Whether it is plainly of no use."""


def _named(words: list[str]) -> tuple[str, int]:
    core = "".join(word for word in words if not _FILLER.fullmatch(word))
    bare = re.sub("^(site|ant(enna)?|cell)|(wgs)?84$", "", core)
    for name, sureness in (("".join(words), 2), (core, 1), (bare, 1)):
        for role, names in _NAMES.items():
            if re.fullmatch(names, name) and (sureness == 2 or role not in ("site", "name")):
                return role, sureness
    return "", 0


def _hinted(text: str, unit: str) -> Meaning:
    if _OTHER.search(text):
        return Meaning(is_other=True)
    for hints in (_STAND_INS, _HINTS):
        for role, pattern in hints.items():
            if re.search(pattern, text):
                return Meaning(role, 0, unit, stands_in=hints is _STAND_INS)
    return Meaning(unit=unit, is_other=bool(_PLAIN.search(text)))


@lru_cache(4096)
def meaning_of(heading: str, group: str = "") -> Meaning:
    if group not in ("", heading):
        joined, alone = meaning_of(f"{group} {heading}"), meaning_of(heading)
        # As "Height" under "Ground", which an unrelated title above it would look like too.
        contested = (joined.is_other or joined.stands_in) and alone.role in ("height", "power")
        if joined.sureness or not (alone.role or alone.is_other):
            return joined
        return alone._replace(sureness=0) if contested else alone
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?i)(above|from|over)[ _]?(the )?ground([ _]?level)?", "agl", text)
    name, unit = text, ""
    if bracketed := re.fullmatch(r"(.+?)[(\[]\s*(?:in )?(.*?)\s*[)\]]\W*", text):
        name, unit = bracketed[1], re.sub(r"\bagl\b", "", bracketed[2].casefold()).strip(" ,")
        unit = "" if _NO_UNIT.fullmatch(unit) else unit
    words = words_of(name)
    if words[:1] == ["geometry"] and words[1:] in (["lat"], ["lon"], ["x"], ["y"]):
        return Meaning(words[1], 3, unit)
    *whole, last = words + [unit] * bool(unit) or [""]
    for part, pattern in _PARTS.items():
        if re.fullmatch(pattern, last) and (axis := _named(whole)[0]) in ("lat", "lon"):
            return Meaning(f"{axis} {part}".strip(), 2)
    if words[1:] and re.fullmatch(_UNITS, words[-1]):
        unit = " or ".join(dict.fromkeys(filter(None, (unit, words.pop()))))
    role, sureness = _named(words)
    if role and not re.search("|".join((_OTHER.pattern, *_STAND_INS.values())), unit):
        return Meaning(role, sureness, unit)
    return _hinted(" ".join(words_of(re.sub(r"(\d+)", r" \1 ", text))), unit)
