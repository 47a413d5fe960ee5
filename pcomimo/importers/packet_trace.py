"""Recorded traffic: a table of times or gaps, and sizes."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bs_agent.traffic import PacketTrace
from pco_core import limits
from pco_core.errors import InputError
from pco_core.kernel import Ints
from pco_core.mistakes import mistake
from pco_core.scenario import Scenario, TrafficKeys
from pcomimo.importers.clock_times import is_clock, read_clock_times
from pcomimo.importers.headings import BITS_PER_UNIT, NS_PER_UNIT, name_and_unit
from pcomimo.importers.numerals import decimal_mark, read_numbers
from pcomimo.importers.table import Column, Wanted, read_columns

_TIMES = ("Time", "Timestamp", "frame.time", "frame.time_relative", "frame.time_epoch")
_SIZES = ("Length", "Size", "Bytes", "Bits", "frame.len")
_LONGEST_NS, _LARGEST_BITS = 10**18, 10**12
_REORDERING_NS, _MOST_REORDERED_SHARE = 10**6, 0.1
"""Captures can hold a few packets slightly out of order. A column of gaps goes back far more."""
_SPREADSHEET_DAYS, _MOST_DAYS = (36_526, 73_051), 31
"""The years 2000 to 2099 as a spreadsheet counts days, and the longest that a trace then lasts."""
_IF_GAPS = 'if the column holds gaps, set traffic.time_kind to "gap-to-next" or "gap-from-previous"'


class Format(NamedTuple):
    """The keys that say how to read a cell's table."""

    path: str
    time_column: str | int
    size_column: str | int
    time_kind: str
    time_unit: str
    size_unit: str
    decimal_mark: str

    @classmethod
    def of(cls, traffic: TrafficKeys, cell: int) -> "Format":
        return cls(*(getattr(traffic, key)[cell] for key in cls._fields))


class TraceFile(NamedTuple):
    trace: PacketTrace
    reordered_rows: int


def _scale(column: Column, what: str, given: str, usual: str, units: Mapping[str, int]) -> int:
    unit = (name_and_unit(column.heading)[1] or usual) if given == "auto" else given
    if unit in units:
        return units[unit]
    if unit in NS_PER_UNIT | BITS_PER_UNIT:
        raise InputError(
            f"{column.path}: {column.heading!r} does not hold {what}s; check traffic.{what}_column"
        )
    raise InputError(
        f"{column.path}: the unit of {column.heading!r} is not clear; "
        f"set traffic.{what}_unit to one of {', '.join(units)}"
    )


def _check_not_dates(column: Column, values: list[Decimal]) -> None:
    first, last = values[0], values[-1]
    dated = _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1] and last - first < _MOST_DAYS
    if dated and not name_and_unit(column.heading)[1]:
        cause = "could be in seconds, or a spreadsheet's date"
        raise column.mistake(0, f'{cause}; set traffic.time_unit to "s" or "day"')


def _sizes_bits(column: Column, mark: str, unit: str) -> Ints:
    scale = _scale(column, "size", unit, "byte", BITS_PER_UNIT)
    sizes = read_numbers(column, mark)
    for row, size in enumerate(sizes):
        if not 0 <= size * scale <= _LARGEST_BITS:
            raise column.mistake(row, f"is not a size from 0 to {_LARGEST_BITS:.0e} bits")
        if scale <= BITS_PER_UNIT["byte"] and size % 1:
            advice = "check traffic.size_column and traffic.size_unit"
            raise column.mistake(row, f"is not a whole number of bytes or bits; {advice}")
    return np.array([round(size * scale) for size in sizes], np.int64)


def _from_zero(column: Column, values: list[Decimal], kind: str) -> tuple[list[Decimal], Decimal]:
    """The rows' times, and the gap from the last round to the first, if the table has it."""
    if kind == "arrival":
        return [value - values[0] for value in values], Decimal(0)
    for row in (row for row, gap in enumerate(values) if gap < 0):
        raise column.mistake(row, "is a negative gap")
    gaps, closing = (values[:-1], values[-1]) if kind == "gap-to-next" else (values[1:], values[0])
    return list(accumulate(gaps, initial=Decimal(0))), closing


def _reordered_rows(column: Column, time_ns: Ints) -> int:
    behind_ns = np.maximum.accumulate(time_ns) - time_ns
    count = int(np.count_nonzero(behind_ns))
    allowed_ns = _REORDERING_NS if count <= _MOST_REORDERED_SHARE * len(time_ns) else 0
    for row in np.flatnonzero(behind_ns > allowed_ns)[:1]:
        raise column.mistake(row, f"is earlier than a row before it; sort the rows, or {_IF_GAPS}")
    return count


