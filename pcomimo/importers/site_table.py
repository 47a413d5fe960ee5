"""A planner's table of sites or cells."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Complexes, Flags, Floats, Ints
from pco_core.limits import MAX_CELLS
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Table
from pcomimo.importers.places import found_roles, placed_rows
from pcomimo.importers.positions import Positions, Projection
from pcomimo.importers.roles import Roles
from pcomimo.importers.site_columns import carrier_ghz, is_paired, one_band, values_by_row
from pcomimo.importers.site_groups import cell_names, group_sites, ring_round, site_names
from pcomimo.importers.site_roles import HEAD_THEM
from pcomimo.importers.stamps import read_once
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import counted
from pcomimo.scenarios.planner_keys import SITE_ROLES

_WIDEST_M, _LEAST_EXTENT_M = 300_000, 50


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
    """By role: tilt, power, antennas, capacity and latency."""
    carrier_ghz: float | None = None
    is_paired: bool | None = None
    """Whether its band is one for FDD, if that can be told."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    question: str = ""


def _in_area(table: Table, found: Positions, keys: LayoutKeys) -> tuple[Flags, Flags]:
    """By row: within the area, and within it or its ring."""
    if not (area := keys.area):
        return np.ones(len(table.rows), bool), np.ones(len(table.rows), bool)
    if (area.lat is not None) != found.geographic:
        wanted = "lat and lon" if found.geographic else "x_m and y_m"
        raise table.refuse(f"layout.area must have {wanted}, as the table's positions do")
    offset_m = found.values - area.centre
    if found.geographic:
        offset_m = Projection.round(np.array([area.centre])).metres(found.values)
    if not (inside := abs(offset_m) <= area.radius_m).any():
        nearest = f"the nearest is {abs(offset_m).min() / 1e3:,.1f} km from its centre"
        raise table.refuse(f"has no site in layout.area; {nearest}")
    return inside, inside | ring_round(offset_m, inside)


def _check_size(roles: Roles, found: Positions, keys: LayoutKeys) -> None:
    places, sites = found.values, len(np.unique(found.values))
    if (cells := len(places) if "azimuth" in roles.places else sites * keys.sectors) <= MAX_CELLS:
        return
    middle = places[abs(places - complex(np.median(places.real), np.median(places.imag))).argmin()]
    centre = f"x_m = {middle.real:.0f}, y_m = {middle.imag:.0f}"
    if found.geographic:
        centre = f"lat = {middle.imag:.4f}, lon = {middle.real:.4f}"
    advice = f"pick a part of it, as layout.area = {{{centre}, radius_m = 1000}}"
    advice = "make layout.area smaller" if keys.area else advice
    advice = "leave some out" if keys.hall else advice
    size = f"{sites:,} {keys.site_word}s with {cells:,} cells"
    raise roles.table.refuse(f"has {size}, and the limit is {MAX_CELLS} cells; {advice}")


def _check_scale(roles: Roles, found: Positions, position_m: Complexes, site: Ints) -> None:
    table, step = roles.table, len(site) // 2000 + 1
    apart_m = abs(position_m[:, None] - position_m[::step])
    for row in np.flatnonzero(np.median(apart_m, 1) > _WIDEST_M)[:1]:
        (column, *_) = roles.columns("lon", "x", "position")
        cause = f"is over {_WIDEST_M // 1000} km from most other rows; mend it, or set layout.area"
        raise column.mistake(row, cause)
    if found.stated_unit:
        return
    if 0 < (extent_m := apart_m.max()) < 5:
        advice = f"If they are not in metres, set layout.unit. {HEAD_THEM}."
        raise table.refuse(f"all rows lie within 5 m. {advice}")
    if site.max() and extent_m < _LEAST_EXTENT_M:
        advice = 'set layout.unit, such as "km" or "m"'
        raise table.refuse(f"its sites lie within {extent_m:.3g} m of each other; {advice}")


