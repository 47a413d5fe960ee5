"""Numbers as a table spells them, read exactly, so that every spelling gives the same run."""

import re
from collections.abc import Sequence
from decimal import Decimal

from pcomimo.importers.table import Column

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


def decimal_mark(columns: Sequence[Column], advice: str) -> str:
    """The one under which every cell is a number. If both do, they must give the same numbers."""

    def misses(mark: str) -> int:
        return sum(not _NUMBER[mark](cell) for column in columns for cell in column.cells)

    by_point = misses(".")
    if by_point:
        return "," if misses(",") < by_point else "."
    for column in columns:
        # Where a comma separates the cells, or a space does, the point is the decimal mark.
        doubtful = {",": "", " ": ","}.get(column.separator, ".,")
        rows = (row for row, cell in enumerate(column.cells) if any(m in cell for m in doubtful))
        if (row := next(rows, None)) is not None:
            if misses(","):
                break
            raise column.mistake(row, f"could have decimals or thousands; {advice}")
    return "."


def read_numbers(column: Column, mark: str) -> list[Decimal]:
    plain = str.maketrans(mark, ".", _GROUPING[mark])
    for row, cell in enumerate(column.cells):
        if not _NUMBER[mark](cell):
            other = any(matches(cell) for matches in _NUMBER.values())
            raise column.mistake(row, "is not a number" + f" with {mark!r} as decimal mark" * other)
    return [Decimal(cell.translate(plain)) for cell in column.cells]
