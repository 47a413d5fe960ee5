"""Recorded traffic: a table of sizes with times, gaps or a frame rate, or of rates over time."""

import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pco_core import limits
from pco_core.errors import InputError
from pco_core.kernel import Floats, Ints
from pco_core.recordings import PacketTrace
from pcomimo.importers.cells import Grid, Row
from pcomimo.importers.clock_times import is_clock
from pcomimo.importers.headings import Column
from pcomimo.importers.map_files import read_grids
from pcomimo.importers.times import IF_GAPS, Times, bits_so_far, read_times, unit_mistake
from pcomimo.importers.trace_roles import PACKET_SIZES, PACKET_TIMES, MissingColumn, trace_columns
from pcomimo.importers.units import BITS_PER_UNIT, BPS_PER_UNIT, NS_PER_UNIT, names_a_rate
from pcomimo.importers.values import decimal_mark, read_numbers
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.sections import TrafficKeys

_LARGEST_BITS = 10**12
_REORDERING_NS, _MOST_REORDERED_SHARE = 10**6, 0.1
"""Captures can hold a few packets slightly out of order. A column of gaps goes back far more."""
_FRAME_RATE = re.compile(
    r"""(?ix) [\W_]* (?: (\d+(?:[.,]\d+)?) [\W_]* (?:fps|frames(?:/s|\ per\ second))
    | (?:fps|frame[\ _]?rate) [\W_]* (\d+(?:[.,]\d+)?) (?:\W*(?:fps|hz))? ) [\W_]*"""
)
_MOST_TITLE_LINES = 20


class Format(NamedTuple):
    """The keys that say how to read a cell's table."""

    frame_ms: float
    path: str
    time_column: str | int
    size_column: str | int
    time_kind: str
    time_unit: str
    size_unit: str
    video_fps: float
    decimal_mark: str

    @classmethod
    def of(cls, traffic: TrafficKeys, cell: int, frame_ms: float) -> "Format":
        return cls(frame_ms, *(getattr(traffic, key)[cell] for key in cls._fields[1:]))


class TraceFile(NamedTuple):
    trace: PacketTrace
    warnings: list[str]
    reading: str
    """What was worked out from the table, in sentences."""


def _size_unit(column: Column, given: str) -> str:
    unit = column.unit if given == "auto" else given
    if not unit and not names_a_rate(column.heading):
        return "byte"
    if given == "auto" and unit in BITS_PER_UNIT and names_a_rate(column.heading):
        unit = ""  # As rate_mbit: a size, or a rate with its second left out?
    if unit in BITS_PER_UNIT or unit in BPS_PER_UNIT:
        return unit
    units = ", ".join([*BITS_PER_UNIT, *(name for name in BPS_PER_UNIT if "/" not in name)])
    wrong = unit in NS_PER_UNIT
    remedy = "check traffic.size_column" if wrong else f"set traffic.size_unit to one of {units}"
    raise unit_mistake(column._replace(units=(unit,) * bool(unit)), "size", remedy)


def _sizes_bits(column: Column, mark: str, unit: str) -> Ints:
    scale, sizes = BITS_PER_UNIT[unit], read_numbers(column, mark)
    for row, size in enumerate(sizes):
        if not 0 <= size * scale <= _LARGEST_BITS:
            raise column.mistake(row, f"is not a size from 0 to {_LARGEST_BITS:.0e} bits")
        if scale <= BITS_PER_UNIT["byte"] and size % 1:
            advice = "check traffic.size_column and traffic.size_unit"
            raise column.mistake(row, f"is not a whole number of bytes or bits; {advice}")
    return np.array([round(size * scale) for size in sizes], np.int64)


def _reordered_rows(column: Column, time_ns: Ints) -> int:
    behind_ns = np.maximum.accumulate(time_ns) - time_ns
    count = int(np.count_nonzero(behind_ns))
    allowed_ns = _REORDERING_NS if count <= _MOST_REORDERED_SHARE * len(time_ns) else 0
    for row in np.flatnonzero(behind_ns > allowed_ns)[:1]:
        raise column.mistake(row, f"is earlier than a row before it; sort the rows, or {IF_GAPS}")
    return count


def _trace(path: str, times: Times, size_bits: Ints) -> PacketTrace:
    order = np.argsort(times.time_ns, kind="stable")
    order = order[size_bits[order] > 0]
    if not len(order):
        raise InputError(f"{path}: every size is zero")
    return PacketTrace(np.maximum(times.time_ns[order], 0), size_bits[order], times.period_ns)


def _as_packets(keys: Format, curve: Floats) -> PacketTrace:
    """A steady flow, as one packet in the middle of each frame."""
    period_ns = int(curve[-1, 0])
    frames = max(round(period_ns / (keys.frame_ms * 1e6)), 1)
    if frames > limits.MAX_RATE_FRAMES:
        raise InputError(
            f"{keys.path}: its rates cover {period_ns / 1e9:,.6g} s, and the limit is "
            f"{limits.MAX_RATE_FRAMES:,} frames; check traffic.time_unit, or keep fewer rows"
        )
    edges_ns = np.linspace(0, period_ns, frames + 1)
    size_bits = np.diff(np.interp(edges_ns, *curve.T).round()).astype(np.int64)
    middles_ns = ((edges_ns[:-1] + edges_ns[1:]) / 2).astype(np.int64)
    return _trace(keys.path, Times(middles_ns, period_ns, ""), size_bits)


