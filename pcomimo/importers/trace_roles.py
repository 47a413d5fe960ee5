"""Step 3 for a trace: its columns of times and of sizes or rates, which keys can name."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import repeat
from typing import NamedTuple

from pco_core.errors import InputError
from pcomimo.importers.cells import Grid, is_value
from pcomimo.importers.headings import Column, Table, find_tables
from pcomimo.importers.units import KNOWN_UNITS, NS_PER_UNIT, name_and_unit, plain_name, unit_alone
from pcomimo.scenarios.mistakes import show

TIMES = ("Time", "Timestamp", "frame.time", "frame.time_relative", "frame.time_epoch")
DELTAS = ("frame.time_delta", "frame.time_delta_displayed", "Delta", "Delta time", "Time delta")
"""Wireshark's names for the time since the previous packet."""
SIZES = ("Length", "Size", "Bytes", "Bits", "frame.len")
OTHER_TIMES = ("t", "ts", "Unix time", "Epoch", "Epoch time", "Date time", "Seconds")
RATES = ("Rate", "Throughput", "Goodput", "Bitrate", "Data rate", "Bandwidth", "Capacity", "bw")


class Wanted(NamedTuple):
    key: str
    usual: Sequence[str]
    fallback: Sequence[str] = ()
    """Headings that serve where no usual one is there."""
    hints: str = "$^"
    """A pattern for other headings that may be meant."""
    otherwise: str = ""
    """Advice for a table without this column."""
    given: str | int = ""
    """A heading, a number from 1, or nothing for one of the usual headings."""


_UNTIMED = "For sizes without times, set traffic.video_fps."
PACKET_TIMES = Wanted("traffic.time_column", TIMES, OTHER_TIMES + DELTAS, "time|gap|iat", _UNTIMED)
PACKET_SIZES = Wanted("traffic.size_column", SIZES, RATES, "size|len|byte|bit|bps|rate|put$")


class MissingColumn(InputError):
    def __init__(self, message: str, keys: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.keys = keys


def _matches(headings: Sequence[str], wanted: Wanted) -> list[int]:
    if isinstance(wanted.given, int):
        return [wanted.given - 1] * (wanted.given <= len(headings))
    for choices in [[wanted.given]] if wanted.given else [wanted.usual, wanted.fallback]:
        names = set(map(plain_name, choices))
        whole = [place for place, text in enumerate(headings) if plain_name(text) in names]
        bare = [place for place, text in enumerate(headings) if name_and_unit(text)[0] in names]
        if whole or bare:
            return whole if wanted.given and whole else sorted({*whole, *bare})
    return []


def _not_found(table: Table, absent: Sequence[Wanted]) -> InputError:
    advice, plural = "", "s" * (len(absent) > 1)
    for column in absent:
        likely = [name for name in table.headings if re.search(column.hints, plain_name(name))]
        likely = get_close_matches(str(column.given), table.headings, 1) if column.given else likely
        if likely and column.key:
            advice += f" Did you mean {column.key} = {' or '.join(map(show, likely))}?"
    if keys := " and ".join(column.key for column in absent if column.key):
        advice += f" Set {keys} to {'headings' if plural else 'a heading'}, or by number from 1."
    advice += "".join(f" {column.otherwise}" for column in absent if column.otherwise)
    names = " and ".join(repr(column.given or column.usual[0]) for column in absent)
    error = table.refuse(f"has no column{plural} {names}.{advice} {table.beginning()}")
    return MissingColumn(str(error), [column.key for column in absent])


def _table_with(
    grids: Sequence[Grid], wanted: Sequence[Wanted], by_place: bool
) -> tuple[Table, Sequence[Wanted]]:
    misses = []
    for table in find_tables(grids):
        if not (absent := [column for column in wanted if not _matches(table.headings, column)]):
            return table.tidied(), wanted
        misses.append((table.only(()), absent))
    if by_place and len(places := misses[0][0].value_places) == len(wanted):
        numbered = [own._replace(given=k + 1) for own, k in zip(wanted, places, strict=True)]
        return _table_with(grids, numbered, False)
    raise _not_found(*min(misses, key=lambda miss: len(miss[1])))


def _with_unit(table: Table, place: int, is_time: bool) -> Column:
    """From its heading, a line of units, or the cells beside its own, as in "1500 bytes"."""

    def named(texts: Iterable[str]) -> list[str]:
        return [name_and_unit(f"({unit_alone(text)})")[1] for text in texts]

    column = table.column(place)
    loose = column.separator == " " and len(table.units) != len(table.headings)
    units = [own for own in named(column.units) if not loose or (own in NS_PER_UNIT) == is_time]
    beside = {"".join(row.cells[place + 1 : place + 2]) for row in table.rows}
    # A video trace's picture types are I, P and B.
    if len(beside) < 5 and "B" not in beside and KNOWN_UNITS.issuperset(named(beside)):
        units += sorted(named(beside))
    units = [name_and_unit(column.heading)[1], *units]
    return column._replace(units=tuple(dict.fromkeys(filter(None, units))))


def trace_columns(
    grids: Sequence[Grid], wanted: Sequence[Wanted], by_place: bool = False
) -> tuple[list[Column], list[str]]:
    """And warnings. If `by_place`, a table with just so many columns of numbers needs no names."""
    (table, wanted), places = _table_with(grids, wanted, by_place), []
    for column in wanted:
        place, *others = _matches(table.headings, column)
        if others:
            remedy = f"set {column.key} to {place + 1} or {others[0] + 1}"
            both = f"both {table.headings[place]!r} and {table.headings[others[0]]!r}"
            remedy = remedy if column.key else "keep one"
            raise table.refuse(f"{both} could be meant; {remedy}", table.heading_line)
        places.append(place)
    if len(set(places)) < len(places):
        raise table.refuse(f"{' and '.join(column.key for column in wanted)} name the same column")
    for row in table.rows:
        if len(row.cells) <= max(places) and any(map(is_value, row.cells)):
            raise table.refuse_width(row)
    # A row may have nothing but a note or a sum beside the table.
    used = table.only(any(any(row.cells[k : k + 1]) for k in places) for row in table.rows)
    if not used.rows:
        raise table.refuse("has no rows under its heading")
    are_times = (column.usual == TIMES for column in wanted)
    return [*map(_with_unit, repeat(used), places, are_times)], table.warnings
