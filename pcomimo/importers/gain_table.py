"""A table of gains from cells to mobiles: wide, long or ranked, or a ray tracer's radio map."""

import re
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.limits import MAX_CELLS, MAX_MOBILES
from pcomimo.importers.array_files import open_arrays
from pcomimo.importers.cells import UNHEARD, is_blank
from pcomimo.importers.gain_roles import PLACES, settle
from pcomimo.importers.headings import Column, find_tables
from pcomimo.importers.map_files import read_grids
from pcomimo.importers.roles import Roles
from pcomimo.importers.stamps import read_once
from pcomimo.importers.values import blanked, decimal_mark, numbers, without_units
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import listed
from pcomimo.scenarios.planner_keys import GAIN_ROLES

UNHEARD_DB = -300.0
_LEVEL = re.compile(r"(?i)dbm|rsrp|rssi|rss\b|rxlev|level|power")
_MAPPED_MOBILES_A_CELL = 10


class GainTable(NamedTuple):
    gains_db: Floats
    """[mobile, cell]."""
    cell_names: Sequence[str] = ()
    mobiles: Mapping[str, Any] = {}
    """Their names and places, as columns of `mobiles.csv`."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    question: str = ""


def _check_size(path: Path, mobiles: int, cells: int) -> None:
    if mobiles > MAX_MOBILES or cells > MAX_CELLS:
        limit = f"may have {MAX_MOBILES:,} and {MAX_CELLS}"
        raise InputError(f"{path}: has {mobiles:,} mobiles and {cells:,} cells, and {limit}")


def _gains_db(roles: Roles, reference_dbm: float | None) -> Floats:
    """[row, column of gains]."""
    columns = [without_units(blanked(column, UNHEARD)) for column in roles.columns("gain")]
    mark = decimal_mark((), small=columns)
    values = np.array([numbers(column, mark) for column in columns]).T
    labels = " ".join(" ".join((own.group, own.heading, *own.units)) for own in columns)
    if _LEVEL.search(labels) and reference_dbm is None:
        raise roles.table.refuse(
            "holds received levels in dBm; set layout.reference_dbm to the power that was "
            "sent, such as 18 for a reference signal"
        )
    if re.search(r"(?i)loss|\bpl\b", labels.replace("_", " ")) and not (values < 0).any():
        values = -values
    values -= reference_dbm or 0
    for row, place in np.argwhere((values >= 0) | (values < -1000))[:1]:
        cause = "must be a gain in dB, from -1000 to below 0; negate a path loss"
        raise columns[place].mistake(row, cause)
    for column, own in zip(columns, values.T, strict=True):
        if len(own) > 2 and not column.heading and 0 < np.ptp(own) < 0.2 and own[0] > -181:
            cause = "hardly varies, like a position; give the columns headings, such as lat and lon"
            raise column.mistake(0, cause)
    return np.where(np.isnan(values), UNHEARD_DB, values)


def _cell_ids(roles: Roles, count: int) -> list[Column]:
    """For each of `count` columns of gains. Several beside one name a cell together."""
    ids = [blanked(column, "-1") for column in roles.columns("cell")]
    for column in ids:  # A data frame writes 11 as 11.0 in a column with gaps.
        column.cells[:] = [re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in column.cells]
    if count == 1:
        return [ids[0]._replace(cells=[*map("-".join, zip(*(c.cells for c in ids), strict=True))])]
    if len(ids) != count:
        raise roles.table.refuse("layout.columns.cell must name a column for each column of gains")
    return ids


def _by_link(roles: Roles, gains_db: Floats) -> tuple[Floats, list[str], list[int]]:
    """As [mobile, cell]; and the cells' names, and each mobile's first row."""
    ids = _cell_ids(roles, gains_db.shape[1])
    labels = roles.columns("mobile") or roles.columns(*PLACES)
    if not (labels or ids[1:]):
        words = "has a row for each link, and no column that tells the mobiles apart; head one ue"
        raise roles.table.refuse(words)
    firsts, cells, seen = dict[object, int](), dict[str, int](), dict[tuple[int, int], Any]()
    for row, place in np.ndindex(gains_db.shape):
        first = firsts.setdefault(row if ids[1:] else tuple(own.cells[row] for own in labels), row)
        if is_blank(name := ids[place].cells[row]):
            if gains_db[row, place] > UNHEARD_DB:
                raise ids[place].mistake(row, "must name the cell of the gain beside it")
        elif (link := (first, cells.setdefault(name, len(cells)))) in seen:
            raise ids[place].mistake(row, f"repeats the link of line {ids[0].lines[seen[link][0]]}")
        else:
            seen[link] = row, place
    _check_size(ids[0].path, len(firsts), len(cells))
    wide, rows = np.full((len(firsts), len(cells)), UNHEARD_DB), list(firsts.values())
    for (first, cell), entry in seen.items():
        wide[bisect_left(rows, first), cell] = gains_db[entry]
    if len(seen) == len(firsts) and len(cells) > 1:
        roles.table.remark("no mobile hears a second cell")
    return wide, list(cells), rows


def _from_table(roles: Roles, reference_dbm: float | None) -> GainTable:
    gains_db, path = _gains_db(roles, reference_dbm), roles.table.grid.path
    rows, names = list(range(len(gains_db))), [own.heading for own in roles.columns("gain")]
    if "cell" in roles.places:
        gains_db, names, rows = _by_link(roles, gains_db)
    elif len(names) == 1 and any(len({*own.cells}) < len(rows) for own in roles.columns("mobile")):
        cause = "is among names that repeat; for a row to be a link, add a column cell"
        raise roles.columns("mobile")[0].mistake(0, cause)
    _check_size(path, *gains_db.shape)
    mobiles: dict[str, Any] = {}
    for role in (role for role in PLACES if role in roles.places):
        (column, *_), degrees = roles.columns(role), role in ("lat", "lon")
        values = numbers(column, decimal_mark([column], small=[column] * degrees))[rows]
        mobiles[role + "_m" * (not degrees)] = np.where(np.isnan(values), np.array(None), values)
    for column in (column for column in roles.columns("mobile") if column.heading):
        mobiles["name"] = np.array(column.cells, object)[rows]
    note = f"Links that are not heard: {np.sum(gains_db == UNHEARD_DB):,} of {gains_db.size:,}."
    named = all(names) and len(set(names)) == len(names) and names != [*map(str, range(len(names)))]
    notes, warnings = [f"{roles.note()} {note}"], roles.table.warnings
    return GainTable(gains_db, names * named, mobiles, notes, warnings, roles.question())


def _array(path: Path) -> Floats:
    with open_arrays(path) as (_, variables):
        held = [own for own in variables.values() if own.numeric and own.shape[1:] and own.real]
        # MATLAB keeps a number or a list as a matrix too.
        held = [own for own in held if sorted(own.shape)[-2] > 1] or held
        held = [own for own in held if own.name.endswith("path_gain")] or held
        if len(held) != 1 or held[0].shape[3:] or 0 in held[0].shape:
            wanted = "one real array as [mobile, cell] or [cell, y, x], or one named path_gain"
            raise InputError(f"needs {wanted}, and holds {listed(variables.values())}")
        values = np.asarray(held[0].read((slice(None),) * len(held[0].shape)), float)
    linear = np.nanmin(values, initial=0) >= 0
    if np.nanmax(values, initial=-1) >= (1 if linear else 0):
        raise InputError("must hold gains: linear and below 1, or in dB and below 0")
    with np.errstate(divide="ignore"):
        return np.asarray(np.fmax(10 * np.log10(values) if linear else values, UNHEARD_DB))


def _from_arrays(path: Path, keys: LayoutKeys) -> GainTable:
    try:
        values = _array(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    values = np.where(values > UNHEARD_DB, values - (keys.reference_dbm or 0), UNHEARD_DB)
    warnings = [f"layout.columns has no effect: {path.name} has no headings."] * bool(keys.columns)
    if values.ndim == 2:
        _check_size(path, *values.shape)
        if len(values) < values.shape[1]:
            warnings.append(f"{path.name} has fewer mobiles than cells. Is it transposed?")
        return GainTable(values, (), {}, [f"{path.name}: gains as [mobile, cell]."], warnings)
    gains_db = values.reshape(len(values), -1).T
    if not len(covered := np.flatnonzero(gains_db.max(1) > UNHEARD_DB)):
        raise InputError(f"{path}: no pixel has a signal")
    if len(values) > values.shape[2] < values.shape[1]:
        warnings.append(f"{path.name} has more cells than pixels across. Are the cells last?")
    count = min(_MAPPED_MOBILES_A_CELL * len(values), len(covered))
    pixels = np.sort(np.random.default_rng(keys.seed or 0).choice(covered, count, replace=False))
    _check_size(path, count, len(values))
    counts = f"{len(gains_db):,} pixels {len(covered):,} have a signal, and {count:,} a mobile"
    note = f"{path.name}: a radio map as [cell, y, x]. Of its {counts}."
    places = dict(zip(("pixel_y", "pixel_x"), np.divmod(pixels, values.shape[2]), strict=True))
    return GainTable(gains_db[pixels], (), places, [note], warnings)


@read_once
def read_gains(keys: LayoutKeys) -> GainTable:
    if (path := Path(str(keys.path))).suffix.lower() in (".npy", ".npz", ".mat", ".h5", ".hdf5"):
        return _from_arrays(path, keys)
    table = next(find_tables(read_grids(path), numbered=True))
    roles = Roles(table.tidied(), keys.columns, GAIN_ROLES)
    with roles.asking_first():
        settle(roles)
        return _from_table(roles, keys.reference_dbm)