def read_packet_trace(keys: Format) -> TraceFile:
    wanted = (
        Wanted("traffic.time_column", keys.time_column, _TIMES),
        Wanted("traffic.size_column", keys.size_column, _SIZES),
    )
    times, sizes = read_columns(Path(keys.path), wanted)
    mark, clock = keys.decimal_mark, is_clock(times)
    if mark == "auto":
        mark = decimal_mark([sizes] if clock else [times, sizes], "set traffic.decimal_mark")
    values = read_clock_times(times) if clock else read_numbers(times, mark)
    if not clock and (keys.time_unit, keys.time_kind) == ("auto", "arrival"):
        _check_not_dates(times, values)
    scale = _scale(times, "time", "s" if clock else keys.time_unit, "s", NS_PER_UNIT)
    size_bits = _sizes_bits(sizes, mark, keys.size_unit)

    offsets, closing = _from_zero(times, values, keys.time_kind)
    for row in (row for row, at in enumerate(offsets) if (abs(at) + closing) * scale > _LONGEST_NS):
        raise times.mistake(row, "makes the trace last over 30 years; check traffic.time_unit")
    time_ns = np.array([round(offset * scale) for offset in offsets], np.int64)
    reordered, span_ns = _reordered_rows(times, time_ns), int(time_ns.max())
    closing_ns = round(closing * scale) or span_ns // max(len(time_ns) - 1, 1)
    order = np.argsort(time_ns, kind="stable")
    order = order[size_bits[order] > 0]
    if not len(order):
        raise InputError(f"{keys.path}: every size is zero")
    trace = PacketTrace(np.maximum(time_ns[order], 0), size_bits[order], span_ns + closing_ns)
    return TraceFile(trace, reordered)


def check_load(scenario: Scenario, cell: int, trace: PacketTrace) -> None:
    """The limits that other traffic meets when its scenario is resolved."""
    traffic, path = scenario.traffic, scenario.traffic.path[cell]
    packets, bits = len(trace.size_bits), float(trace.size_bits.sum(dtype=float))
    if traffic.repeat[cell] and not trace.period_ns:
        raise InputError(
            f"{path}: every row has the same time, so it cannot repeat; "
            f"set traffic.repeat = false, or {_IF_GAPS}"
        )
    frame_ns = scenario.network.frame_ms * 1e6
    passes_per_frame = frame_ns / trace.period_ns if traffic.repeat[cell] else 0
    if packets * passes_per_frame > limits.MAX_PACKETS_PER_FRAME:
        raise InputError(
            f"{path}: has {packets * passes_per_frame:,.0f} packets a frame, and the limit is "
            f"{limits.MAX_PACKETS_PER_FRAME:,}; check traffic.time_unit"
        )
    if bits * (1 + passes_per_frame * scenario.frames) > limits.MAX_RUN_BITS:
        raise InputError(mistake("frames", scenario.frames, f"{path} overflows the bit counters"))
    if (
        passes_per_frame
        and traffic.buffer_mbit[cell] * 1e6 > limits.MAX_QUEUED_PACKETS * bits / packets
    ):
        advice = f"must hold at most {limits.MAX_QUEUED_PACKETS:,} packets of the mean size"
        raise InputError(mistake("traffic.buffer_mbit", traffic.buffer_mbit[cell], advice))


def trace_note(path: str, trace: PacketTrace) -> str:
    bits, seconds = sum(trace.size_bits.tolist()), trace.period_ns / 1e9
    rate = f", or {bits / seconds / 1e6:.4g} Mbit/s" if seconds else ""
    return (
        f"Traffic: {Path(path).name} has {len(trace.size_bits):,} packets and {bits // 8:,} bytes "
        f"in {seconds:,.6g} s{rate}."
    )


def trace_warnings(scenario: Scenario, cell: int, file: TraceFile) -> Iterator[str]:
    name = Path(scenario.traffic.path[cell]).name
    seconds, run_s = file.trace.period_ns / 1e9, scenario.frames * scenario.network.frame_ms / 1e3
    if seconds < run_s:
        fate = "it wraps round and repeats" if scenario.traffic.repeat[cell] else "the rest is idle"
        yield f"{name} lasts {seconds:,.6g} s and the run {run_s:,.6g} s, so {fate}."
    if file.reordered_rows:
        yield f"{name} has {file.reordered_rows:,} rows up to 1 ms out of order, now sorted."
