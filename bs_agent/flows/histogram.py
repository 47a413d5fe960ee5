"""Percentiles of whole numbers in constant memory: exact below 1024, within 0.1% above."""

from collections.abc import Sequence

import numpy as np

from pco_core.kernel import Floats, Ints

_PRECISION_BITS = 10
_HALF = 2 ** (_PRECISION_BITS - 1)
BINS = 38 * _HALF
"""Enough for values below 2^46."""


def count(values: Ints) -> Ints:
    shift = np.maximum(np.frexp(values)[1] - _PRECISION_BITS, 0).astype(np.int64)
    return np.bincount(shift * _HALF + (values >> shift), minlength=BINS)


def edges(bins: int = BINS) -> Floats:
    """The least value of each bin, and of the one after the last."""
    index = np.arange(bins + 1)
    shift = np.maximum(index // _HALF - 1, 0)
    return np.asarray((index - shift * _HALF) << shift, float)


def percentiles(counts: Ints, percents: Sequence[float]) -> Floats:
    """The least values that at least so many per cent of the samples do not exceed."""
    cumulative, least = np.cumsum(counts), edges()
    index = np.searchsorted(100 * cumulative, np.multiply(percents, cumulative[-1]))
    return np.asarray((least[index] + least[index + 1] - 1) / 2)
