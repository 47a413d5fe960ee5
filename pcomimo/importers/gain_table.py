"""A table of gains from cells to mobiles: wide, long or sparse, or a ray tracer's radio map."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.limits import MAX_CELLS, MAX_MOBILES
from pcomimo.importers.array_files import open_arrays
from pcomimo.importers.headings import words_of
from pcomimo.importers.roles import understood
from pcomimo.importers.sheets import (
    UNHEARD,
    Sheet,
    is_blank,
    listed,
    mark_of,
    numbers,
    read_number_sheet,
)
from pcomimo.importers.site_table import file_stamp
from pcomimo.importers.table import Column, is_value
from pcomimo.scenarios.sections import LayoutKeys

UNHEARD_DB = -300.0
_MOBILE = {
    "ue",
    "mobile",
    "ms",
    "user",
    "rx",
    "receiver",
    "point",
    "sample",
    "id",
    "name",
    "index",
    "row",
    "imsi",
    "time",
    "timestamp",
    "no",
}
_CELL = {"cell", "bs", "tx", "transmitter", "pci", "sector", "site", "station", "ap", "enb", "gnb"}
_OTHER = {
    "sinr",
    "snr",
    "sir",
    "rsrq",
    "serving",
    "best",
    "distance",
    "floor",
    "speed",
    "cqi",
    "los",
    "indoor",
    "indoors",
    "mean",
    "total",
}
_LEVEL = re.compile(r"(?i)dbm|rsrp|rssi|rss\b|rxlev|level|power")
_PLACES = {"x": "x_m", "y": "y_m", "lat": "lat", "lon": "lon", "height": "height_m"}
_MAPPED_MOBILES_A_CELL = 10


class GainTable(NamedTuple):
    gains_db: Floats
    """[mobile, cell]."""
    cell_names: Sequence[str] = ()
    mobiles: Mapping[str, Any] = {}
    """Their names and places, as columns of `mobiles.csv`."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def _without_unheard(column: Column) -> Column:
    return column._replace(cells=["" if UNHEARD.fullmatch(cell) else cell for cell in column.cells])


def _kind(column: Column) -> str:
    """One of gain, mobile, cell, other, or a key of `_PLACES`."""
    words, filled = (
        set(words_of(column.heading)),
        [cell for cell in column.cells if not is_blank(cell)],
    )
    values = [cell for cell in filled if is_value(cell)]
    negative = not filled or any(cell.startswith("-") for cell in values)
    if (heading := understood(column.heading)).role in _PLACES and heading.rank:
        return heading.role
    if words & _OTHER or not (filled or column.heading):
        return "other"
    if 2 * len(values) > len(filled) and words & {"loss", "pl", "pathloss"}:
        return "gain"
    if negative and 2 * len(values) >= len(filled):
        return "gain"
    if words & _CELL and words <= _CELL | {"id", "name", "index", "no"}:
        return "cell"
    whole = all(re.fullmatch(r"\d+([.,]0+|[.,]\d+[eE]\+\d+)?", cell) for cell in values)
    if (
        (words & _MOBILE and (whole or len(values) < len(filled) or "time" in words))
        or (column.number == 1 and whole)
        or not values
    ):
        return "mobile"
    return "gain"


def _gains_db(sheet: Sheet, columns: Sequence[Column], reference_dbm: float | None) -> Floats:
    mark = mark_of(columns)
    values = np.array([numbers(column, mark) for column in columns]).T
    labels = " ".join(f"{column.heading} {column.unit}" for column in columns)
    if _LEVEL.search(labels) and reference_dbm is None:
        raise sheet.refuse(
            "holds received levels in dBm; set layout.reference_dbm to the power that was "
            "sent, such as 18 for a reference signal"
        )
    if re.search(r"(?i)loss|\bpl\b", labels.replace("_", " ")) and not (values < 0).any():
        values = -values
    values -= reference_dbm or 0
    for row, place in np.argwhere((values >= 0) | (values < -1000))[:1]:
        raise columns[place].mistake(
            row, "must be a gain in dB, from -1000 to below 0; negate a path loss"
        )
    for column, own in zip(columns, values.T, strict=True):
        if len(own) > 2 and not column.heading and 0 < np.ptp(own) < 0.2 and own[0] > -181:
            raise column.mistake(
                0, "hardly varies, like a position; give the columns headings, such as lat and lon"
            )
    return np.where(np.isnan(values), UNHEARD_DB, values)


def _from_long(
    sheet: Sheet, mobile: Sequence[Any], cell: Column, gains_db: Floats
) -> tuple[Floats, list[str], list[int]]:
    """And the cells' names, and each mobile's first row."""
    mobiles, cells, seen = dict[Any, int](), dict[str, int](), dict[tuple[int, int], int]()
    for row, (name, source) in enumerate(zip(mobile, cell.cells, strict=True)):
        link = mobiles.setdefault(name, len(mobiles)), cells.setdefault(source, len(cells))
        if seen.setdefault(link, row) != row:
            raise cell.mistake(row, f"repeats the link of {sheet.where([sheet.lines[seen[link]]])}")
    _check_size(sheet.path, len(mobiles), len(cells))
    wide = np.full((len(mobiles), len(cells)), UNHEARD_DB)
    wide[tuple(np.array(list(seen)).T)] = gains_db[:, 0]
    firsts = {link[0]: row for link, row in reversed(seen.items())}
    return wide, list(cells), [firsts[k] for k in range(len(mobiles))]


def _check_size(path: Path, mobiles: int, cells: int) -> None:
    if mobiles > MAX_MOBILES or cells > MAX_CELLS:
        raise InputError(
            f"{path}: has {mobiles:,} mobiles and {cells:,} cells, and may have "
            f"{MAX_MOBILES:,} and {MAX_CELLS}"
        )


