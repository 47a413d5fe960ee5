"""Step 2: the table among a file's rows. Its headings are known by their place, not their words."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from pco_core.errors import InputError
from pcomimo.importers.cells import UNHEARD, Grid, Row, is_blank, is_value
from pcomimo.importers.units import unit_alone
from pcomimo.scenarios.mistakes import listed

_MOST_TITLES, _SAMPLED_ROWS = 1000, 50
_POSITION = re.compile(r"\d\.\d{3}|\d\s*[°º]|(?i:point) ?\(-?\d")
_TOTAL = re.compile(r"(?i)((grand )?totals?|subtotal|sum|summe|gesamt|average|mean):?")


class Column(NamedTuple):
    path: Path
    heading: str
    cells: list[str]
    lines: list[int]
    separator: str
    number: int = 0
    """From 1, in a table with several."""
    units: tuple[str, ...] = ()
    """From a line under the headings: its own, or all where it cannot be told which that is."""
    group: str = ""
    """From a line above the headings."""

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else str(self.number or 1)

    @property
    def unit(self) -> str:
        return " or ".join(self.units)

    def mistake(self, row: int, cause: str) -> InputError:
        where = f"{self.path}, column {self.label}, line {self.lines[row]}"
        return InputError(f"{where}: {self.cells[row][:60]!r} {cause}")


@dataclass(frozen=True)
class Table:
    grid: Grid
    heading_line: int
    headings: list[str]
    """Empty ones, where it has none."""
    groups: list[str]
    units: list[str]
    value_places: list[int]
    rows: list[Row]
    warnings: list[str]

    def column(self, place: int) -> Column:
        grid, units = self.grid, self.units[place : place + 1]
        if grid.separator == " " and len(self.units) != len(self.headings):
            units = self.units  # Between spaces, a blank leaves no cell.
        cells = [row.cells[place] if place < len(row.cells) else "" for row in self.rows]
        lines, group = [row.line for row in self.rows], "".join(self.groups[place : place + 1])
        column = Column(grid.path, self.headings[place], cells, lines, grid.separator, place + 1)
        return column._replace(units=tuple(dict.fromkeys(filter(None, units))), group=group)

    def only(self, kept: Iterable[object]) -> "Table":
        return replace(self, rows=[row for row, own in zip(self.rows, kept, strict=False) if own])

    def remark(self, words: str, where: str = "") -> None:
        self.warnings.append(f"{self.grid.path.name}{where}: {words}.")

    def warn(self, rows: Iterable[object], words: str) -> None:
        """Of the rows whose entry is true."""
        if lines := [row.line for row in self.only(rows).rows]:
            self.remark(words, f", {self.grid.row_word}{'s' * (len(lines) > 1)} {listed(lines)}")

    def refuse(self, words: str, line: int = 0) -> InputError:
        where = f", {self.grid.row_word} {line}" * bool(line)
        return InputError(f"{self.grid.path}{where}: {words}")

    def refuse_width(self, row: Row) -> InputError:
        text = self.grid.separator.join(row.cells)[:100]
        words = f"has {len(row.cells)} cells, where {len(self.headings)} are expected: {text!r}"
        return self.refuse(words, row.line)

    def beginning(self) -> str:
        rows = [row for row in self.grid.rows[:_MOST_TITLES] if row.line >= self.heading_line]
        lines = (self.grid.separator.join(row.cells)[:200] for row in rows[:3])
        return "Its table begins:" + "".join(f"\n  {line!r}" for line in lines)

    def _is_shifted(self, cells: Sequence[str]) -> bool:
        """As by an unquoted decimal comma, or a space in a name. A note beside the table is not."""
        width, separator = len(self.headings), self.grid.separator
        if len(cells) <= width or not cells[width]:
            return separator == " " and len(cells) < width
        return is_value(cells[width]) or (separator in ", " and width - 1 not in self.value_places)

    def tidied(self) -> "Table":
        """Without comments and notes, and with an account of those that might have been rows."""
        width, kept, notes, commented = len(self.headings), [], set(), set()
        for row in self.rows:
            cells = row.cells
            if row.comment and len(cells) == width > 1 and is_value(cells[-1]):
                if row.comment == "#" and cells[0][:1].isdigit() and 0 not in self.value_places:
                    kept.append(Row(row.line, ["#" + cells[0], *cells[1:]]))  # A name: "#2 Birch"
                else:
                    commented.add(row.line)
            elif row.comment or not any(cells[:width]):
                continue
            elif len({*cells, ""}) == 2 <= width and not any(map(is_value, cells)):
                notes.add(row.line)
            elif self._is_shifted(cells):
                raise self.refuse_width(row)
            elif _TOTAL.fullmatch(cells[0]):
                advice = "marks a row that sums up the others; delete it, or put # before it"
                raise self.refuse(f"{cells[0]!r} {advice}", row.line)
            else:
                kept.append(row)
        if not kept:
            raise self.refuse("has no rows under its heading")
        for lines, words in ((notes, "a note without numbers"), (commented, "a comment")):
            self.warn((row.line in lines for row in self.rows if lines), f"left out, as {words}")
        return replace(self, rows=kept)


def _has_number(cell: str) -> bool:
    return is_value(cell) or bool(_POSITION.search(cell))


def _is_word(cell: str) -> bool:
    spoilt = re.fullmatch(r"#[A-Z/0]+[!?]", cell)
    return not (is_blank(cell) or UNHEARD.fullmatch(cell) or spoilt or _has_number(cell))


def _is_unit_line(cells: Sequence[str]) -> bool:
    """Columns that have no unit may have a blank, a dash or a word. A rule has only dashes."""
    units = sum(bool(unit_alone(cell)) for cell in cells)
    words = sum(bool(cell.strip("-=:[]()#/ ")) for cell in cells) - units
    return words <= units and not any(map(_has_number, cells))


class _Shape:
    """Where the last rows have their numbers, which tells rows from headings."""

    def __init__(self, rows: Sequence[Row], numbered: bool) -> None:
        last = (row.cells for row in rows[-10 * _SAMPLED_ROWS :] if not row.comment)
        self.sample = [cells for cells in last if any(map(_has_number, cells))][-_SAMPLED_ROWS:]
        self.numbered, votes = numbered, Counter[int]()
        for cells in self.sample:
            votes.update({k: _has_number(cell) - _is_word(cell) for k, cell in enumerate(cells)})
        self.places = sorted(+votes)
        self.usual_count = median([self.counts(cells)[0] for cells in self.sample] or [0])

    def own(self, cells: Sequence[str]) -> list[str]:
        return [cells[place] for place in self.places if place < len(cells)]

    def counts(self, cells: Sequence[str]) -> tuple[int, int]:
        """Of the numbers, and of the words, that stand where numbers should."""
        own = self.own(cells)
        return sum(map(_has_number, own)), sum(map(_is_word, own))

    def _is_numbering(self, cells: Sequence[str]) -> bool:
        """Ids above negative numbers, or a data frame's 0, 1, 2."""
        ids = [int(cell) for cell in cells if cell.isdecimal()]
        if not (self.numbered and ids) or any(re.match(r"-\d|.*\d[.,]", cell) for cell in cells):
            return False
        counting = ids == list(range(min(ids[0], 1), min(ids[0], 1) + len(ids))) and ids[1:]
        below = (cell for row in self.sample for cell in row)
        negative = len(ids) > 1 and any(re.match(r"-\d", cell) for cell in below)
        return bool(counting or negative)

    def is_row(self, cells: Sequence[str]) -> bool:
        numbers, words = self.counts(cells)
        return not words and 2 * numbers > self.usual_count and not self._is_numbering(cells)

    def is_heading(self, cells: Sequence[str]) -> bool:
        if self._is_numbering(cells):
            return True
        numbers, words = self.counts(cells)
        is_title = len({*cells, ""}) <= 2 and any(len(row) > 1 for row in self.sample)
        # A row with a word for its number still has a name that other rows have.
        pairs = (pair for row in self.sample for pair in zip(cells, row, strict=False))
        echoes = any(own == other and _is_word(own) for own, other in pairs)
        return words > numbers and 2 * words > self.usual_count and not (is_title or echoes)


