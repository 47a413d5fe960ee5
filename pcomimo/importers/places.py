"""A table with a position in each row: what sites and mobiles share, and the mobiles' own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Floats
from pco_core.limits import MAX_MOBILES
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import find_tables
from pcomimo.importers.map_files import read_grids
from pcomimo.importers.positions import Positions, read_positions
from pcomimo.importers.roles import Roles
from pcomimo.importers.site_roles import POSITIONS, settle, table_with_positions
from pcomimo.importers.stamps import read_once
from pcomimo.importers.units import METRES
from pcomimo.importers.values import decimal_mark, measured, without_units
from pcomimo.scenarios.planner_keys import MOBILE_PREFIX, MOBILE_ROLES, entries_for
from pcomimo.scenarios.sections import LayoutKeys


def found_roles(path: Path, keys: LayoutKeys, wanted: Sequence[str], prefix: str = "") -> Roles:
    table = table_with_positions(find_tables(read_grids(path)), entries_for(keys.columns, prefix))
    roles = Roles(table, keys.columns, wanted, prefix)
    settle(roles, wanted, projected=bool(keys.crs))
    return roles


def placed_rows(roles: Roles, keys: LayoutKeys, lenient: bool = False) -> Positions:
    """The rows without a position are left out of the table."""
    table = roles.table
    if not (used := next((own for own in POSITIONS if roles.places.keys() >= {*own}), ())):
        raise table.refuse("has no positions")
    axes = [*map(roles.columns, used)]
    found = read_positions(axes, "x" not in used, keys, table.grid.crs, lenient)
    if not (placed := np.isfinite(found.values)).any():
        raise table.refuse("has no row with a position")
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
        height_m = measured(column, METRES, 1.1, 300, decimal_mark((), small=[column]))
    for column in roles.columns("indoors"):
        for row, cell in enumerate(column.cells):
            if not (is_blank(cell) or cell.lower() in ("1", "true", "yes", "0", "false", "no")):
                raise column.mistake(row, "must be true or false")
            indoors[row] = np.nan if is_blank(cell) else cell.lower() in ("1", "true", "yes")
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
