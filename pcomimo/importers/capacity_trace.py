"""A mahimahi trace: each line is a millisecond at which 1,500 bytes may pass."""

from itertools import dropwhile
from pathlib import Path

import numpy as np

from backhaul.links import OPPORTUNITY_BITS
from pco_core.errors import InputError
from pco_core.kernel import Ints
from pcomimo.importers.headings import name_and_unit
from pcomimo.importers.numerals import decimal_mark, read_numbers
from pcomimo.importers.table import Column, is_content, read_lines

_LONGEST_MS = 10**12
_FORMAT = "a mahimahi trace has one whole number of milliseconds on each line"


def read_capacity_trace(path: Path) -> Ints:
    lines = read_lines(path)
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


def capacity_note(path: str, times_ms: Ints) -> str:
    seconds = times_ms[-1] / 1e3
    mean_mbps = len(times_ms) * OPPORTUNITY_BITS / seconds / 1e6
    return f"Backhaul: {Path(path).name} gives {mean_mbps:.4g} Mbit/s over {seconds:,.6g} s."
