"""Columns of text from a table, whatever its separator, titles, comments and spare columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from pco_core.errors import InputError
from pco_core.limits import MAX_TABLE_BYTES, MAX_TABLE_LINES
from pcomimo.importers.headings import (
    KNOWN_UNITS,
    NS_PER_UNIT,
    name_and_unit,
    plain_name,
    unit_alone,
)
from pcomimo.scenarios.mistakes import show
from pcomimo.scenarios.text import read_text

SEPARATORS = "\t;,| "
# A spreadsheet's error, such as #DIV/0! or #N/A, is a spoilt row and no comment.
_COMMENT = re.compile(r'\s*("?)(?!#[A-Z/0]+[!?]|#N/A)(#|%|//)+ *')
_EMPTY = re.compile(r'[\s,;|"]*')
_VALUE = re.compile(r"[+-]?[\d.,']*\d\.?([eE][+-]?\d+)?|.*\d:\d\d.*")
TOTAL = re.compile(r"(?i)((grand )?totals?|subtotal|sum|summe|gesamt|average|mean):?")
_SAMPLED_LINES, _MOST_TITLE_LINES = 50, 1000
_MOST_UNITS = 5


class Wanted(NamedTuple):
    key: str
    given: str | int
    """A heading, a number from 1, or nothing for one of the usual headings."""
    usual: Sequence[str]
    fallback: Sequence[str] = ()
    """Headings that serve where no usual one is there."""
    hints: str = ""
    """A pattern for other headings that may be meant."""
    otherwise: str = ""
    """Advice for a table without this column."""
    is_time: bool = False


class MissingColumn(InputError):
    def __init__(self, message: str, keys: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.keys = keys


class Column(NamedTuple):
    path: Path
    heading: str
    cells: list[str]
    lines: list[int]
    separator: str
    number: int = 0
    """From 1, in a table with several."""
    unit: str = ""
    """From its heading, a line of units, or the cells beside its own."""

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else str(self.number or 1)

    def mistake(self, row: int, cause: str) -> InputError:
        where = f"{self.path}, column {self.label}, line {self.lines[row]}"
        return InputError(f"{where}: {self.cells[row][:60]!r} {cause}")


def read_lines(path: Path, code_page: str = "cp1252") -> list[str]:
    text = read_text(path, MAX_TABLE_BYTES, code_page)
    if "\0" in text[:4096]:
        raise InputError(f"{path}: is not text; export a capture or a spreadsheet as CSV")
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"{path}: has more than the limit of {MAX_TABLE_LINES:,} lines")
    # DOS tools end a file with Ctrl-Z, and text from a document has the typographic minus.
    return text.rstrip("\x1a").replace("\N{MINUS SIGN}", "-").split("\n")


def is_content(line: str) -> bool:
    return not (_EMPTY.fullmatch(line) or _COMMENT.match(line))


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(re.sub(r"\s", "", cell)))


def _last_rows(lines: Sequence[str]) -> list[str]:
    return [line for line in lines[-100 * _SAMPLED_LINES :] if is_content(line)][-_SAMPLED_LINES:]


def separator_of(lines: Sequence[str]) -> str:
    """The one that finds two values in most of the last rows, or else the commonest."""
    sample = _last_rows(lines)

    def score(separator: str) -> int:
        # Commas must not take "0,5 150" for 0 and 5 150.
        found = _VALUE.fullmatch if separator == "," else is_value
        return sum(sum(map(bool, map(found, split_line(line, separator)))) >= 2 for line in sample)

    best = max(SEPARATORS, key=score)
    if score(best):
        # Dates have spaces too, and one spoilt cell must not make them the separator.
        return "\t" if best == " " and 2 * score("\t") > score(best) else best
    commonest = max(SEPARATORS[:-1], key="".join(sample).count)
    worded = all(re.search(r"\d +[^\W\d]|[^\W\d] +\d", line) for line in sample[-2:])
    return " " if worded and commonest not in "".join(sample[-2:]) else commonest


def value_places(lines: Sequence[str]) -> list[int]:
    """The columns in which most of the last rows have a number or a time."""
    separator = separator_of(lines)
    rows = [split_line(line, separator) for line in _last_rows(lines)]
    rows = [cells for cells in rows if any(map(is_value, cells))]
    counts = Counter(place for cells in rows for place, cell in enumerate(cells) if is_value(cell))
    return sorted(place for place, count in counts.items() if 2 * count > len(rows))


def headings_in(line: str, separator: str) -> list[str]:
    if comment := _COMMENT.match(line):
        # As in "# Columns: time, size". A comment need not have the rows' separator.
        line = re.sub(r"^[\w ]+: ", "", line[comment.end() :])
        line = comment[1] + line
        separator = next(
            (mark for mark in (separator.strip(" "), *SEPARATORS) if mark and mark in line), " "
        )
    return split_line(line, separator)


def _matches(headings: Sequence[str], wanted: Wanted) -> list[int]:
    if isinstance(wanted.given, int):
        return [wanted.given - 1]
    for choices in [[wanted.given]] if wanted.given else [wanted.usual, wanted.fallback]:
        names = set(map(plain_name, choices))
        whole = [place for place, text in enumerate(headings) if plain_name(text) in names]
        bare = [place for place, text in enumerate(headings) if name_and_unit(text)[0] in names]
        if whole or bare:
            return whole if wanted.given and whole else sorted({*whole, *bare})
    return []


def is_unit_line(cells: Sequence[str]) -> bool:
    """Columns that have no unit may have a blank, a dash or a word."""
    units = sum(bool(unit_alone(cell)) for cell in cells)
    words = sum(bool(cell.strip("-[]()#/ ")) for cell in cells) - units
    return units > 0 and words <= units and not any(map(is_value, cells))


def _is_sized_row(cells: Sequence[str]) -> bool:
    """As "90000 bits", whose unit could pass for a heading."""
    return (
        bool(cells) and is_value(cells[0]) and all(is_value(c) or unit_alone(c) for c in cells if c)
    )


def _header_by_name(lines: Sequence[str], separator: str, wanted: Sequence[Wanted]) -> int | None:
    header = None
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        cells = headings_in(line, separator)
        if header is not None and is_unit_line(cells):
            break
        if all(_matches(cells, column) for column in wanted) and not _is_sized_row(cells):
            header = index
        elif header is not None and is_content(line):
            break
    return header


def _header_by_place(lines: Sequence[str], separator: str, places: Sequence[int]) -> int | None:
    """The last line with text before the first with a value in any of these places; or -1."""
    header = -1
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        cells = split_line(line, separator)
        if is_content(line) and any(is_value(cells[p]) for p in places if p < len(cells)):
            return header
        if not _EMPTY.fullmatch(line):
            header = index
    return None


def _suggested(headings: Sequence[str], wanted: Wanted) -> str:
    names = [heading for heading in headings if heading and not is_value(heading)]
    if wanted.given:
        likely = get_close_matches(str(wanted.given), names, n=1)
    else:
        likely = [name for name in names if re.search(wanted.hints or "$^", plain_name(name))]
    if not (likely and wanted.key):
        return ""
    return f" Did you mean {wanted.key} = {' or '.join(map(show, likely))}?"


def _not_found(path: Path, lines: Sequence[str], wanted: Sequence[Wanted]) -> InputError:
    titles, separator = (
        [line for line in lines[:_MOST_TITLE_LINES] if line.strip()],
        separator_of(lines),
    )
    if not titles:
        return InputError(f"{path}: is empty")
    by_name = [column for column in wanted if not isinstance(column.given, int)] or wanted
    first = next((index for index, line in enumerate(titles) if is_content(line)), 0)

    def missing(index: int) -> list[Wanted]:
        return [c for c in by_name if not _matches(headings_in(titles[index], separator), c)]

    header = min([first, *range(len(titles))], key=lambda index: len(missing(index)))
    absent, headings = missing(header) or by_name, headings_in(titles[header], separator)
    shown = "".join(f"\n  {line[:100]!r}" for line in titles[max(header - 1, 0) : header + 2])
    names = " and ".join(repr(column.given or column.usual[0]) for column in absent)
    advice = "".join(_suggested(headings, column) for column in absent)
    if keys := " and ".join(column.key for column in absent if column.key):
        advice += (
            f" Set {keys} to {'headings' if len(absent) > 1 else 'a heading'}, or by number from 1."
        )
    advice += "".join(f" {column.otherwise}" for column in absent if column.otherwise)
    plural = "s" * (len(absent) > 1)
    message = f"{path}: has no column{plural} {names}.{advice} Its table begins:{shown}"
    return MissingColumn(message, [column.key for column in absent])


def numbered_rows(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """With their line numbers. A quoted cell may run over several lines."""
    index = start
    while index < len(lines):
        line, first = lines[index], index
        index += 1
        if not is_content(line):
            continue
        if line.count('"') % 2 and separator != " ":
            reader = csv.reader(lines[first : first + 20], delimiter=separator, strict=True)
            try:
                next(reader)
                index = first + reader.line_num
            except csv.Error:
                pass  # A stray quote, which then spoils its own line at most.
        yield first + 1, split_line(" ".join(lines[first:index]), separator)


def _places(path: Path, line: int, headings: list[str], wanted: Sequence[Wanted]) -> list[int]:
    places = []
    for column in wanted:
        place, *others = _matches(headings, column)
        if others:
            remedy = f"set {column.key} to {place + 1} or {others[0] + 1}"
            remedy = remedy if column.key else "keep one"
            raise InputError(
                f"{path}, line {line}: both {headings[place]!r} and {headings[others[0]]!r} could "
                f"be meant; {remedy}"
            )
        places.append(place)
    if len(set(places)) < len(places):
        raise InputError(f"{path}: {' and '.join(c.key for c in wanted)} name the same column")
    return places


def unit_line(lines: Sequence[str], header: int, separator: str) -> tuple[int, list[str]]:
    """The line of units under a header, and its cells; or else the header, and none."""
    for index in range(header + 1, min(header + _MOST_TITLE_LINES, len(lines))):
        cells = headings_in(lines[index], separator)
        if separator == " ":
            cells = [part for cell in cells for part in re.split(r" (?=[(\[])", cell)]
        if is_unit_line(cells):
            return index, cells
        if is_content(lines[index]):
            break
    return header, []


def _line_units(units: Sequence[str], place: int | None, column: Wanted) -> list[str]:
    """Between spaces a blank leaves no cell, so without a place a column takes any of its kind."""
    found = [f"({unit})" if unit else "" for unit in map(unit_alone, units)]
    if place is not None:
        return found[place : place + 1]
    return [text for text in found if (name_and_unit(text)[1] in NS_PER_UNIT) == column.is_time]


def _are_units(cells: Iterable[str]) -> bool:
    """As in "1500 bytes". A video trace's picture types, I, P and B, are not."""
    units = {cell: name_and_unit(f"({unit_alone(cell)})")[1] for cell in cells}
    return all(cell != "B" and unit in KNOWN_UNITS for cell, unit in units.items())


