"""Step 4: numbers as a table spells them, read exactly, so that every spelling is one run."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Column

_SPACES = " '’\u00a0\u202f"
_GROUPING = {".": "," + _SPACES, ",": "." + _SPACES}
"""By decimal mark: what may stand between the thousands."""
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)([{mark}]\d*)?"
        r"([eE][+-]?\d{1,3})?",
        re.ASCII,
    ).fullmatch
    for mark, grouping in _GROUPING.items()
}


def decimal_mark(
    columns: Sequence[Column],
    advice: str = "write one with fewer or more decimals",
    small: Sequence[Column] = (),
) -> str:
    """The one under which every cell is a number. If both do, they must give the same numbers.

    The `small` columns count too. They cannot reach a thousand, so any mark in them is decimal.
    """

    def misses(mark: str) -> int:
        cells = (cell for column in (*columns, *small) for cell in column.cells)
        return sum(not (_NUMBER[mark](cell) or is_blank(cell)) for cell in cells)

    if by_point := misses("."):
        return "," if misses(",") < by_point else "."
    for column in (*small, *columns):
        # Where a comma separates the cells, or a space does, the point is the decimal mark.
        doubtful = {",": "", " ": ","}.get(column.separator, ".,")
        rows = (row for row, cell in enumerate(column.cells) if any(m in cell for m in doubtful))
        if (row := next(rows, None)) is None:
            continue
        if misses(","):
            break
        if column in small:
            return "," if "," in column.cells[row] else "."
        raise column.mistake(row, f"could have decimals or thousands; {advice}")
    return "."


def read_numbers(column: Column, mark: str) -> list[Decimal]:
    plain = str.maketrans(mark, ".", _GROUPING[mark])
    for row, cell in enumerate(column.cells):
        if not _NUMBER[mark](cell):
            other = any(matches(cell) for matches in _NUMBER.values())
            raise column.mistake(row, "is not a number" + f" with {mark!r} as decimal mark" * other)
    return [Decimal(cell.translate(plain)) for cell in column.cells]


def numbers(column: Column, mark: str) -> Floats:
    """NaN for a blank."""
    blank = [*map(is_blank, column.cells)]
    cells = ["0" if empty else cell for cell, empty in zip(column.cells, blank, strict=True)]
    values = np.array(read_numbers(column._replace(cells=cells), mark), float)
    return np.where(blank, np.nan, values)


def blanked(column: Column, pattern: str | re.Pattern[str]) -> Column:
    cells = ["" if re.fullmatch(pattern, cell) else cell for cell in column.cells]
    return column._replace(cells=cells)


def without_units(column: Column) -> Column:
    """From cells such as "30 m" or "6°". Their unit becomes the column's."""
    parts = [re.fullmatch(r"([-+\d.,]*\d) ?(°|[A-Za-z]+)", cell) for cell in column.cells]
    cells = [own[1] if own else cell for own, cell in zip(parts, column.cells, strict=True)]
    units = dict.fromkeys((*column.units, *(own[2].casefold() for own in parts if own)))
    return column._replace(cells=cells, units=tuple(units))


def measured(
    column: Column, units: Mapping[str, float], low: float, high: float, mark: str, unit: str = ""
) -> Floats:
    """In the second of `units`, with NaN for a blank. `unit` is for a column that states none."""
    scales = {units.get(own) for own in column.units or [unit]}
    if len(scales) > 1 or not (scale := scales.pop()):
        known = ", ".join(filter(None, units))
        raise InputError(f"{column.path}: the unit of column {column.label} must be one of {known}")
    values = scale * numbers(column, mark)
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise column.mistake(row, f"must be from {low:g} to {high:g} {[*units][1]}")
    return np.asarray(values)
