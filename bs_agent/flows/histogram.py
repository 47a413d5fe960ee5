"""Percentiles of whole numbers in little memory: exact below 1024, within 0.1% above."""

from collections.abc import Sequence

import numpy as np

from pco_core.kernel import Floats, Ints

_PRECISION_BITS = 10
_HALF = 2 ** (_PRECISION_BITS - 1)
BINS = 38 * _HALF
"""Enough for values below 2^46."""
EMPTY: Ints = np.zeros((2, 0), np.int64)
"""A histogram has two rows: the bins that hold anything, in order, and their counts."""


def count(values: Ints) -> Ints:
    shift = np.maximum(np.frexp(values)[1] - _PRECISION_BITS, 0).astype(np.int64)
    bins = np.minimum(shift * _HALF + (values >> shift), BINS - 1)
    return np.array(np.unique(bins, return_counts=True), np.int64)


def merged(*histograms: Ints) -> Ints:
    bins, counts = np.concatenate([EMPTY, *histograms], axis=1)
    distinct, places = np.unique(bins, return_inverse=True)
    sums = np.array([distinct, np.bincount(places, counts, len(distinct))], np.int64)
    return sums[:, sums[1] != 0]


def least_values(bins: Ints) -> Floats:
    shift = np.maximum(bins // _HALF - 1, 0)
    return np.asarray((bins - shift * _HALF) << shift, float)


def percentiles(histogram: Ints, percents: Sequence[float]) -> Floats:
    """The least values that at least so many per cent of the samples do not exceed."""
    cumulative = np.cumsum(histogram[1])
    bins = histogram[0, np.searchsorted(100 * cumulative, np.multiply(percents, cumulative[-1]))]
    return np.asarray((least_values(bins) + least_values(bins + 1) - 1) / 2)
