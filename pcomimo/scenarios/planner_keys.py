"""A planner's keys that are tables of their own: circles, services and sites' links."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pcomimo.scenarios.fields import (
    MbpsOrUnlimited,
    Real,
    Section,
    Share,
    as_list,
    between,
    list_of_tables,
)

_PLACE = ("lat", "lon", "x", "y")
SITE_ROLES = (
    *(*_PLACE, "position", "site", "name", "azimuth", "height", "tilt", "uptilt"),
    *("mechanical_tilt", "electrical_tilt", "power", "carrier", "band", "channel", "antennas"),
    *("capacity", "latency"),
)
GAIN_ROLES = (*_PLACE, "height", "mobile", "cell", "gain")
MOBILE_ROLES, MOBILE_PREFIX = (*_PLACE, "position", "name", "height", "indoors"), "mobile_"
_ROLES = tuple(dict.fromkeys((*SITE_ROLES, *GAIN_ROLES, *MOBILE_ROLES, "ignore")))
_LISTED_ROLES = ("lat", "lon", "tilt", "uptilt", "cell", "gain", "ignore")
AREA = "{lat = 47.31, lon = 8.11, radius_m = 1000}"
HOTSPOTS = "[{x_m = 100, y_m = 0, radius_m = 50, share = 0.3}]"
SERVICES = (
    '[{name = "video", share = 0.2, model = "xr"}, {name = "files", share = 0.8, model = "ftp3"}]'
)
SITES = "{Alder = {capacity_mbps = 100, latency_ms = 5}}"


class Circle(Section):
    lat: Annotated[Real, between(-90, 90)] | None = None
    lon: Annotated[Real, between(-180, 360)] | None = None
    x_m: Real | None = None
    y_m: Real | None = None
    radius_m: Annotated[Real, between(1, 1e6)]

    @model_validator(mode="after")
    def _has_one_centre(self) -> Self:
        given = [part is not None for part in (self.lat, self.lon, self.x_m, self.y_m)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("needs lat and lon, or x_m and y_m")
        return self

    @property
    def centre(self) -> complex:
        return complex(self.lon or self.x_m or 0, self.lat or self.y_m or 0)


class Hotspot(Circle):
    share: Share


class SiteLink(Section):
    capacity_mbps: MbpsOrUnlimited = math.inf
    latency_ms: Annotated[Real, Field(ge=0, le=1e6)] = 0


def one_circle(value: Any) -> Any:
    if value is not None and not isinstance(value, dict):
        raise ValueError(f"must be a table, such as {AREA}")
    return None if value is None else list_of_tables(value, Circle, "an area", AREA)[0]


def hotspot_list(value: Any) -> Any:
    spots = list_of_tables(value, Hotspot, "a hot spot", HOTSPOTS)
    if sum(spot["share"] for spot in spots if isinstance(spot["share"], int | float)) > 1 + 1e-9:
        raise ValueError("the shares must add up to at most 1")
    return spots


def column_table(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError('must be a table, such as {lat = "Y_WGS", tilt = "EDT"}')
    for entry, names in value.items():
        role = entry.removeprefix(MOBILE_PREFIX)
        if role not in (_ROLES if role == entry else (*MOBILE_ROLES, "ignore")):
            raise ValueError(f"has no entry {entry}; there are {', '.join(_ROLES)}")
        for name in as_list(names) if role in _LISTED_ROLES else [names]:
            if not (isinstance(name, str) or (type(name) is int and name >= 1)):
                raise ValueError(f"{entry} must be a heading in quotes, or a number from 1")
    return value


def entries_for(columns: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """Those of `layout.columns` that have this prefix or none, by their roles."""
    return {
        entry.removeprefix(prefix): names
        for entry, names in columns.items()
        if entry.startswith(MOBILE_PREFIX) == bool(prefix)
    }


def service_list(value: Any) -> Any:
    """Their traffic keys are checked once the cells are counted."""
    if not isinstance(value, list | tuple) or not all(isinstance(own, dict) for own in value):
        raise ValueError(f"must be a list of tables, such as {SERVICES}")
    for own in value:
        if not (isinstance(own.get("name"), str) and own["name"]):
            raise ValueError(f"each service needs a name, as in {SERVICES}")
        if type(own.get("share")) not in (int, float) or not 0 <= own["share"] <= 1:
            raise ValueError(f"the service {own['name']} needs a share of the mobiles, from 0 to 1")
    if len({own["name"] for own in value}) < len(value):
        raise ValueError("each service needs a name of its own")
    if value and abs((total := sum(own["share"] for own in value)) - 1) > 0.011:
        raise ValueError(f"the shares must add up to 1, and give {total:g}")
    return value


def site_links(value: Any) -> Any:
    if not isinstance(value, dict) or not all(isinstance(own, dict) for own in value.values()):
        raise ValueError(f"must be a table of sites, such as {SITES}")
    list_of_tables(list(value.values()), SiteLink, "a site's link", SITES)
    return {str(name): own for name, own in value.items()}


def site_choice(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(type(name) in (str, int) for name in value):
        return tuple(map(str, value))
    if value not in ("all", "own"):
        raise ValueError('must be "all", "own", or a list of the names of sites')
    return value
