"""A link's capacity over time: a table of rates, or a mahimahi trace.

In mahimahi's, each line is a millisecond at which 1,500 bytes may pass.
"""

from collections.abc import Iterator, Sequence
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backhaul.links import OPPORTUNITY_BITS
from pco_core.errors import InputError
from pco_core.kernel import Ints
from pco_core.recordings import CapacityTrace
from pcomimo.importers.cells import Grid
from pcomimo.importers.clock_times import is_clock
from pcomimo.importers.headings import Column, find_tables
from pcomimo.importers.map_files import read_grids
from pcomimo.importers.times import bits_so_far, read_times, unit_mistake
from pcomimo.importers.trace_roles import OTHER_TIMES, RATES, TIMES, Wanted, trace_columns
from pcomimo.importers.units import BPS_PER_UNIT, name_and_unit
from pcomimo.importers.values import decimal_mark, read_numbers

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
    reading: str = ""
    warnings: Sequence[str] = ()


def _rates(grids: list[Grid]) -> CapacityFile:
    advice = f"For rates over time, {_HEAD_THEM}."
    wanted = Wanted("", TIMES, OTHER_TIMES), Wanted("", RATES, otherwise=advice)
    (column, rates), warnings = trace_columns(grids, wanted, by_place=True)
    mark = decimal_mark([rates] if is_clock(column) else [column, rates], "write it plainly")
    times, unit = read_times(column, mark, "auto", "arrival", _HEAD_THEM), rates.unit or "mbps"
    if unit not in BPS_PER_UNIT or (rates.heading and not rates.unit):
        raise unit_mistake(rates, "rate", _HEAD_THEM)
    curve = bits_so_far(times, column, rates, mark, unit)
    first_s = curve[np.flatnonzero(curve[:, 1])[0] - 1, 0] / 1e9
    reading = times.reading + " Its rates are taken as Mbit/s." * (not rates.unit)
    trace = CapacityTrace(np.zeros(0, np.int64), [], curve)
    return CapacityFile(trace, first_s, times.period_ns / 1e9, curve[-1, 1], reading, warnings)


def _opportunities_ms(path: Path, grid: Grid) -> Ints:
    texts = ((row.line, grid.separator.join(row.cells)) for row in grid.rows if not row.comment)
    content = [(line, text.strip(" \t,;")) for line, text in texts]
    rows = list(dropwhile(lambda row: row[1][:1].isalpha(), content))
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
            cause = f"is not a whole number from 0 to {_LONGEST_MS:.0e}"
            raise column.mistake(row, f"{cause}; {_FORMAT}")
        if row and time < times[row - 1]:
            raise column.mistake(row, "is earlier than the line before it")
    if times[-1] == 0:
        raise column.mistake(-1, "ends the trace, which must last at least 1 ms")
    return np.array(list(map(int, times)), np.int64)


def read_capacity_trace(path: Path) -> CapacityFile:
    grids = list(read_grids(path))
    table = next(find_tables(grids))
    # "1 100" is one number if the first lines, being under 1,000, have only one.
    rows = (row.cells for row in table.grid.rows if not row.comment and row.cells[0][:1].isdigit())
    if table.value_places[1:] and sum(map(bool, next(rows, []))) != 1:
        return _rates(grids)
    times_ms = _opportunities_ms(path, table.grid)
    bits = len(times_ms) * OPPORTUNITY_BITS
    return CapacityFile(CapacityTrace(times_ms, []), times_ms[0] / 1e3, times_ms[-1] / 1e3, bits)


def capacity_note(path: str, file: CapacityFile, use: str = "Backhaul") -> str:
    mean = f"{file.bits / file.period_s / 1e6:.4g} Mbit/s over {file.period_s:,.6g} s"
    return f"{use}: {Path(path).name} gives {mean}.{file.reading}"


def capacity_warnings(path: str, file: CapacityFile, run_s: float) -> Iterator[str]:
    name = Path(path).name
    yield from file.warnings
    if file.period_s < run_s:
        lengths = f"{file.period_s:,.6g} s and the run {run_s:,.6g} s"
        yield f"{name} lasts {lengths}, so it wraps round and repeats."
    if file.first_s > _LATE_SHARE * run_s:
        fate = "after the run ends" if file.first_s >= run_s else "late in the run"
        yield (
            f"{name} begins at {file.first_s:,.6g} s, {fate} ({run_s:,.6g} s). Until then its "
            "links carry nothing. To start at once, subtract its first time from every line."
        )
