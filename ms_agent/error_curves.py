"""How likely an NR block is to fail, from the mutual information that its symbols carried.

A code block of K bits whose symbols carried information of mean M and variance W fails with
probability Q((M − K)/√W). The information is that of bit-interleaved Gray QAM, at an SINR less a
small gap for the real code. Streams and retransmissions add to M and W.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from pco_core.kernel import Floats, Records, kernel, record_type
from pco_core.nr import Scheme

_LEAST_DB, _STEP_DB = -30.0, 0.1
SNRS_DB = _LEAST_DB + _STEP_DB * np.arange(701)
MEAN, VARIANCE = range(2)
SOFT_BUFFER = record_type(mean="f8", variance="f8", code_blocks="i8", error_threshold="f8")
"""A block is decoded once its chance of failing falls to a threshold that is drawn once for it."""
_SCHEME = record_type(curve="i8", gap_db="f8", code_block_bits="i8")
# The gap is such that a code block of this size fails one time in ten this far above its limit.
_REFERENCE_BITS, _REFERENCE_MARGIN_DB, _TENTH_DEVIATIONS = 2000, 1.2, 1.2815515655446004


@cache
def symbol_information(symbol_bits: int) -> Floats:
    """[SNR, mean or variance], in bits. A QAM symbol is two amplitudes, each with a Gray label."""
    bits = symbol_bits // 2
    index = np.arange(2**bits)
    levels = 2.0 * index - index[-1]
    levels /= np.sqrt(2 * np.mean(levels**2))
    noise, weights = np.polynomial.hermite.hermgauss(24)
    weights = weights / weights.sum() / len(levels)
    # As [SNR, sent level, noise, guessed level].
    gaps = 10 ** (SNRS_DB / 20)[:, None, None, None] * (levels[:, None, None] - levels)
    likelihood = np.exp(noise[:, None] ** 2 - (gaps + noise[:, None]) ** 2)
    labels = index ^ index >> 1
    density = bits - bits * np.log2(likelihood.sum(3))
    for bit in range(bits):
        agrees = (labels[:, None] ^ labels) >> bit & 1 == 0
        density += np.log2(np.einsum("slng,lg->sln", likelihood, agrees))
    mean, square = ((moment * weights).sum((1, 2)) for moment in (density, density**2))
    # Rounded, so that processors whose exponentials differ in the last bit agree.
    return np.asarray(2 * np.column_stack([mean, np.maximum(square - mean**2, 0)])).round(10)


def _snr_db_for(information: Floats, efficiency: float) -> float:
    return float(np.interp(efficiency, np.maximum.accumulate(information), SNRS_DB))


def limit_db(scheme: Scheme) -> float:
    """The least SNR at which an endless, perfect code of its rate would be decoded."""
    return _snr_db_for(symbol_information(scheme.symbol_bits)[:, MEAN], scheme.efficiency)


def code_gap_db(scheme: Scheme) -> float:
    mean, variance = symbol_information(scheme.symbol_bits).T
    tenth = mean - _TENTH_DEVIATIONS * np.sqrt(variance * scheme.efficiency / _REFERENCE_BITS)
    return round(limit_db(scheme) + _REFERENCE_MARGIN_DB - _snr_db_for(tenth, scheme.efficiency), 6)


def decoding_tables(schemes: Sequence[Scheme]) -> tuple[Records, Floats]:
    """A row for each MCS, and the curves that they name: [constellation, SNR, mean or variance]."""
    orders = sorted({scheme.symbol_bits for scheme in schemes})
    rows = [
        (orders.index(own.symbol_bits), code_gap_db(own), own.code_block_bits) for own in schemes
    ]
    curves = np.array([*map(symbol_information, orders)]).reshape(-1, len(SNRS_DB), 2)
    return np.array(rows, _SCHEME), curves


@kernel
def information_at(curve: Floats, sinr: float, gap_db: float) -> tuple[float, float]:
    """The mean and variance of a symbol's. Below the curve's start both are linear in the SINR."""
    at = (10 * math.log10(sinr) - gap_db - _LEAST_DB) / _STEP_DB
    if at < 0:
        scale = 10 ** (at * _STEP_DB / 10)
        return scale * curve[0, MEAN], scale * curve[0, VARIANCE]
    row = min(int(at), len(curve) - 2)
    share = min(at - row, 1.0)
    return (
        curve[row, MEAN] + share * (curve[row + 1, MEAN] - curve[row, MEAN]),
        curve[row, VARIANCE] + share * (curve[row + 1, VARIANCE] - curve[row, VARIANCE]),
    )


@kernel
def error_probability(bits: int, code_blocks: int, mean: float, variance: float) -> float:
    """Of a transport block, whose code blocks share its symbols equally."""
    deviations = (mean - bits) / math.sqrt(max(variance, 1e-9) * code_blocks)
    return 1.0 - (1.0 - 0.5 * math.erfc(deviations / math.sqrt(2.0))) ** code_blocks
