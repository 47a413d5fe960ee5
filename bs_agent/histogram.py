"""Percentiles of whole numbers in constant memory: exact below 1024, within 0.1% above."""

import numpy as np

from pco_core.kernel import Ints

_PRECISION_BITS = 10
_HALF = 2 ** (_PRECISION_BITS - 1)
BINS = 28 * _HALF
"""Enough for 2^36, which is more frames than a run can have."""


def count(values: Ints) -> Ints:
    shift = np.maximum(np.frexp(values)[1] - _PRECISION_BITS, 0).astype(np.int64)
    return np.bincount(shift * _HALF + (values >> shift), minlength=BINS)


def count_up_to(counts: Ints, most: int) -> int:
    last_bin = count(np.array([min(most, 2**35)])).argmax()
    return int(counts[: last_bin + 1].sum())


def percentile(counts: Ints, percent: float) -> float:
    """The least value that at least `percent` per cent of the samples do not exceed."""
    cumulative = np.cumsum(counts)
    index = int(np.searchsorted(100 * cumulative, percent * cumulative[-1]))
    shift = max(index // _HALF - 1, 0)
    return float((index - shift * _HALF) << shift) + ((1 << shift) - 1) / 2
