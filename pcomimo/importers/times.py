"""Step 4 for a trace: its times or gaps, as nanoseconds from the first row, and rates over them."""

from collections import Counter
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats, Ints
from pco_core.limits import MAX_RUN_BITS
from pcomimo.importers.clock_times import is_clock, read_clock_times
from pcomimo.importers.headings import Column
from pcomimo.importers.trace_roles import DELTAS
from pcomimo.importers.units import BPS_PER_UNIT, KNOWN_UNITS, NS_PER_UNIT, name_and_unit, words_of
from pcomimo.importers.values import read_numbers

IF_GAPS = 'if the column holds gaps, set traffic.time_kind to "gap-to-next" or "gap-from-previous"'

_GAP_WORDS = {"gap", "gaps", "delta", "inter", "interarrival", "iat", "dt"}
_LONGEST_NS, _LONGEST_GAP_NS = 10**18, 3600 * 10**9
_SPREADSHEET_DAYS, _MOST_DAYS = (36_526, 73_051), 31
"""The years 2000 to 2099 as a spreadsheet counts days, and the longest that a trace then lasts."""
_UNIX_NS = 946_684_800 * 10**9, 4_102_444_800 * 10**9
"""The same years in Unix time."""
_MOST_SECONDS, _MOST_BPS = 10**10, 10**12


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
    cause = f"the unit of column {column.label}{stated} is not clear"
    return InputError(f"{column.path}: {cause}; {remedy}")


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
        remedy = f'{IF_GAPS}, and else to "arrival"'
        raise InputError(f"{column.path}: column {column.label} needs a kind: {remedy}")
    return "arrival"


def _check_not_steady_gaps(column: Column, values: list[Decimal], scale: int) -> None:
    ((value, count),) = Counter(values).most_common(1)
    if count >= max(len(values) / 2, 3) and 0 < value * scale < _LONGEST_GAP_NS:
        cause = f"is the time of {count:,} of the {len(values):,} rows. Are these gaps?"
        remedy = f'Then {IF_GAPS.partition(", ")[2]}, and else to "arrival"'
        raise column.mistake(values.index(value), f"{cause} {remedy}")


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


def bits_so_far(times: Times, time_column: Column, rates: Column, mark: str, unit: str) -> Floats:
    """[point, (time in ns, bits by then)], to the period's end. A rate holds until the next row."""
    if len(times.time_ns) < 2:
        raise InputError(f"{rates.path}: has one rate, and needs two to show how long it holds")
    for row in np.flatnonzero(np.diff(times.time_ns) <= 0)[:1]:
        raise time_column.mistake(row + 1, "must be later than the row before, in a table of rates")
    rates_bps = [float(rate * BPS_PER_UNIT[unit]) for rate in read_numbers(rates, mark)]
    for row in (row for row, rate in enumerate(rates_bps) if not 0 <= rate <= _MOST_BPS):
        raise rates.mistake(row, f"is not a rate from 0 to 1 Tbit/s, if it is in {unit}")
    time_ns = np.append(times.time_ns, times.period_ns)
    bits = np.concatenate([[0], np.cumsum(np.diff(time_ns) / 1e9 * rates_bps)])
    if not 1 <= bits[-1] <= MAX_RUN_BITS:
        cause = "every rate is zero" if bits[-1] < 1 else "its bits overflow the counters"
        raise InputError(f"{rates.path}: {cause}")
    return np.column_stack([time_ns, bits])