def _timed(keys: Format, grids: list[Grid]) -> TraceFile:
    wanted = [PACKET_TIMES._replace(given=keys.time_column)]
    wanted += [PACKET_SIZES._replace(given=keys.size_column)]
    (column, sizes), warnings = trace_columns(grids, wanted)
    mark = keys.decimal_mark
    if mark == "auto":
        numbers = [sizes] if is_clock(column) else [column, sizes]
        mark = decimal_mark(numbers, "set traffic.decimal_mark")
    remedy = f"set traffic.time_unit to one of {', '.join(NS_PER_UNIT)}"
    if column.unit in BITS_PER_UNIT | BPS_PER_UNIT:
        remedy = "check traffic.time_column"
    times = read_times(column, mark, keys.time_unit, keys.time_kind, remedy)
    unit = _size_unit(sizes, keys.size_unit)
    if unit in BPS_PER_UNIT:
        trace = _as_packets(keys, bits_so_far(times, column, sizes, mark, unit))
        return TraceFile(trace, warnings, f"{times.reading} Its rates come as one packet a frame.")
    size_bits = _sizes_bits(sizes, mark, unit)
    if count := _reordered_rows(column, times.time_ns):
        warnings += [f"{column.path.name} has {count:,} rows up to 1 ms out of order, now sorted."]
    return TraceFile(_trace(keys.path, times, size_bits), warnings, times.reading)


def _untimed(keys: Format, grids: list[Grid], fps: Decimal) -> TraceFile:
    wanted = [PACKET_SIZES._replace(given=keys.size_column)]
    (sizes,), warnings = trace_columns(grids, wanted, by_place=not keys.size_column)
    mark, unit = keys.decimal_mark, _size_unit(sizes, keys.size_unit)
    if unit in BPS_PER_UNIT:
        raise InputError(f"{keys.path}: column {sizes.label} holds rates, which need their times")
    if mark == "auto":
        mark = decimal_mark([sizes], "set traffic.decimal_mark")
    *time_ns, period_ns = (round(row * 10**9 / fps) for row in range(len(sizes.cells) + 1))
    times = Times(np.array(time_ns, np.int64), period_ns, "")
    trace = _trace(keys.path, times, _sizes_bits(sizes, mark, unit))
    return TraceFile(trace, warnings, f" It has {fps.normalize():f} rows a second.")


def read_packet_trace(keys: Format) -> TraceFile:
    grids, stated_fps = list(read_grids(Path(keys.path))), Decimal(0)
    for grid in grids:
        for row in grid.rows[:_MOST_TITLE_LINES]:
            if found := _FRAME_RATE.fullmatch(grid.separator.join(row.cells)):
                stated_fps = Decimal((found[1] or found[2]).replace(",", "."))
                grid.rows[grid.rows.index(row)] = Row(row.line, [""], comment="#")
    if keys.video_fps:
        if keys.time_column:
            advice = "is for a table without traffic.time_column; keep one"
            raise InputError(mistake("traffic.video_fps", keys.video_fps, advice))
        return _untimed(keys, grids, Decimal(str(keys.video_fps)))
    try:
        return _timed(keys, grids)
    except MissingColumn as missing:
        if keys.time_column or not stated_fps or "traffic.time_column" not in missing.keys:
            raise
    return _untimed(keys, grids, stated_fps)


def check_load(scenario: Scenario, cell: int, trace: PacketTrace) -> None:
    """The limits that other traffic meets when its scenario is resolved."""
    traffic, path = scenario.traffic, scenario.traffic.path[cell]
    packets, bits = len(trace.size_bits), float(trace.size_bits.sum(dtype=float))
    if traffic.repeat[cell] and not trace.period_ns:
        advice = f"set traffic.repeat = false, or {IF_GAPS}"
        raise InputError(f"{path}: every row has the same time, so it cannot repeat; {advice}")
    frame_ns = scenario.network.frame_ms * 1e6
    passes_per_frame = frame_ns / trace.period_ns if traffic.repeat[cell] else 0
    if packets * passes_per_frame > limits.MAX_PACKETS_PER_FRAME:
        raise InputError(
            f"{path}: has {packets * passes_per_frame:,.0f} packets a frame, and the limit is "
            f"{limits.MAX_PACKETS_PER_FRAME:,}; check traffic.time_unit"
        )
    if bits * (1 + passes_per_frame * scenario.frames) > limits.MAX_RUN_BITS:
        raise InputError(mistake("frames", scenario.frames, f"{path} overflows the bit counters"))
    queued_packets = traffic.buffer_mbit[cell] * 1e6 * packets / bits
    if passes_per_frame and queued_packets > limits.MAX_QUEUED_PACKETS:
        advice = f"must hold at most {limits.MAX_QUEUED_PACKETS:,} packets of the mean size"
        raise InputError(mistake("traffic.buffer_mbit", traffic.buffer_mbit[cell], advice))


def trace_note(path: str, file: TraceFile) -> str:
    trace = file.trace
    bits, seconds = sum(trace.size_bits.tolist()), trace.period_ns / 1e9
    rate = f", or {bits / seconds / 1e6:.4g} Mbit/s" if seconds else ""
    return (
        f"Traffic: {Path(path).name} has {len(trace.size_bits):,} packets and {bits // 8:,} bytes "
        f"in {seconds:,.6g} s{rate}.{file.reading}"
    )


def trace_warnings(scenario: Scenario, cell: int, file: TraceFile) -> Iterator[str]:
    name = Path(scenario.traffic.path[cell]).name
    seconds, run_s = file.trace.period_ns / 1e9, scenario.frames * scenario.network.frame_ms / 1e3
    if seconds < run_s:
        fate = "it wraps round and repeats" if scenario.traffic.repeat[cell] else "the rest is idle"
        yield f"{name} lasts {seconds:,.6g} s and the run {run_s:,.6g} s, so {fate}."
    yield from file.warnings
