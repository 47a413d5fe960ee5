"""A user's own network: a table of sites, or of coupling gains."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats, Ints
from pco_core.limits import MAX_CELLS, MAX_MOBILES
from pcomimo.importers.headings import DEGREES_PER_UNIT, METRES_PER_UNIT, words_of
from pcomimo.importers.numerals import decimal_mark, read_numbers
from pcomimo.importers.table import (
    Column,
    MissingColumn,
    Wanted,
    read_columns,
    read_lines,
    value_places,
)
from pcomimo.scenarios.sections import LayoutKeys

_METRES, _DEGREES = {"": 1} | METRES_PER_UNIT, {"": 1} | DEGREES_PER_UNIT
_EARTH_RADIUS_M = 6_371_000
_SAME_SITE_M, _WIDEST_M = 5, 300_000
_HEAD_THEM = "Head the positions x and y, in metres, or lat and lon, in degrees."


def _wanted(units: dict[str, float], *names: str) -> Wanted:
    usual = [f"{name} {unit}".strip() for name in names for unit in units if unit != "°"]
    return Wanted("", "", usual, otherwise=_HEAD_THEM * (names[0] == "y"))


_XY = _wanted(_METRES, "x", "east", "easting"), _wanted(_METRES, "y", "north", "northing")
_LON_LAT = (
    _wanted(_DEGREES, "lon", "longitude", "lng", "long"),
    _wanted(_DEGREES, "lat", "latitude"),
)
_AZIMUTH = _wanted(_DEGREES, "azimuth", "bearing", "az", "azi")
_HEIGHT = _wanted(_METRES, "height", "antenna height", "z", "h")


def _numbers(column: Column, units: dict[str, float], low: float, high: float, mark: str) -> Floats:
    suffix = words_of(column.heading)[-1]
    unit = column.unit.casefold() or (suffix if suffix in units else "")
    if unit not in units:
        known = ", ".join(filter(None, units))
        raise InputError(f"{column.path}: the unit of column {column.label} must be one of {known}")
    values = units[unit] * np.array(read_numbers(column, mark), float)
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise column.mistake(row, f"must be from {low:g} to {high:g} {[*units][1]}")
    return np.asarray(values)


def _positions_m(first: Column, second: Column, geographic: bool, mark: str) -> Complexes:
    if not geographic:
        east_m, north_m = (_numbers(c, _METRES, -1e8, 1e8, mark) for c in (first, second))
        return east_m + 1j * north_m
    lon, lat = _numbers(first, _DEGREES, -180, 360, mark), _numbers(second, _DEGREES, -90, 90, mark)
    east_deg = ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat.mean()))
    offset_deg = east_deg + 1j * lat
    return np.asarray(np.pi / 180 * _EARTH_RADIUS_M * (offset_deg - offset_deg.mean()))


class SiteTable(NamedTuple):
    """An entry for each cell. What the table does not give is None."""

    site: Ints
    position_m: Complexes
    height_m: Floats | None
    azimuth_deg: Floats | None


def read_sites(keys: LayoutKeys) -> SiteTable:
    """With azimuths a row is a cell, and otherwise a site of `layout.sectors` cells."""
    path = Path(str(keys.path))
    lines, found = read_lines(path), {}
    try:
        position = _LON_LAT
        read_columns(path, lines, position)
    except MissingColumn:
        position = _XY
    first, second = read_columns(path, lines, position)
    for name, wanted in (("azimuth", _AZIMUTH), ("height", _HEIGHT)):
        with suppress(MissingColumn):
            found[name] = read_columns(path, lines, (*position, wanted))[-1]
    mark = decimal_mark([first, second, *found.values()], "write one with fewer or more decimals")
    position_m = _positions_m(first, second, position is _LON_LAT, mark)
    if len(position_m) * (1 if "azimuth" in found else keys.sectors) > MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {MAX_CELLS} cells")
    apart_m = abs(position_m[:, None] - position_m)
    for row in np.flatnonzero(np.median(apart_m, 1) > _WIDEST_M)[:1]:
        raise first.mistake(row, f"is over {_WIDEST_M // 1000} km from most other rows")
    if len(set(position_m)) > 1 and apart_m.max() < _SAME_SITE_M:
        raise InputError(f"{path}: all rows lie within {_SAME_SITE_M} m. {_HEAD_THEM}")

    height_m = _numbers(found["height"], _METRES, 2, 500, mark) if "height" in found else None
    site = np.unique((apart_m < _SAME_SITE_M).argmax(1), return_inverse=True)[1]
    if "azimuth" in found:
        azimuth_deg = _numbers(found["azimuth"], _DEGREES, -360, 360, mark) % 360
        return SiteTable(site, position_m, height_m, azimuth_deg)
    for row in np.flatnonzero(site != np.arange(len(site)))[:1]:
        raise first.mistake(row, "repeats an earlier site; for a row to be a cell, add its azimuth")
    site = site.repeat(keys.sectors)
    return SiteTable(site, position_m[site], None if height_m is None else height_m[site], None)


def read_gains(keys: LayoutKeys) -> Floats:
    """[mobile, cell], in dB."""
    path = Path(str(keys.path))
    lines = read_lines(path)
    if not (places := value_places(lines)):
        raise InputError(f"{path}: has no gains; it needs a row for each mobile, in dB")
    columns = read_columns(path, lines, [Wanted("", place + 1, ("gain",)) for place in places])
    # A spreadsheet or a data frame may number its columns, or its rows.
    heads = [int(column.cells[0]) if column.cells[0].isdigit() else -1 for column in columns]
    if len(columns[0].cells) > 1 and _counts_up(np.array(heads[heads[0] < 0 :] or [-1])):
        columns = [c._replace(cells=c.cells[1:], lines=c.lines[1:]) for c in columns]
    mark = decimal_mark(columns, "write one with fewer or more decimals")
    gains_db = np.array([read_numbers(column, mark) for column in columns], float).T
    if len(columns) > 1 and _counts_up(gains_db[:, 0]):
        gains_db, columns = gains_db[:, 1:], columns[1:]
    for row, place in np.argwhere((gains_db >= 0) | (gains_db < -1000))[:1]:
        cause = "must be a gain in dB, from -1000 to below 0; negate a path loss"
        raise columns[place].mistake(row, cause)
    if len(gains_db) > MAX_MOBILES or len(columns) > MAX_CELLS:
        raise InputError(f"{path}: may have at most {MAX_MOBILES:,} rows and {MAX_CELLS} columns")
    if len(columns) % keys.sectors:
        raise InputError(
            f"{path}: has {len(columns)} cells, which do not make sites of {keys.sectors}; "
            "set layout.sectors"
        )
    return gains_db


def _counts_up(values: Floats) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def table_sites(keys: LayoutKeys) -> list[int]:
    """Each cell's site."""
    if keys.model == "sites":
        return [*map(int, read_sites(keys).site)]
    return [cell // keys.sectors for cell in range(read_gains(keys).shape[1])]