def _cell_rows(table: Table, site: Ints, azimuth_deg: Floats | None, keys: LayoutKeys) -> Ints:
    """Each cell's row."""
    if azimuth_deg is None:
        firsts = np.unique(site, return_index=True)[1]
        if len(firsts) < len(site):
            taken = f"{counted(len(firsts), keys.site_word)} of {counted(keys.sectors, 'cell')}"
            table.remark(f"its {len(site)} rows have no azimuth, and are taken as {taken}")
        return firsts.repeat(keys.sectors)
    facing = list(zip(site.tolist(), np.nan_to_num(azimuth_deg, nan=-1).tolist(), strict=True))
    table.warn(
        (facing.index(own) < row for row, own in enumerate(facing)),
        f"the same {keys.site_word} and azimuth as an earlier row, so the two cells jam each "
        "other; if they are on other carriers, set layout.columns.band and layout.band",
    )
    return np.arange(len(site))


def _sites(roles: Roles, keys: LayoutKeys) -> SiteTable:
    found = placed_rows(roles, keys, lenient=bool(keys.area))
    total, (inside, kept) = len(found.values), _in_area(roles.table, found, keys)
    roles.table = roles.table.only(kept)
    kept[kept] = one_band(roles, keys.band)
    found, inside, table = found._replace(values=found.values[kept]), inside[kept], roles.table
    _check_size(roles, found, keys)
    projection = Projection.round(found.values) if found.geographic else None
    position_m = projection.metres(found.values) if projection else found.values
    labels = {
        role: [cell * (not is_blank(cell)) for cell in column.cells]
        for role in ("site", "name")
        for column in roles.columns(role)
    }
    names = labels.get("site") or labels.get("name")
    site, position_m = group_sites(position_m, names, bool(keys.hall))
    if not keys.hall:
        _check_scale(roles, found, position_m, site)
    values = values_by_row(roles, keys)
    carrier = carrier_ghz(roles, needed="carrier" not in keys.overruled_columns)

    if not (studied := np.isin(site, site[inside])).any():
        raise table.refuse("has no site of that band in layout.area")
    rows = _cell_rows(table, site, values.get("azimuth"), keys)
    rows = rows[np.argsort(~studied[rows], kind="stable")]
    order = list(dict.fromkeys(site[rows].tolist()))
    numbers = np.array([order.index(k) for k in site[rows].tolist()])
    labels = {role: [own[k] for k in rows] for role, own in labels.items()}
    names, notes = site_names(numbers, labels), [roles.note()]
    if keys.area:
        ring = len(set(site[~studied]))
        notes.append(f"Of {total:,} rows, layout.area has {counted(len(order) - ring, 'site')}.")
        notes.append(f"A ring of {counted(ring, 'site')} interferes, and is not counted.")
    by_cell = {role: own[rows] for role, own in values.items()}
    return SiteTable(
        site=numbers,
        position_m=position_m[rows],
        height_m=by_cell.pop("height", None),
        azimuth_deg=by_cell.pop("azimuth", None),
        counted_cells=int(studied[rows].sum()),
        projection=projection,
        site_names=names,
        cell_names=cell_names(numbers, names, labels.get("name", [])),
        columns=by_cell,
        carrier_ghz=carrier,
        is_paired=is_paired(roles, carrier) if carrier else None,
        notes=notes,
        warnings=table.warnings,
        question=roles.question(),
    )


@read_once
def read_sites(keys: LayoutKeys) -> SiteTable:
    """With azimuths a row is a cell, and otherwise a site of `layout.sectors` cells."""
    # The band still picks the rows where a key sets the carrier.
    overruled = {*keys.overruled_columns} - {"carrier"}
    wanted = [role for role in SITE_ROLES if not role.endswith(tuple(overruled))]
    roles = found_roles(Path(str(keys.path)), keys, wanted)
    with roles.asking_first():
        return _sites(roles, keys)