def _is_shifted(cells: Sequence[str], width: int, separator: str, all_wanted: bool) -> bool:
    """As by an unquoted decimal comma, or a space in a heading. A note beside the table is not."""
    if separator == " " and len(cells) < width:
        return True
    extra = cells[width:]
    if not any(extra) or not extra[0]:
        return False
    return is_value(extra[0]) or (separator in ", " and not all_wanted)


def read_columns(path: Path, lines: list[str], wanted: Sequence[Wanted]) -> list[Column]:
    separator = separator_of(lines)
    numbers = [column.given - 1 for column in wanted if isinstance(column.given, int)]
    by_name = len(numbers) < len(wanted)
    header = (
        _header_by_name(lines, separator, wanted)
        if by_name
        else _header_by_place(lines, separator, numbers)
    )
    if header is None:
        raise _not_found(path, lines, wanted)
    if not by_name and header > 0 and unit_line(lines, header - 1, separator)[0] == header:
        header -= 1
    headings = headings_in(lines[header], separator) if header >= 0 else []
    places = _places(path, header + 1, headings, wanted)
    last_title, units = unit_line(lines, header, separator)

    found: list[list[str]] = [[] for _ in places]
    beside: list[set[str]] = [set() for _ in places]
    row_lines: list[int] = []
    width, least_width = len(headings), max(places) + 1
    for line, cells in numbered_rows(lines, last_title + 1, separator):
        own = [cells[place] if place < len(cells) else "" for place in places]
        if not any(own) and (len(cells) >= least_width or not any(map(is_value, cells))):
            continue  # A note or a sum, beside the table or under it.
        if not row_lines and not any(cell.strip("-") for cell in own) and "-" in own:
            continue  # A line of units, in which these columns have none.
        if not (row_lines or by_name or width == len(cells)):
            headings, width = [], len(cells)  # That line was a title.
        if _is_shifted(cells, width, separator, width == len(places)) or len(cells) < least_width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, where {max(width, least_width)} are "
                f"expected: {lines[line - 1][:100]!r}"
            )
        if TOTAL.fullmatch(cells[0]):
            raise InputError(
                f"{path}, line {line}: {cells[0]!r} marks a row that sums up the others; "
                "delete it, or put # before it"
            )
        row_lines.append(line)
        for index, place in enumerate(places):
            found[index].append(own[index])
            if len(beside[index]) < _MOST_UNITS:
                beside[index].update(cells[place + 1 : place + 2] or [""])
    if not row_lines:
        raise InputError(f"{path}: has no rows under its heading")

    columns = []
    for column, place, cells, next_cells in zip(wanted, places, found, beside, strict=True):
        heading = headings[place] if place < len(headings) else ""
        aligned = len(units) == width or separator != " "
        stated = [heading, *_line_units(units, place if aligned else None, column)]
        if _are_units(next_cells):
            stated += sorted(next_cells)
        unit = " or ".join(dict.fromkeys(filter(None, (name_and_unit(text)[1] for text in stated))))
        columns.append(Column(path, heading, cells, row_lines, separator, place + 1, unit))
    return columns
