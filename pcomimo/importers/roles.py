"""Which column of a planner's table holds what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from pcomimo.importers.headings import DEGREES_PER_UNIT, METRES_PER_UNIT, plain_name
from pcomimo.importers.sheets import Sheet, listed
from pcomimo.scenarios.mistakes import show
from pcomimo.scenarios.nearest import suggestion

_NAMES = {
    "lat": (
        "lat latitude latitud latitudine breite breitengrad breedtegraad szerokosc широта 纬度 緯度"
    ),
    "lon": (
        "lon lng long longitude longitud longitudine lange laenge langengrad laengengrad "
        "lengtegraad długosc долгота 经度 経度 經度"
    ),
    "x": "x east easting eastings rechtswert ostwert",
    "y": "y north northing northings hochwert nordwert",
    "position": (
        "position coordinates coords latlon latlong latlng lonlat location geometry geom wkt "
        "geopoint coordonnees koordinaten thegeom"
    ),
    "site": (
        "site sitename siteid sitecode siteno siteref station stationname stationid enodeb "
        "enodebid enb enbid gnb gnbid standort standortname sitio 站名 站点 "
        "基站名称 站点名称 基站名"
    ),
    "name": (
        "name cell cellname cellid sector sectorname sectorid label title id nom nombre nome naam "
        "nazwa 名称 小区 小区名 小区名称 название"
    ),
    "azimuth": (
        "azimuth bearing az azi azimut azimute acimut azymut direction orientation heading "
        "richtung hauptstrahlrichtung hoofdstraalrichting азимут 方位角 方向角"
    ),
    "height": (
        "height z h hgt ht hba agl hohe hoehe antennenhohe montagehohe hauteur altura altezza "
        "hoogte wysokosc высота 挂高 天线挂高 站高 高度"
    ),
    "tilt": "tilt downtilt neigung inclinaison inclinacion наклон 下倾角 总下倾角",
    "mechanical_tilt": (
        "mtilt mdt tiltm mechtilt mechanicaltilt mechanicaldowntilt mechdowntilt tiltmech "
        "tiltmechanical 机械下倾角 机械下倾"
    ),
    "electrical_tilt": (
        "etilt edt tilte ret electilt electricaltilt electricaldowntilt elecdowntilt tiltelec "
        "tiltelectrical 电下倾角 电子下倾角 电下倾"
    ),
    "power": (
        "power pwr txpower ptx leistung sendeleistung puissance potencia мощность 功率 发射功率"
    ),
    "carrier": (
        "frequency freq carrier carrierfrequency fc frequenz frequence frecuencia "
        "frequentie частота 频率"
    ),
    "band": "band frequencyband freqband bande banda pasmo 频段",
    "channel": "earfcn arfcn nrarfcn uarfcn 频点",
    "antennas": "antennas ports mimo array",
    "capacity": "capacity backhaul backhaulcapacity",
    "latency": "latency backhaullatency backhauldelay",
    "indoors": "indoors indoor",
}
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_FILLERS = frozenset(
    [
        "site",
        "ant",
        "antenna",
        "antenne",
        "cell",
        "sector",
        "bs",
        "station",
        "tower",
        "mast",
        "enb",
        "gnb",
        "ue",
        "mobile",
        "user",
        "gps",
        "geo",
        "geogr",
        "geograficzna",
        "dec",
        "decimal",
        "dd",
        "dms",
        "wgs",
        "wgs84",
        "84",
        "etrs89",
        "nad83",
        "gda94",
        "utm",
        "coord",
        "coordinate",
        "pos",
        "loc",
        "point",
        "agl",
        "total",
        "tx",
        "dl",
        "downlink",
        "max",
        "centre",
        "center",
        "angle",
        "true",
        "in",
        "of",
        "number",
        "num",
        "n",
    ]
)
_UNITS = {
    *METRES_PER_UNIT,
    *DEGREES_PER_UNIT,
    "dbm",
    "dbw",
    "w",
    "watt",
    "watts",
    "kw",
    "mw",
    "db",
    "hz",
    "khz",
    "mhz",
    "ghz",
    "mbps",
    "gbps",
    "ms",
}
_DATUM = re.compile(r"(?i).*(wgs|etrs|nad|gda|epsg|decimal|dms|utm|^dd$).*|agl|above ground")
_OTHER_THINGS = frozenset(
    [
        "ground",
        "terrain",
        "building",
        "roof",
        "clutter",
        "amsl",
        "asl",
        "sea",
        "altitude",
        "elevation",
        "beamwidth",
        "width",
        "rs",
        "sss",
        "ssb",
        "eirp",
        "erp",
        "ul",
        "uplink",
        "rx",
        "received",
        "consumption",
        "supply",
        "source",
        "type",
        "status",
        "class",
        "date",
        "error",
        "accuracy",
    ]
)
_WEIGHTY = ("azimuth", "height", "tilt", "power", "carrier")
"""To leave one of these out changes the result."""


class Heading(NamedTuple):
    role: str
    unit: str
    rank: int
    """2 for the very name, 1 with harmless words beside it, and 0 with unknown ones."""


@lru_cache(4096)
def understood(heading: str) -> Heading:
    text, unit = unicodedata.normalize("NFKC", heading), ""
    if bracketed := re.fullmatch(r"(.+?)[(\[]\s*(?:in )?(.*?)\s*[)\]]", text):
        text, unit = bracketed[1], _DATUM.sub("", bracketed[2]).strip(" ,").casefold()
    text = re.sub(r"(?i)dBm|[kMG]Hz|[MG]bps", lambda found: f" {found[0].lower()}", text)
    bare = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    words = [word.casefold() for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", bare) if word]
    if len(words) > 1 and words[-1] in _UNITS:
        unit = " or ".join(dict.fromkeys(filter(None, (unit, words.pop()))))
    if words[:1] == ["geometry"] and words[1:] in (["lat"], ["lon"], ["x"], ["y"]):
        return Heading(words[1], unit, 3)
    if _OTHER_THINGS.intersection(unit.split()):  # As "height (m amsl)"
        return Heading("", unit, 0)
    if role := _ROLE_OF.get("".join(words)):
        return Heading(role, unit, 2)
    if _OTHER_THINGS.intersection(words):
        return Heading("", unit, 0)
    core = [word for word in words if word not in _FILLERS]
    if role := _ROLE_OF.get("".join(core)) or _ROLE_OF.get(
        re.sub("^(site|ant(enna)?|cell)|(wgs)?84$", "", "".join(core))
    ):
        return Heading("" if role in ("site", "name") else role, unit, 1)
    roles = {_ROLE_OF.get(word) for word in core if len(word) > 2} & {"lat", "lon", *_WEIGHTY}
    return Heading(str(roles.pop()) if len(roles) == 1 else "", unit, 0)


def _given_place(headings: Sequence[str], given: str | int) -> int | None:
    if isinstance(given, int):
        return given - 1 if given <= len(headings) else None
    names = [*map(plain_name, headings)]
    return (
        headings.index(given)
        if given in headings
        else names.index(plain_name(given))
        if plain_name(given) in names
        else None
    )


def has_positions(headings: Sequence[str], given: Mapping[str, str | int]) -> bool:
    roles = {understood(text).role for text in headings if text and len(text) < 80}
    roles |= {
        role for role, name in given.items() if name and _given_place(headings, name) is not None
    }
    return (
        roles >= {"lat", "lon"}
        or roles >= {"x", "y"}
        or ("position" in roles and len(headings) > 1)
    )


def places_of(
    sheet: Sheet, given: Mapping[str, str | int], wanted: Sequence[str]
) -> dict[str, int]:
    """By role. `given` is `layout.columns`, in which an empty heading means that there is none."""
    places, found = {}, [*map(understood, sheet.headings)]
    for role, name in given.items():
        if name and (place := _given_place(sheet.headings, name)) is None:
            hint = suggestion(str(name), sheet.headings) or f"; it has {listed(sheet.headings)}"
            raise sheet.refuse(
                f"has no column {show(name)}, which layout.columns.{role} names{hint}"
            )
        if name and place is not None:
            places[role] = place
    for role in (role for role in wanted if role not in given):
        own = [
            k
            for k, heading in enumerate(found)
            if heading.role == role and k not in places.values()
        ]
        own = [k for k in own if any(row[k] for row in sheet.rows)] or own * (
            role in ("lat", "lon", "x", "y")
        )
        if not own:
            continue
        best, *rivals = [k for k in own if found[k].rank == max(found[k].rank for k in own)]
        names = [show(sheet.headings[k]) for k in (best, *rivals)]
        if role in ("site", "name"):
            # A name reads better than a number.
            best = min([best, *rivals], key=lambda k: "name" not in sheet.headings[k].lower())
        elif (
            rivals
            and role != "position"
            and any(row[best] != row[k] for k in rivals for row in sheet.rows)
        ):
            raise sheet.refuse(
                f"both {' and '.join(names[:2])} could be the {role}; set "
                f"layout.columns.{role} to one"
            )
        elif (
            not found[best].rank
            and role in _WEIGHTY
            and not (role == "tilt" and any("_tilt" in h.role for h in found))
        ):
            raise sheet.refuse(
                f"is {names[0]} the {role}? Set layout.columns.{role} = {names[0]} if it "
                'is, and "" if not'
            )
        elif not found[best].rank and role == "tilt":
            continue
        places[role] = best
    return places
