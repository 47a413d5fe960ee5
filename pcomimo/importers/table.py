"""Columns of text from a table, whatever its separator, titles, comments and spare columns."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pco_core.errors import InputError
from pco_core.limits import MAX_TABLE_BYTES, MAX_TABLE_LINES
from pcomimo.importers.headings import name_and_unit, plain_name
from pcomimo.scenarios.text import read_text

_SEPARATORS = "\t;,| "
_COMMENT = re.compile(r'\s*"?(#|%|//)+ *')
_EMPTY = re.compile(r'[\s,;|"]*')
_VALUE = re.compile(r"[+-]?[\d.,']*\d\.?([eE][+-]?\d+)?|.*\d:\d\d.*")
_TOTAL = re.compile(r"(?i)((grand )?totals?|subtotal|sum|summe|gesamt|average|mean):?")
_SAMPLED_LINES, _MOST_TITLE_LINES = 50, 1000


class Wanted(NamedTuple):
    key: str
    given: str | int
    """A heading, a number from 1, or nothing for one of the usual headings."""
    usual: Sequence[str]


class Column(NamedTuple):
    path: Path
    heading: str
    cells: list[str]
    lines: list[int]
    separator: str

    def mistake(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {self.cells[row][:60]!r} {cause}")


def read_lines(path: Path) -> list[str]:
    text = read_text(path, MAX_TABLE_BYTES)
    if "\0" in text[:4096]:
        raise InputError(f"{path}: is not text; export a capture or a spreadsheet as CSV")
    if text.count("\n") > MAX_TABLE_LINES:
        raise InputError(f"{path}: has more than the limit of {MAX_TABLE_LINES:,} lines")
    # DOS tools end a file with Ctrl-Z.
    return text.rstrip("\x1a").split("\n")


def is_content(line: str) -> bool:
    return not (_EMPTY.fullmatch(line) or _COMMENT.match(line))


def _split(line: str, separator: str) -> list[str]:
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


def _separator(lines: Sequence[str]) -> str:
    """The one that finds two values in most of the last rows."""
    sample = [line for line in lines[-100 * _SAMPLED_LINES :] if is_content(line)][-_SAMPLED_LINES:]

    def score(separator: str) -> int:
        # Commas must not take "0,5 150" for 0 and 5 150.
        found = _VALUE.fullmatch if separator == "," else is_value
        return sum(sum(map(bool, map(found, _split(line, separator)))) >= 2 for line in sample)

    best = max(_SEPARATORS, key=score)
    return best if score(best) else max(_SEPARATORS[:-1], key="".join(sample).count)


def _headings(line: str, separator: str) -> list[str]:
    if comment := _COMMENT.match(line):
        # As in "# Columns: time, size". A comment need not have the rows' separator.
        line = re.sub(r"^[\w ]+: ", "", line[comment.end() :])
        separator = next(
            (mark for mark in (separator.strip(" "), *_SEPARATORS) if mark and mark in line), " "
        )
    return _split(line, separator)


def _matches(headings: Sequence[str], wanted: Wanted) -> list[int]:
    if isinstance(wanted.given, int):
        return [wanted.given - 1]
    names = {plain_name(name) for name in ([wanted.given] if wanted.given else wanted.usual)}
    whole = [place for place, heading in enumerate(headings) if plain_name(heading) in names]
    bare = [place for place, heading in enumerate(headings) if name_and_unit(heading)[0] in names]
    return whole if wanted.given and whole else sorted({*whole, *bare})


def _header_by_name(lines: Sequence[str], separator: str, wanted: Sequence[Wanted]) -> int | None:
    header = None
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if all(_matches(_headings(line, separator), column) for column in wanted):
            header = index
        elif header is not None and is_content(line):
            break
    return header


def _header_by_place(lines: Sequence[str], separator: str, places: Sequence[int]) -> int | None:
    """The last line with text before the first with a value in any of these places; or -1."""
    header = -1
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        cells = _split(line, separator)
        if is_content(line) and any(is_value(cells[p]) for p in places if p < len(cells)):
            return header
        if not _EMPTY.fullmatch(line):
            header = index
    return None


def _not_found(path: Path, lines: Sequence[str], wanted: Sequence[Wanted]) -> InputError:
    titles = [line for line in lines[:_MOST_TITLE_LINES] if line.strip()]
    if not titles:
        return InputError(f"{path}: is empty")
    first = next((index for index, line in enumerate(titles) if is_content(line)), 0)
    shown = "".join(f"\n  {line[:100]!r}" for line in titles[max(first - 1, 0) : first + 2])
    names = " and ".join(repr(column.given or column.usual[0]) for column in wanted)
    keys = " and ".join(column.key for column in wanted)
    return InputError(
        f"{path}: has no columns {names}. Set {keys} to headings, or to numbers from 1. "
        f"Its table begins:{shown}"
    )


def _rows(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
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
        yield first + 1, _split(" ".join(lines[first:index]), separator)


def _places(path: Path, line: int, headings: list[str], wanted: Sequence[Wanted]) -> list[int]:
    places = []
    for column in wanted:
        place, *others = _matches(headings, column)
        if others:
            raise InputError(
                f"{path}, line {line}: both {headings[place]!r} and {headings[others[0]]!r} could "
                f"be meant; set {column.key} to {place + 1} or {others[0] + 1}"
            )
        places.append(place)
    if len(set(places)) < len(places):
        raise InputError(f"{path}: {' and '.join(c.key for c in wanted)} name the same column")
    return places


def read_columns(path: Path, wanted: Sequence[Wanted]) -> list[Column]:
    lines = read_lines(path)
    separator = _separator(lines)
    numbers = [column.given - 1 for column in wanted if isinstance(column.given, int)]
    by_name = len(numbers) < len(wanted)
    header = (
        _header_by_name(lines, separator, wanted)
        if by_name
        else _header_by_place(lines, separator, numbers)
    )
    if header is None:
        raise _not_found(path, lines, wanted)
    headings = _headings(lines[header], separator) if header >= 0 else []
    places = _places(path, header + 1, headings, wanted)

    found: list[list[str]] = [[] for _ in places]
    row_lines: list[int] = []
    width, least_width = len(headings), max(places) + 1
    for line, cells in _rows(lines, header + 1, separator):
        if not (row_lines or by_name or width == len(cells)):
            headings, width = [], len(cells)  # That line was a title.
        # An unquoted decimal comma, or a space within a heading, would shift the columns.
        shifted = any(cells[width:]) or (separator == " " and len(cells) != width)
        if shifted or len(cells) < least_width:
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, where {max(width, least_width)} are "
                f"expected: {lines[line - 1][:100]!r}"
            )
        if _TOTAL.fullmatch(cells[0]):
            raise InputError(
                f"{path}, line {line}: {cells[0]!r} marks a row that sums up the others; "
                "delete it, or put # before it"
            )
        row_lines.append(line)
        for kept, place in zip(found, places, strict=True):
            kept.append(cells[place])
    if not row_lines:
        raise InputError(f"{path}: has no rows under its heading")
    return [
        Column(path, headings[place] if place < len(headings) else "", cells, row_lines, separator)
        for place, cells in zip(places, found, strict=True)
    ]