def _from_sheet(sheet: Sheet, reference_dbm: float | None) -> GainTable:
    columns = [_without_unheard(sheet.column(place)) for place in range(len(sheet.headings))]
    kinds = [*map(_kind, columns)]
    if "gain" not in kinds:  # Its cells are called x, y and z, or it is one column of path losses.
        kinds = ["gain" if kind in _PLACES or not columns[1:] else kind for kind in kinds]
    own = {
        kind: [column for column, k in zip(columns, kinds, strict=True) if k == kind]
        for kind in (*kinds, "gain", "mobile", "cell")
    }
    if not own["gain"]:
        raise sheet.refuse("has no gains; it needs them in dB, below 0; negate a path loss")
    gains_db, places = (
        _gains_db(sheet, own["gain"], reference_dbm),
        {_PLACES[k]: own[k][0] for k in _PLACES if k in own},
    )
    used, rows = [*own["gain"], *own["mobile"][:1], *places.values()], list(range(len(gains_db)))
    names = [column.heading for column in own["gain"]]
    if len(names) == 1 and (source := next(iter(own["cell"] or own["mobile"][1:]), None)):
        labels = [column.cells for column in own["mobile"][:1] or places.values()]
        if not labels:
            raise sheet.refuse(
                "has a row for each link, and no column that tells the mobiles apart; head one ue"
            )
        gains_db, names, rows = _from_long(sheet, list(zip(*labels, strict=True)), source, gains_db)
        used.append(source)
    elif len(names) == 1 and own["mobile"] and len(set(own["mobile"][0].cells)) < len(rows):
        raise own["mobile"][0].mistake(
            0, "is among names that repeat; for a row to be a link, add a column cell"
        )
    _check_size(sheet.path, *gains_db.shape)
    mobiles = {name: numbers(column, mark_of([column]))[rows] for name, column in places.items()}
    mobiles = {name: np.where(np.isnan(values), None, values) for name, values in mobiles.items()}  # type: ignore[call-overload]
    if own["mobile"] and own["mobile"][0].heading:
        mobiles["name"] = np.array(own["mobile"][0].cells, object)[rows]
    others = [
        column.label
        for column in columns
        if not any(column is kept for kept in used) and any(column.cells)
    ]
    note = (
        f"{sheet.path.name}: gains from {gains_db.shape[1]} cells to {len(gains_db):,} mobiles, "
        f"of which {np.count_nonzero(gains_db == UNHEARD_DB):,} are not heard."
    )
    note += f" Not used: {listed(others)}." * bool(others)
    named = all(names) and len(set(names)) == len(names) and names != [*map(str, range(len(names)))]
    return GainTable(gains_db, names * named, mobiles, [note], sheet.warnings)


def _from_arrays(path: Path, seed: int) -> GainTable:
    try:
        with open_arrays(path) as (_, variables):
            held = [
                own
                for own in variables.values()
                if own.numeric and len(own.shape) in (2, 3) and own.real
            ]
            if len(held := [own for own in held if own.name == "path_gain"] or held) != 1:
                raise InputError(
                    "needs one real array, or one named path_gain, and holds "
                    f"{listed(variables.values())}"
                )
            values = np.asarray(held[0].read((slice(None),) * len(held[0].shape)), float)
        gains, linear = (
            values.reshape(len(values), -1).T if values.ndim == 3 else values,
            np.nanmin(values, initial=0) >= 0,
        )
        if np.nanmax(gains, initial=-1) >= (1 if linear else 0):
            raise InputError("must hold gains: linear and below 1, or in dB and below 0")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    with np.errstate(divide="ignore"):
        gains_db = np.fmax(10 * np.log10(gains) if linear else gains, UNHEARD_DB)
    if values.ndim == 2:
        _check_size(path, *gains_db.shape)
        return GainTable(gains_db, notes=[f"{path.name}: gains as [mobile, cell]."])
    covered = np.flatnonzero(gains_db.max(1) > UNHEARD_DB)
    if not len(covered):
        raise InputError(f"{path}: no pixel has a signal")
    count = min(_MAPPED_MOBILES_A_CELL * len(values), len(covered))
    pixels = np.sort(np.random.default_rng(seed).choice(covered, count, replace=False))
    _check_size(path, count, len(values))
    note = (
        f"{path.name}: a radio map as [cell, y, x]. Of its {len(gains):,} pixels "
        f"{len(covered):,} have a signal, and {count:,} get a mobile."
    )
    return GainTable(
        gains_db[pixels],
        (),
        dict(zip(("pixel_y", "pixel_x"), np.divmod(pixels, values.shape[2]), strict=True)),
        [note],
    )


@lru_cache(4)
def _read_once(path: Path, reference_dbm: float | None, seed: int, stamp: object) -> GainTable:
    if path.suffix.lower() in (".npy", ".npz", ".mat", ".h5", ".hdf5"):
        found = _from_arrays(path, seed)
        return found._replace(
            gains_db=np.where(
                found.gains_db > UNHEARD_DB, found.gains_db - (reference_dbm or 0), UNHEARD_DB
            )
        )
    return _from_sheet(read_number_sheet(path), reference_dbm)


def read_gains(keys: LayoutKeys) -> GainTable:
    found = _read_once(
        Path(str(keys.path)), keys.reference_dbm, keys.seed or 0, file_stamp(keys.path)
    )
    if (cells := found.gains_db.shape[1]) % keys.sectors:
        raise InputError(
            f"{keys.path}: has {cells} cells, which do not make sites of {keys.sectors}; "
            "set layout.sectors"
        )
    return found
