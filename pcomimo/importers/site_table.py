"""A planner's table of sites or cells, and one of mobiles."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Flags, Floats, Ints
from pco_core.limits import MAX_CELLS, MAX_MOBILES
from pcomimo.importers import radio_columns
from pcomimo.importers.positions import (
    DEGREES,
    HEAD_THEM,
    METRES,
    Positions,
    Projection,
    measured,
    read_positions,
)
from pcomimo.importers.roles import has_positions, places_of
from pcomimo.importers.sheets import Sheet, is_blank, mark_of, read_sheet
from pcomimo.importers.site_groups import cell_names, group_sites, ring_round, site_names
from pcomimo.scenarios.planner_keys import COLUMN_ROLES
from pcomimo.scenarios.sections import LayoutKeys

_WIDEST_M, _LEAST_EXTENT_M, _TALL_M = 300_000, 50, 100
_NUMERIC = (
    "azimuth",
    "height",
    "tilt",
    "mechanical_tilt",
    "electrical_tilt",
    "power",
    "carrier",
    "capacity",
    "latency",
)
_BACKHAUL_UNITS = {
    "capacity": {"": 1.0, "mbps": 1.0, "mbit/s": 1.0, "gbps": 1e3, "gbit/s": 1e3},
    "latency": {"": 1.0, "ms": 1.0},
}


class SiteTable(NamedTuple):
    """Arrays have an entry for each cell, and NaN where the table does not say."""

    site: Ints
    position_m: Complexes
    height_m: Floats | None
    azimuth_deg: Floats | None
    """NaN here is an antenna that looks all round."""
    counted_cells: int = 0
    """Those of the area, which come first."""
    projection: Projection | None = None
    site_names: Sequence[str] = ()
    cell_names: Sequence[str] = ()
    columns: Mapping[str, Any] = {}
    """By role: tilt, power, antennas, capacity and latency by cell, and the one carrier."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def _in_area(sheet: Sheet, found: Positions, keys: LayoutKeys) -> tuple[Flags, Flags]:
    """By row: within the area, and within it or its ring."""
    if not (area := keys.area):
        return np.ones(len(sheet.rows), bool), np.ones(len(sheet.rows), bool)
    if (area.lat is not None) != found.geographic:
        wanted = "lat and lon" if found.geographic else "x_m and y_m"
        raise sheet.refuse(f"layout.area must have {wanted}, as the table does")
    offset_m = found.values - area.centre
    if found.geographic:
        offset_m = Projection.round(np.array([area.centre])).metres(found.values)
    inside = abs(offset_m) <= area.radius_m
    if not inside.any():
        raise sheet.refuse(
            f"has no site in layout.area; the nearest is {abs(offset_m).min() / 1e3:,.1f} "
            "km from its centre"
        )
    return inside, inside | ring_round(offset_m, inside)


def _check_size(
    sheet: Sheet, found: Positions, per_row: bool, sectors: int, keys: LayoutKeys
) -> None:
    sites = len(np.unique(found.values))
    if (cells := len(sheet.rows) if per_row else sites * sectors) > MAX_CELLS:
        middle = found.values[
            abs(
                found.values - np.median(found.values.real) - 1j * np.median(found.values.imag)
            ).argmin()
        ]
        centre = (
            f"lat = {middle.imag:.4f}, lon = {middle.real:.4f}"
            if found.geographic
            else f"x_m = {middle.real:.0f}, y_m = {middle.imag:.0f}"
        )
        advice = (
            "make layout.area smaller"
            if keys.area
            else f"pick a part of it, as layout.area = {{{centre}, radius_m = 1000}}"
        )
        raise sheet.refuse(
            f"has {sites:,} sites with {cells:,} cells, and the limit is {MAX_CELLS} "
            f"cells; {advice}"
        )


def _check_scale(sheet: Sheet, found: Positions, position_m: Complexes, site: Ints) -> None:
    apart_m = abs(position_m[:, None] - position_m) if len(site) < 4000 else np.zeros((1, 1))
    for row in np.flatnonzero(np.median(apart_m, 1) > _WIDEST_M)[:1]:
        raise found.column.mistake(
            row, f"is over {_WIDEST_M // 1000} km from most other rows; mend it, or set layout.area"
        )
    if apart_m.max() > 0 and apart_m.max() < 5 and not found.stated_unit:
        raise sheet.refuse(
            f"all rows lie within 5 m. If they are not in metres, set layout.unit. {HEAD_THEM}"
        )
    if site.max() and apart_m.max() < _LEAST_EXTENT_M and not found.stated_unit:
        raise sheet.refuse(
            f"its sites lie within {apart_m.max():.3g} m of each other; set layout.unit, "
            'such as "km" or "m"'
        )


