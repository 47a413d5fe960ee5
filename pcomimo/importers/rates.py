"""Rates over time. Each holds from its row's time to the next row's."""

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.limits import MAX_RUN_BITS
from pcomimo.importers.headings import BPS_PER_UNIT
from pcomimo.importers.numerals import read_numbers
from pcomimo.importers.table import Column
from pcomimo.importers.times import Times

RATES = ("Rate", "Throughput", "Goodput", "Bitrate", "Data rate", "Bandwidth", "Capacity", "bw")
_MOST_BPS = 10**12


def bits_so_far(times: Times, time_column: Column, rates: Column, mark: str, unit: str) -> Floats:
    """[point, (time in ns, bits by then)], from time 0 to the period's end."""
    if len(times.time_ns) < 2:
        raise InputError(
            f"{rates.path}: has one rate, and needs two rows to show how long it holds"
        )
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
