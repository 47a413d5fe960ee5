"""Step 1, for text: rows of cells. The separator follows from the rows' shape alone."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pco_core.errors import InputError
from pco_core.limits import MAX_TABLE_BYTES, MAX_TABLE_LINES
from pcomimo.scenarios.text import read_text

_SEPARATORS, _ONE_COLUMN = "\t;|,", "\n"
_LATIN_PAGES, _OTHER_PAGES = ("cp1252", "cp1250"), ("gb18030", "cp1251", "shift_jis", "big5")
_SAMPLED_LINES = 50
# A spreadsheet's error, such as #DIV/0! or #N/A, is a spoilt row and no comment.
_COMMENT = re.compile(r'\s*("?)(?!#[A-Z/0]+[!?]|#N/A)((?:#|%|//)+ *)')
_EMPTY = re.compile(r'[\s,;|"]*')
_VALUE = re.compile(r"[+-]?[\d.,']*\d\.?([eE][+-]?\d+)?|.*\d:\d\d.*")
_BLANK = re.compile(r"(?i)|-+|n/?a|#n/a|nan|null|none|\?")
UNHEARD = re.compile(r"(?i)-\s*(inf(inity)?|∞)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: str = ""
    """The mark that made it one."""


class Grid(NamedTuple):
    path: Path
    rows: list[Row]
    separator: str = ","
    row_word: str = "line"
    warnings: Sequence[str] = ()
    crs: str = ""
    """The coordinate system that a map file names."""


def is_value(cell: str) -> bool:
    """A number or a time of day, in any spelling."""
    return bool(_VALUE.fullmatch("".join(cell.split())))


def is_blank(cell: str) -> bool:
    return bool(_BLANK.fullmatch(cell))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        cells = re.findall(r'"[^"]*"|\S+(?:(?<=\w) [(\[][^\s)\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    if separator == _ONE_COLUMN:
        return [line.strip(' \t,;"')]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    return [cell.strip() for cell in line.split(separator)]


def _fit(sample: Sequence[str], separator: str) -> tuple[int, int]:
    """How many lines it gives two values, and how many it cuts into the same number of cells."""
    rows = [_split(line, separator) for line in sample]
    # Commas must not take "0,5 150" for 0 and 5 150.
    counts = _VALUE.fullmatch if separator == "," else is_value
    valued = sum(sum(map(bool, map(counts, cells))) >= 2 for cells in rows)
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return valued, max(widths.values(), default=0)


def _separator(lines: Sequence[str]) -> str:
    last = lines[-100 * _SAMPLED_LINES :]
    content = [line for line in last if not (_EMPTY.fullmatch(line) or _COMMENT.match(line))]
    # Nothing within quotes separates anything.
    unquoted = partial(re.sub, r'"([^"]*)"', lambda text: "0" if is_value(text[1]) else "a")
    sample = [*map(unquoted, content[-_SAMPLED_LINES:])]
    fits = {separator: _fit(sample, separator) for separator in _SEPARATORS + " "}
    best = max(_SEPARATORS, key=fits.__getitem__)
    # Names and dates have spaces too, so those must do better, and no worse on either count.
    if fits[" "] > fits[best] and fits[" "][1] >= fits[best][1]:
        best = " "
    lone_values = sum(is_value(line) and len(_split(line, best)) == 1 for line in sample)
    return best if fits[best][1] > lone_values else _ONE_COLUMN


def _comment_cells(text: str, separator: str) -> list[str]:
    """As in "# Columns: time, size". A comment need not have the rows' separator."""
    text = re.sub(r'^("?)[\w ]+: (?!\d)', r"\1", text)
    marks = (mark for mark in separator.strip(" ") + _SEPARATORS if mark in text)
    return _split(text, next(marks, " "))


def _rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        line, first = lines[index], index
        index += 1
        if _EMPTY.fullmatch(line):
            continue
        if mark := _COMMENT.match(line):
            yield Row(index, _comment_cells(mark[1] + line[mark.end() :], separator), mark[2])
            continue
        if line.count('"') % 2 and separator in _SEPARATORS:  # A cell may have several lines.
            reader = csv.reader(lines[first : first + 20], delimiter=separator, strict=True)
            try:
                next(reader)
                index = first + reader.line_num
                line = " ".join(lines[first:index])
            except csv.Error:
                pass  # A stray quote, which then spoils its own line at most.
        yield Row(first + 1, _split(line, separator))


def _decodings(path: Path) -> Iterator[str]:
    """The likeliest first. Unicode has only one."""
    latin = read_text(path, MAX_TABLE_BYTES, _LATIN_PAGES[0])
    if latin.isascii() or latin == read_text(path, MAX_TABLE_BYTES, _OTHER_PAGES[0]):
        yield latin
        return
    # Accents stand among plain letters, and other scripts in long runs.
    foreign = re.search(r"[^\0-\x7f]{4}", latin)
    for page in _OTHER_PAGES + _LATIN_PAGES if foreign else _LATIN_PAGES + _OTHER_PAGES:
        text = read_text(path, MAX_TABLE_BYTES, page)
        if "\N{REPLACEMENT CHARACTER}" not in text or page == _LATIN_PAGES[0]:
            yield text


def text_grids(path: Path) -> Iterator[Grid]:
    for text in _decodings(path):
        if "\0" in text[:4096]:
            raise InputError(f"{path}: is not text; unpack it, or export it as CSV")
        if text.count("\n") > MAX_TABLE_LINES:
            raise InputError(f"{path}: has more than the limit of {MAX_TABLE_LINES:,} lines")
        # DOS tools end a file with Ctrl-Z, and text from a document has the typographic minus.
        lines = text.rstrip("\x1a").replace("\N{MINUS SIGN}", "-").split("\n")
        separator = _separator(lines)
        if not (rows := list(_rows(lines, separator))):
            raise InputError(f"{path}: is empty")
        yield Grid(path, rows, separator)
