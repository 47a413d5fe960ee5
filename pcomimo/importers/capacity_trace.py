"""A link's capacity over time: a table of rates, or a mahimahi trace.

In mahimahi's, each line is a millisecond at which 1,500 bytes may pass.
"""

from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backhaul.links import OPPORTUNITY_BITS
from pco_core.errors import InputError
from pco_core.kernel import Ints
from pco_core.recordings import CapacityTrace
from pcomimo.importers.clock_times import is_clock
from pcomimo.importers.headings import BPS_PER_UNIT, name_and_unit
from pcomimo.importers.numerals import decimal_mark, read_numbers
from pcomimo.importers.rates import RATES, bits_so_far
from pcomimo.importers.table import (
    Column,
    MissingColumn,
    Wanted,
    is_content,
    read_columns,
    read_lines,
    value_places,
)
from pcomimo.importers.times import OTHER_TIMES, TIMES, read_times, unit_mistake

_LONGEST_MS = 10**12
_LATE_SHARE = 0.1
_FORMAT = "a mahimahi trace has one whole number of milliseconds on each line"
_HEAD_THEM = 'head the columns as in "Time (s)" and "Rate (Mbit/s)"'


class CapacityFile(NamedTuple):
    trace: CapacityTrace
    """Of no link yet."""
    first_s: float
    """When it first lets anything pass."""
    period_s: float
    bits: float
    reading: str


def _rate_columns(path: Path, lines: list[str], places: list[int]) -> list[Column]:
    wanted = (
        Wanted("", "", TIMES, OTHER_TIMES, is_time=True),
        Wanted("", "", RATES, otherwise=f"For rates over time, {_HEAD_THEM}."),
    )
    try:
        return read_columns(path, lines, wanted)
    except MissingColumn:
        if len(places) != 2:
            raise
    numbered = [column._replace(given=p + 1) for column, p in zip(wanted, places, strict=True)]
    return read_columns(path, lines, numbered)


def _rates(path: Path, lines: list[str], places: list[int]) -> CapacityFile:
    column, rates = _rate_columns(path, lines, places)
    mark = decimal_mark([rates] if is_clock(column) else [column, rates], "write it plainly")
    times, unit = read_times(column, mark, "auto", "arrival", _HEAD_THEM), rates.unit or "mbps"
    if unit not in BPS_PER_UNIT or (rates.heading and not rates.unit):
        raise unit_mistake(rates, "rate", _HEAD_THEM)
    curve = bits_so_far(times, column, rates, mark, unit)
    first_ns = curve[np.flatnonzero(curve[:, 1])[0] - 1, 0]
    reading = times.reading + " Its rates are taken as Mbit/s." * (not rates.unit)
    trace = CapacityTrace(np.zeros(0, np.int64), [], curve)
    return CapacityFile(trace, first_ns / 1e9, times.period_ns / 1e9, curve[-1, 1], reading)


def _opportunities_ms(path: Path, lines: list[str]) -> Ints:
    content = [(n, line.strip(' \t,;"')) for n, line in enumerate(lines, 1) if is_content(line)]
    rows = list(dropwhile(lambda row: row[1][0].isalpha(), content))
    if not rows:
        raise InputError(f"{path}: has no times; {_FORMAT}")
    for number, title in content[: len(content) - len(rows)][-1:]:
        if name_and_unit(title)[1] in ("s", "us", "ns"):
            raise InputError(f"{path}, line {number}: {title!r} names another unit; {_FORMAT}")
    column = Column(path, "", [cell for _, cell in rows], [number for number, _ in rows], "")
    try:
        times = read_numbers(column, decimal_mark([column], "write it plainly"))
    except InputError as error:
        raise InputError(f"{error}; {_FORMAT}") from None
    for row, time in enumerate(times):
        if not 0 <= time <= _LONGEST_MS or time % 1:
            raise column.mistake(
                row, f"is not a whole number from 0 to {_LONGEST_MS:.0e}; {_FORMAT}"
            )
        if row and time < times[row - 1]:
            raise column.mistake(row, "is earlier than the line before it")
    if times[-1] == 0:
        raise column.mistake(-1, "ends the trace, which must last at least 1 ms")
    return np.array(list(map(int, times)), np.int64)


def read_capacity_trace(path: Path) -> CapacityFile:
    lines = read_lines(path)
    if len(places := value_places(lines)) > 1 and not _has_thousands(lines):
        return _rates(path, lines, places)
    times_ms = _opportunities_ms(path, lines)
    bits = len(times_ms) * OPPORTUNITY_BITS
    return CapacityFile(
        CapacityTrace(times_ms, []), times_ms[0] / 1e3, times_ms[-1] / 1e3, bits, ""
    )


def _has_thousands(lines: list[str]) -> bool:
    """Whether "1 100" is one number. It is if earlier lines, being under 1,000, have only one."""
    first = next((line for line in lines if line.strip(' "')[:1].isdigit()), "")
    return first.strip(' \t,;"').isdigit()


def capacity_note(path: str, file: CapacityFile) -> str:
    mean_mbps = file.bits / file.period_s / 1e6
    return (
        f"Backhaul: {Path(path).name} gives {mean_mbps:.4g} Mbit/s over {file.period_s:,.6g} s."
        + file.reading
    )


def capacity_warnings(path: str, file: CapacityFile, run_s: float) -> Iterator[str]:
    name = Path(path).name
    if file.period_s < run_s:
        yield (
            f"{name} lasts {file.period_s:,.6g} s and the run {run_s:,.6g} s, "
            "so it wraps round and repeats."
        )
    if file.first_s > _LATE_SHARE * run_s:
        fate = "after the run ends" if file.first_s >= run_s else "late in the run"
        yield (
            f"{name} begins at {file.first_s:,.6g} s, {fate} ({run_s:,.6g} s). Until then its "
            "links carry nothing. To start at once, subtract its first time from every line."
        )
