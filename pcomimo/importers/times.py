"""A table's column of times or gaps, as nanoseconds from its first row."""

from collections import Counter
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Ints
from pcomimo.importers.clock_times import is_clock, read_clock_times
from pcomimo.importers.headings import KNOWN_UNITS, NS_PER_UNIT, name_and_unit, words_of
from pcomimo.importers.numerals import read_numbers
from pcomimo.importers.table import Column

TIMES = ("Time", "Timestamp", "frame.time", "frame.time_relative", "frame.time_epoch")
DELTAS = ("frame.time_delta", "frame.time_delta_displayed", "Delta", "Delta time", "Time delta")
"""Wireshark's names for the time since the previous packet."""
OTHER_TIMES = ("t", "ts", "Unix time", "Epoch", "Epoch time", "Date time", "Seconds")
IF_GAPS = 'if the column holds gaps, set traffic.time_kind to "gap-to-next" or "gap-from-previous"'

_GAP_WORDS = {"gap", "gaps", "delta", "inter", "interarrival", "iat", "dt"}
_LONGEST_NS, _LONGEST_GAP_NS = 10**18, 3600 * 10**9
_SPREADSHEET_DAYS, _MOST_DAYS = (36_526, 73_051), 31
"""The years 2000 to 2099 as a spreadsheet counts days, and the longest that a trace then lasts."""
_UNIX_NS = 946_684_800 * 10**9, 4_102_444_800 * 10**9
"""The same years in Unix time."""
_MOST_SECONDS = 10**10


class Times(NamedTuple):
    time_ns: Ints
    period_ns: int
    """To the last row, and one gap more."""
    reading: str
    """How they were read, where the table left that to be worked out."""


def unit_mistake(column: Column, what: str, remedy: str) -> InputError:
    if column.unit in KNOWN_UNITS:
        return InputError(f"{column.path}: column {column.label} does not hold {what}s; {remedy}")
    stated = f" ({column.unit})" * bool(column.unit)
    return InputError(
        f"{column.path}: the unit of column {column.label}{stated} is not clear; {remedy}"
    )


def _unstated_unit(column: Column, values: list[Decimal], remedy: str) -> str:
    first, last = values[0], values[-1]
    if _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1] and last - first < _MOST_DAYS:
        raise column.mistake(0, f"could be in seconds, or a spreadsheet's date; {remedy}")
    for unit in ("ms", "us", "ns"):
        if _UNIX_NS[0] <= first * NS_PER_UNIT[unit] < _UNIX_NS[1]:
            return unit
    if first > _MOST_SECONDS:
        raise column.mistake(0, f"is too large for seconds, and is no Unix time; {remedy}")
    return "s"


def _kind(column: Column) -> str:
    name = name_and_unit(column.heading)[0]
    if name in {name_and_unit(heading)[0] for heading in DELTAS} or "previous" in name:
        return "gap-from-previous"
    if _GAP_WORDS.intersection(words_of(column.heading)):
        raise InputError(
            f'{column.path}: column {column.label} needs a kind: {IF_GAPS}, and else to "arrival"'
        )
    return "arrival"


def _check_not_steady_gaps(column: Column, values: list[Decimal], scale: int) -> None:
    ((value, count),) = Counter(values).most_common(1)
    if count >= max(len(values) / 2, 3) and 0 < value * scale < _LONGEST_GAP_NS:
        cause = f"is the time of {count:,} of the {len(values):,} rows. Are these gaps?"
        raise column.mistake(
            values.index(value), f'{cause} Then {IF_GAPS.partition(", ")[2]}, and else to "arrival"'
        )


def _from_zero(column: Column, values: list[Decimal], kind: str) -> tuple[list[Decimal], Decimal]:
    """The rows' times, and the gap from the last round to the first, if the table has it."""
    if kind == "arrival":
        return [value - values[0] for value in values], Decimal(0)
    for row in (row for row, gap in enumerate(values) if gap < 0):
        raise column.mistake(row, "is a negative gap")
    gaps, closing = (values[:-1], values[-1]) if kind == "gap-to-next" else (values[1:], values[0])
    return list(accumulate(gaps, initial=Decimal(0))), closing


def read_times(column: Column, mark: str, unit: str, kind: str, remedy: str) -> Times:
    """`remedy` tells how to state the unit."""
    clock, reading = is_clock(column), ""
    values = read_clock_times(column) if clock else read_numbers(column, mark)
    stated_kind, kind = kind != "auto", _kind(column) if kind == "auto" else kind
    unit = "s" if clock else column.unit if unit == "auto" else unit
    if not unit:
        unit = _unstated_unit(column, values, remedy) if kind == "arrival" else "s"
        reading = f" Its times are Unix times in {unit}." * (unit != "s")
    if unit not in NS_PER_UNIT:
        raise unit_mistake(column, "time", remedy)
    scale = NS_PER_UNIT[unit]
    if not stated_kind and kind == "arrival":
        _check_not_steady_gaps(column, values, scale)
    elif not stated_kind:
        reading = " Its times are gaps from the previous packet."

    offsets, closing = _from_zero(column, values, kind)
    for row in (row for row, at in enumerate(offsets) if (abs(at) + closing) * scale > _LONGEST_NS):
        raise column.mistake(row, f"makes the trace last over 30 years; {remedy}")
    time_ns = np.array([round(offset * scale) for offset in offsets], np.int64)
    span_ns = int(time_ns.max())
    closing_ns = round(closing * scale) or span_ns // max(len(time_ns) - 1, 1)
    return Times(time_ns, span_ns + closing_ns, reading)
