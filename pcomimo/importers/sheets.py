"""A whole table as text, from any kind of file, with an account of what was left out."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pcomimo.importers import table
from pcomimo.importers.headings import unit_alone
from pcomimo.importers.map_files import Grid, read_grids
from pcomimo.importers.numerals import decimal_mark, read_numbers
from pcomimo.importers.table import Column, is_content, is_value, split_line

IsHeader = Callable[[Sequence[str]], bool]

_CODE_PAGES = ("cp1252", "gb18030", "cp1251", "shift_jis", "big5")
_MOST_TITLES, _MOST_LISTED = 200, 8
_BLANK = re.compile(r"(?i)|-+|n/?a|#n/a|nan|null|none|\?")
UNHEARD = re.compile(r"(?i)-\s*(inf(inity)?|∞)")


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    return ", ".join(names[:_MOST_LISTED]) + f" and {len(names) - _MOST_LISTED:,} more" * (
        len(names) > _MOST_LISTED
    )


@dataclass(frozen=True)
class Sheet:
    path: Path
    headings: list[str]
    units: list[str]
    """From a line under the headings."""
    rows: list[list[str]]
    """Each as long as the headings."""
    lines: list[int]
    separator: str = ","
    row_word: str = "line"
    warnings: list[str] = field(default_factory=list)

    def column(self, place: int) -> Column:
        cells = [row[place] for row in self.rows]
        return Column(
            self.path,
            self.headings[place],
            cells,
            self.lines,
            self.separator,
            place + 1,
            self.units[place],
        )

    def where(self, lines: Sequence[int]) -> str:
        return f"{self.row_word}{'s' * (len(lines) > 1)} {listed(lines)}"

    def warn(self, rows: Iterable[object], words: str) -> None:
        """Of the rows whose entry is true."""
        if lines := [line for line, hit in zip(self.lines, rows, strict=True) if hit]:
            self.warnings.append(f"{self.path.name}, {self.where(lines)}: {words}.")

    def only(self, kept: Iterable[object]) -> "Sheet":
        rows = [index for index, wanted in enumerate(kept) if wanted]
        return replace(self, rows=[self.rows[k] for k in rows], lines=[self.lines[k] for k in rows])

    def refuse(self, words: str) -> InputError:
        return InputError(f"{self.path}: {words}")


def _filled(column: Column) -> tuple[Column, list[int]]:
    rows = [row for row, cell in enumerate(column.cells) if not is_blank(cell)]
    return column._replace(
        cells=[column.cells[k] for k in rows], lines=[column.lines[k] for k in rows]
    ), rows


def mark_of(columns: Iterable[Column]) -> str:
    return decimal_mark(
        [_filled(column)[0] for column in columns], "write one with fewer or more decimals"
    )


def numbers(column: Column, mark: str) -> Floats:
    """NaN for a blank."""
    values, (filled, rows) = np.full(len(column.cells), np.nan), _filled(column)
    values[rows] = np.array(read_numbers(filled, mark), float)
    return values


def _sheet(
    path: Path, headings: list[str], units: list[str], grid: Grid, separator: str, row_word: str
) -> Sheet:
    while (
        headings
        and not headings[-1]
        and not any(any(cells[len(headings) - 1 :]) for _, cells in grid)
    ):
        headings = headings[:-1]
    width, rows, lines, notes = len(headings), [], [], []
    for line, cells in grid:
        if not any(map(is_value, cells)) and sum(map(bool, cells)) == 1 < width:
            notes.append(line)
            continue
        shifted = any(cells[width : width + 1]) and (is_value(cells[width]) or separator in ", ")
        if row_word == "line" and (shifted or (separator == " " and len(cells) < width)):
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, where {width} are expected: "
                f"{separator.join(cells)[:100]!r}"
            )
        if table.TOTAL.fullmatch(cells[0]):
            raise InputError(
                f"{path}, {row_word} {line}: {cells[0]!r} marks a row that sums up the "
                "others; delete it, or put # before it"
            )
        rows.append((cells + [""] * width)[:width])
        lines.append(line)
    if not rows:
        raise InputError(f"{path}: has no rows under its heading")
    units = [unit_alone(cell) for cell in units]
    if separator == " " and units and len(units) != width:
        units = [" or ".join(dict.fromkeys(filter(None, units)))] * width
    sheet = Sheet(path, headings, (units + [""] * width)[:width], rows, lines, separator, row_word)
    if notes:
        sheet.warnings.append(
            f"{path.name}, {sheet.where(notes)}: left out, as a note without numbers."
        )
    return sheet


def _from_text(
    path: Path, lines: list[str], header: int, separator: str, headings: list[str]
) -> Sheet:
    last_title, units = table.unit_line(lines, header, separator) if header >= 0 else (header, [])
    if re.search(r"\d", "".join(units)):  # As "POINT (8.1 47.3)", which is a row.
        last_title, units = header, []
    commented = []
    for index in range(last_title + 1, len(lines)):
        if "#" in lines[index][:2] and not is_content(lines[index]):
            cells = split_line(lines[index], separator)
            if len(cells) == len(headings) > 1 and is_value(cells[-1]):
                if re.match(r"#\d", cells[0]) and re.search(r"(?i)site|name|id", headings[0]):
                    lines[index] = "\0" + lines[index].replace('"#', "#").replace(
                        f'{cells[0]}"', cells[0]
                    )  # A name such as "#2 Birch"
                else:
                    commented.append(index + 1)
    grid = [
        (line, [cells[0].lstrip("\0"), *cells[1:]])
        for line, cells in table.numbered_rows(lines, last_title + 1, separator)
    ]
    sheet = _sheet(path, headings, units, grid, separator, "line")
    if commented:
        sheet.warnings.append(f"{path.name}, {sheet.where(commented)}: left out, as a comment.")
    return sheet


def _text_header(lines: list[str], is_header: IsHeader) -> tuple[int, str, list[str]] | None:
    for separator in dict.fromkeys(table.separator_of(lines) + table.SEPARATORS):
        found = None
        for index, line in enumerate(lines[:_MOST_TITLES]):
            cells = table.headings_in(line, separator)
            if not any(mark in cell for cell in cells for mark in "\t;|") and is_header(cells):
                found = index, separator, cells
            elif found and is_content(line):
                break
        if found:
            return found
    return None


def read_sheet(path: Path, is_header: IsHeader, advice: str) -> Sheet:
    """The table under the line of headings that `is_header` knows."""
    if file := read_grids(path):
        row_word, grids = file
        found = {
            name: at
            for name, grid in grids.items()
            for at in [k for k, (_, cells) in enumerate(grid[:_MOST_TITLES]) if is_header(cells)][
                :1
            ]
        }
        for name, at in found.items():
            grid = grids[name]
            units = (
                grid[at + 1][1] if grid[at + 1 :] and table.is_unit_line(grid[at + 1][1]) else []
            )
            units = [] if re.search(r"\d", "".join(units)) else units
            sheet = _sheet(path, grid[at][1], units, grid[at + 1 + bool(units) :], ",", row_word)
            if others := [repr(other) for other in grids if other != name and grids[other]]:
                sheet.warnings.append(
                    f"{path.name}: only the sheet {name!r} is read, and not {listed(others)}."
                )
            return sheet
        titles = [", ".join(cells) for grid in grids.values() for _, cells in grid[:3]]
    else:
        for code_page in _CODE_PAGES:
            lines = table.read_lines(path, code_page)
            if header := _text_header(lines, is_header):
                return _from_text(path, lines, *header)
            if code_page == _CODE_PAGES[0]:
                titles = [line for line in lines[:_MOST_TITLES] if line.strip()]
            if all(map(str.isascii, lines[:_MOST_TITLES])):
                break
    shown = "".join(f"\n  {line[:200]!r}" for line in titles[:3])
    raise InputError(
        f"{path}: {advice} Its table begins:{shown}" if titles else f"{path}: is empty"
    )


def _numbers_columns(cells: Sequence[str]) -> bool:
    """As a data frame heads them."""
    counts = [int(cell) for cell in cells if cell.isdigit()]
    return (
        len(counts) >= max(len(cells) - 1, 1)
        and counts[0] <= 1
        and counts == list(range(counts[0], counts[0] + len(counts)))
    )


def _is_row_without_numbers(
    cells: Sequence[str], below: Sequence[Sequence[str]], above: Sequence[Sequence[str]]
) -> bool:
    """As a link or a mobile that is not heard, which must not be taken for the headings."""
    if not above or len(cells) < 2 or table.is_unit_line(cells):
        return False
    if all(is_blank(cell) or UNHEARD.fullmatch(cell) for cell in cells[1:]):
        return any(sum(map(bool, line)) >= max(len(cells) - 1, 2) for line in above)
    return any(
        own == other and not is_blank(own)
        for row in below
        for own, other in zip(cells, row, strict=False)
    )


def read_number_sheet(path: Path) -> Sheet:
    """A table of negative numbers, whose headings may be anything or missing."""

    def has_numbers(cells: Sequence[str]) -> bool:
        return any(map(is_value, cells)) and not _numbers_columns(cells)

    def is_row(cells: Sequence[str], following: Sequence[Sequence[str]]) -> bool:
        """Cells may be headed by their ids, which are not negative."""
        negative = [
            any(cell.startswith("-") and is_value(cell) for cell in own)
            for own in (cells, *following)
        ]
        return has_numbers(cells) and (negative[0] or not any(negative))

    if file := read_grids(path):
        grid = next((grid for grid in file[1].values() if grid), [])
        rows = [cells for _, cells in grid[:_MOST_TITLES]]
    else:
        lines = table.read_lines(path)
        separator = table.separator_of(lines)
        rows = [
            split_line(line, separator) if is_content(line) else [] for line in lines[:_MOST_TITLES]
        ]
    first = next((k for k, cells in enumerate(rows) if is_row(cells, rows[k + 1 :])), None)
    if first is None:
        raise InputError(f"{path}: has no gains; it needs a row for each mobile, in dB")
    width = (
        max(len(cells) for cells in rows[first:] if has_numbers(cells))
        if file
        else len(rows[first])
    )
    titles = [k for k in range(first) if file or lines[k].strip(' ,;|"\t')]
    cells_of = rows.__getitem__ if file else lambda k: table.headings_in(lines[k], separator)
    while titles[1:] and not "".join(rows[titles[-1]]).strip("-") and any(rows[titles[-1]]):
        titles.pop()  # A rule under the headings
    while titles and _is_row_without_numbers(
        rows[titles[-1]], rows[first:], [*map(cells_of, titles[:-1])]
    ):
        first = titles.pop()
    units = (
        cells_of(titles.pop()) if titles[1:] and table.is_unit_line(cells_of(titles[-1])) else []
    )
    headings = cells_of(titles[-1]) if titles else []
    headings = [""] * (
        len(headings) == width - 1 > 1 and not rows[first][0].startswith("-")
    ) + headings  # R leaves out the corner.
    if len(headings) < width or (width > 1 and sum(map(bool, headings)) < 2 and len(headings) > 2):
        headings = []
    headings = headings or [""] * width
    if not file:
        grid = list(table.numbered_rows(lines, first, separator))
    return _sheet(
        path,
        headings,
        units,
        grid[first:] if file else grid,
        "," if file else separator,
        file[0] if file else "line",
    )