def _by_row(
    sheet: Sheet, places: Mapping[str, int], keys: LayoutKeys, overruled: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """The other columns' values by role, and the roles that were used."""
    places = {
        role: place for role, place in places.items() if role.rpartition("_")[2] not in overruled
    }
    columns = {role: sheet.column(place) for role, place in places.items()}
    if azimuths := columns.get("azimuth"):
        columns["azimuth"] = azimuths._replace(
            cells=[
                "" if re.match("(?i)omni|nd$", cell) else cell.rstrip("°")
                for cell in azimuths.cells
            ]
        )
    mark, values = mark_of(columns[role] for role in _NUMERIC if role in columns), dict[str, Any]()
    if "azimuth" in columns:
        values["azimuth"] = measured(columns["azimuth"], DEGREES, -360, 360, mark) % 360
        sheet.warn(np.isnan(values["azimuth"]), "no azimuth, so the antenna looks all round")
    if heights := columns.get("height"):
        heights = heights._replace(
            cells=["" if re.fullmatch(r"0[.,]?0*", cell) else cell for cell in heights.cells]
        )
        try:
            values["height"] = measured(heights, METRES, 2, 500, mark)
        except InputError as error:
            raise InputError(f'{error}; to do without it, set layout.columns.height = ""') from None
        sheet.warn(
            values["height"] > _TALL_M,
            (
                f"over {_TALL_M} m high; if that is above the sea and not the ground, set "
                'layout.columns.height = ""'
            ),
        )
    if "power" in columns:
        values["power"] = radio_columns.power_dbm(columns["power"], mark, keys.power_unit)
    if "antennas" in columns:
        values["antennas"] = np.array(radio_columns.antennas(columns["antennas"]))
    for role in columns.keys() & _BACKHAUL_UNITS:
        values[role] = measured(columns[role], _BACKHAUL_UNITS[role], 0, 1e9, mark)
    used = [*values, *(role for role in ("site", "name") if role in places)]
    if any(role.endswith("tilt") for role in places):
        values["tilt"], roles = radio_columns.tilt_deg(sheet, places, mark)
        used += roles
    for role in (role for role in ("height", "tilt", "power") if role in values):
        sheet.warn(np.isnan(values[role]), f"no {role}, so the scenario's is taken")
    if "carrier" not in overruled and (carrier := radio_columns.carrier_ghz(sheet, places, mark)):
        values["carrier"] = np.full(len(sheet.rows), carrier[0])
        used.append(carrier[1])
    return values, used


def column_notes(sheet: Sheet, used: Mapping[str, int]) -> list[str]:
    named = ", ".join(
        f"{sheet.headings[place]!r} as {role.replace('_', ' ')}" for role, place in used.items()
    )
    others = [
        repr(heading)
        for place, heading in enumerate(sheet.headings)
        if place not in used.values() and heading
    ]
    return [f"{sheet.path.name}: read {named}." + f" Not used: {', '.join(others)}." * bool(others)]


def _positioned(
    path: Path, keys: LayoutKeys, given: Mapping[str, Any], roles: Sequence[str]
) -> tuple[Sheet, dict[str, int], Positions]:
    sheet = read_sheet(
        path, lambda cells: has_positions(cells, given), f"has no columns of positions. {HEAD_THEM}"
    )
    places = places_of(sheet, given, roles)
    found = read_positions(sheet, places, keys.unit, given, lenient=bool(keys.area))
    placed = np.isfinite(found.values)
    sheet.warn(~placed, "left out, as there is no position")
    if not placed.any():
        raise sheet.refuse("has no row with a position")
    return (sheet := sheet.only(placed)), places, _at_rows(found, placed, sheet)


def _at_rows(found: Positions, kept: Any, sheet: Sheet) -> Positions:
    rows = np.arange(len(found.values))[kept].tolist()
    column = found.column._replace(cells=[found.column.cells[k] for k in rows], lines=sheet.lines)
    return found._replace(values=found.values[kept], column=column)


def _read_sites(keys: LayoutKeys, overruled: Sequence[str]) -> SiteTable:
    sheet, places, found = _positioned(Path(str(keys.path)), keys, keys.columns, COLUMN_ROLES)
    total, (inside, near) = len(sheet.rows), _in_area(sheet, found, keys)
    by_line = {line: index for index, line in enumerate(sheet.lines)}
    sheet = radio_columns.one_band(sheet.only(near), places, keys.band)
    kept = np.array([by_line[line] for line in sheet.lines])
    found, inside = _at_rows(found, kept, sheet), inside[kept]
    _check_size(sheet, found, "azimuth" in places, keys.sectors, keys)
    projection = Projection.round(found.values) if found.geographic else None
    position_m = projection.metres(found.values) if projection else found.values
    labels = {
        role: [cell * (not is_blank(cell)) for cell in sheet.column(places[role]).cells]
        for role in ("site", "name")
        if role in places
    }
    site, position_m = group_sites(position_m, labels.get("site") or labels.get("name"))
    _check_scale(sheet, found, position_m, site)
    values, used = _by_row(sheet, places, keys, overruled)

    firsts = np.unique(site, return_index=True)[1]
    rows = np.arange(len(site)) if "azimuth" in values else firsts.repeat(keys.sectors)
    if "azimuth" not in values and len(firsts) < len(site):
        sheet.warnings.append(
            f"{sheet.path.name}: its {len(site)} rows have no azimuth, and are taken as "
            f"{len(firsts)} sites of {keys.sectors} cells."
        )
    if "azimuth" in values:
        facing = list(
            zip(site.tolist(), np.nan_to_num(values["azimuth"], nan=-1).tolist(), strict=True)
        )
        twins = [facing.index(own) < row for row, own in enumerate(facing)]
        sheet.warn(
            twins,
            (
                "the same site and azimuth as an earlier row, so the two cells jam each other; "
                "if they are on other carriers, set layout.columns.band and layout.band"
            ),
        )
    counted = np.isin(site, site[inside])
    if not counted.any():
        raise sheet.refuse("has no site of that band in layout.area")
    rows = rows[np.argsort(~counted[rows], kind="stable")]
    old_numbers = list(dict.fromkeys(site[rows].tolist()))
    numbers = np.array([old_numbers.index(k) for k in site[rows].tolist()])
    names = site_names(numbers, {role: [own[k] for k in rows] for role, own in labels.items()})
    notes = column_notes(sheet, {role: places[role] for role in (*found.roles, *used)})
    if keys.area:
        ring = len(set(site[~counted]))
        notes.append(
            f"Of its {total:,} rows, layout.area has {len(old_numbers) - ring} sites. The "
            f"{ring} round them interfere, and are not counted."
        )
    if "height" in values and keys.site_height_m:
        notes.append("layout.site_height_m holds only where the table gives no height.")
    by_cell = {role: own[rows] for role, own in values.items()}
    return SiteTable(
        site=numbers,
        position_m=position_m[rows],
        height_m=by_cell.pop("height", None),
        azimuth_deg=by_cell.pop("azimuth", None),
        counted_cells=int(counted[rows].sum()),
        projection=projection,
        site_names=names,
        cell_names=cell_names(
            numbers, names, [labels["name"][k] for k in rows] if "name" in labels else []
        ),
        columns=by_cell,
        notes=notes,
        warnings=sheet.warnings,
    )


def file_stamp(path: object) -> tuple[int, ...]:
    try:
        status = os.stat(str(path))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    return status.st_ino, status.st_size, status.st_ctime_ns


_READ_WITH = {"path", "columns", "unit", "power_unit", "band", "area", "sectors", "site_height_m"}


@lru_cache(4)
def _read_once(keys: str, overruled: tuple[str, ...], stamp: object) -> SiteTable:
    return _read_sites(LayoutKeys.model_validate_json(keys), overruled)


def read_sites(keys: LayoutKeys) -> SiteTable:
    """With azimuths a row is a cell, and otherwise a site of `layout.sectors` cells."""
    return _read_once(
        keys.model_dump_json(include=_READ_WITH), keys.overruled_columns, file_stamp(keys.path)
    )


class MobileTable(NamedTuple):
    position_m: Complexes
    height_m: Floats
    indoors: Floats
    """1, 0, or like the height NaN where the table does not say."""
    names: Sequence[str]
    notes: Sequence[str]
    warnings: Sequence[str]


def read_mobiles(keys: LayoutKeys, projection: Projection | None) -> MobileTable:
    roles = "lat", "lon", "x", "y", "position", "name", "height", "indoors"
    sheet, places, found = _positioned(Path(str(keys.mobiles_path)), keys, {}, roles)
    if found.geographic != bool(projection):
        raise sheet.refuse(
            f"must give positions in {'degrees' if projection else 'metres'}, as the "
            "sites have them"
        )
    if len(sheet.rows) > MAX_MOBILES:
        raise sheet.refuse(f"has {len(sheet.rows):,} mobiles, and the limit is {MAX_MOBILES:,}")
    height_m, indoors = np.full((2, len(sheet.rows)), np.nan)
    if "height" in places:
        column = sheet.column(places["height"])
        height_m = measured(column, METRES, 1.1, 300, mark_of([column]))
    if "indoors" in places:
        column = sheet.column(places["indoors"])
        for row, cell in enumerate(column.cells):
            if not (is_blank(cell) or cell.lower() in ("1", "true", "yes", "0", "false", "no")):
                raise column.mistake(row, "must be true or false")
            indoors[row] = np.nan if is_blank(cell) else cell.lower() in ("1", "true", "yes")
    used = {
        role: place
        for role, place in places.items()
        if role in (*found.roles, "name", "height", "indoors")
    }
    names = sheet.column(places["name"]).cells if "name" in places else []
    position_m = projection.metres(found.values) if projection else found.values
    return MobileTable(
        position_m, height_m, indoors, names, column_notes(sheet, used), sheet.warnings
    )