def _groups(above: Row, row: Row) -> list[str]:
    """From a line of headings over several columns each. A title has one cell, the first."""
    cells = above.cells
    if above.comment or any(map(is_value, cells)) or set(cells[1:]) <= {"", cells[0]}:
        return []
    groups = [""]
    for cell, heading in zip(cells + [""] * len(row.cells), row.cells, strict=False):
        groups.append(cell or groups[-1] * bool(heading))
    return groups[1:]


def _headed(grid: Grid, index: int, shape: _Shape) -> Table:
    row, start, units = grid.rows[index], index + 1, list[str]()
    headings, groups = row.cells, _groups(grid.rows[index - 1], row) if index else []
    for _, cells, comment in grid.rows[start:_MOST_TITLES]:
        if _is_unit_line(cells):
            units = units if any(units) else [*map(unit_alone, cells)]
        elif any(map(is_value, cells)) or not (comment or shape.is_heading(cells)):
            break
        start += 1
    if groups:
        headings = [heading or group for heading, group in zip(headings, groups, strict=True)]
    cornerless = (len(own) == len(headings) + 1 and own[0][:1] != "-" for own in shape.sample[1:])
    if shape.numbered and shape.sample[1:] and all(cornerless):  # As R writes a matrix.
        headings, groups = ["", *headings], []
    rows = grid.rows[start:]
    return Table(grid, row.line, headings, groups, units, shape.places, rows, [*grid.warnings])


def _bare(grid: Grid, width: int, shape: _Shape) -> Table:
    def is_title(row: Row) -> bool:
        return bool(row.comment) or all(map(_is_word, filter(None, shape.own(row.cells))))

    rows = list(dropwhile(is_title, grid.rows))
    return Table(grid, rows[0].line, [""] * width, [], [], shape.places, rows, [*grid.warnings])


def _tables(grid: Grid, numbered: bool) -> Iterator[Table]:
    shape, top = _Shape(grid.rows, numbered), grid.rows[:_MOST_TITLES]
    solid = [k for k, row in enumerate(top) if not row.comment and shape.is_row(row.cells)]
    width = len(top[solid[0]].cells) if solid else 0
    above = range(solid[0]) if solid else ()
    likely = [k for k in above if shape.is_heading(top[k].cells)]
    likely = [k for k in likely if not top[k].comment or len(top[k].cells) == width]
    # Headings beat units, what is written beats a comment, and the lower line beats the higher.
    likely.sort(key=lambda k: (_is_unit_line(top[k].cells), bool(top[k].comment), -k))
    yield from (_headed(grid, index, shape) for index in likely)
    if solid:
        yield _bare(grid, width, shape)
    for index in sorted({*range(len(top))} - {*likely, *solid}):
        yield _headed(grid, index, shape)


def find_tables(grids: Iterable[Grid], numbered: bool = False) -> Iterator[Table]:
    """Each way to head the rows, the likeliest first. If `numbered`, headings may be numbers."""
    return (table for grid in grids for table in _tables(grid, numbered))
