"""A table with a position in each row: what sites and mobiles share, and the mobiles' own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pco_core.environments.indoor import Hall
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.limits import MAX_MOBILES
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Column, find_tables
from pcomimo.importers.map_files import read_grids
from pcomimo.importers.positions import Positions, read_positions
from pcomimo.importers.roles import Roles
from pcomimo.importers.site_roles import POSITIONS, settle, table_with_positions
from pcomimo.importers.stamps import read_once
from pcomimo.importers.units import METRES, plain_name
from pcomimo.importers.values import decimal_mark, measured, without_units
from pcomimo.importers.vocabulary import HEAD_NAMES
from pcomimo.scenarios.halls import above_ceiling, ceiling_words, floor_words, on_floor
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.planner_keys import MOBILE_PREFIX, MOBILE_ROLES, entries_for


def found_roles(path: Path, keys: LayoutKeys, wanted: Sequence[str], prefix: str = "") -> Roles:
    table = table_with_positions(find_tables(read_grids(path)), entries_for(keys.columns, prefix))
    roles = Roles(table, keys.columns, wanted, prefix)
    if keys.hall and "site" in wanted and roles.is_open("site"):
        named = [own for own in roles.free() if HEAD_NAMES.fullmatch(plain_name(own.heading))]
        roles.take("site", *named[:1])
    settle(roles, wanted, projected=bool(keys.crs))
    return roles


def _check_on_floor(hall: Hall, found: Positions, axes: list[list[Column]]) -> None:
    (east, *_), (north, *_) = axes[0], axes[-1]
    if found.geographic:
        advice = "in a hall they must be x and y, in metres from a corner of the floor"
        raise InputError(f"{east.path}: has its positions in degrees, and {advice}")
    for row in np.flatnonzero(np.isfinite(found.values) & ~on_floor(hall, found.values))[:1]:
        column = north if on_floor(hall, found.values[row].real) else east
        raise column.mistake(row, f"is outside {floor_words(hall)}")


def check_below_ceiling(hall: Hall | None, roles: Roles, height_m: Floats) -> None:
    if hall and (above := above_ceiling(hall, height_m)).any():
        raise roles.columns("height")[0].mistake(int(above.argmax()), ceiling_words(hall))


def placed_rows(roles: Roles, keys: LayoutKeys, lenient: bool = False) -> Positions:
    """The rows without a position are left out of the table."""
    table = roles.table
    if not (used := next((own for own in POSITIONS if roles.places.keys() >= {*own}), ())):
        raise table.refuse("has no positions")
    axes = [*map(roles.columns, used)]
    found = read_positions(axes, "x" not in used, keys, table.grid.crs, lenient)
    if not (placed := np.isfinite(found.values)).any():
        raise table.refuse("has no row with a position")
    if keys.hall:
        _check_on_floor(keys.hall, found, axes)
    table.warn(~placed, "left out, as there is no position (a CSV does not keep merged cells)")
    roles.table = table.only(placed)
    return found._replace(values=found.values[placed])


class MobileTable(NamedTuple):
    positions: Positions
    height_m: Floats
    indoors: Floats
    """1, 0, or like the height NaN where the table does not say."""
    names: Sequence[str]
    notes: Sequence[str]
    warnings: Sequence[str]
    question: str


def _mobiles(roles: Roles, keys: LayoutKeys) -> MobileTable:
    found, table = placed_rows(roles, keys), roles.table
    if len(table.rows) > MAX_MOBILES:
        raise table.refuse(f"has {len(table.rows):,} mobiles, and the limit is {MAX_MOBILES:,}")
    height_m, indoors = np.full((2, len(table.rows)), np.nan)
    for column in map(without_units, roles.columns("height")):
        least_m = 0 if keys.hall else 1.1
        height_m = measured(column, METRES, least_m, 300, decimal_mark((), small=[column]))
    check_below_ceiling(keys.hall, roles, height_m)
    for column in roles.columns("indoors"):
        for row, cell in enumerate(column.cells):
            if not (is_blank(cell) or cell.lower() in ("1", "true", "yes", "0", "false", "no")):
                raise column.mistake(row, "must be true or false")
            indoors[row] = np.nan if is_blank(cell) else cell.lower() in ("1", "true", "yes")
            if keys.hall and indoors[row] == 0:
                raise column.mistake(row, "means nothing in a hall, where all are indoors")
    names = [cell for column in roles.columns("name") for cell in column.cells]
    notes = [roles.note()]
    return MobileTable(found, height_m, indoors, names, notes, table.warnings, roles.question())


@read_once
def read_mobiles(keys: LayoutKeys) -> MobileTable:
    # Without a table of sites, the entries need no prefix to be the mobiles'.
    prefix = MOBILE_PREFIX * bool(keys.path or entries_for(keys.columns, MOBILE_PREFIX))
    roles = found_roles(Path(str(keys.mobiles_path)), keys, MOBILE_ROLES, prefix)
    with roles.asking_first():
        return _mobiles(roles, keys)
