"""The joint precoder, on the ports of a block's senders.

Layer l has the pooled row g and the price a: its share of a subband's power, over its
interference. Its beam is A⁻¹·gᴴ, where the sums run over the layers of all cells:

    A = Σ a·gᴴg + Σ a·Σ_h ε_h·g_hᴴg_h + diag(μ + Σ a·σ²).

g_h is the part of g on head h's ports, and ε_h the variance of that head's phase. μ is a head's
price of power and σ² the error of its CSI. This is the MMSE precoder, with those errors as noise.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Forecast
from bs_agent.ofdm.policies.pooled.shares import Rows
from pco_core.kernel import Complex64s, Complexes, Floats, Ints
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm.matrices import covariances, times


class Pool(NamedTuple):
    """What a station knows on the ports of some senders, in the subbands where they send."""

    rows: Complex64s
    """[subband, layer, port]: √a·g for every cell's layers, and zero where a layer is not sent."""
    own: Ints
    """The layers that need beams."""
    cells: Ints
    """[port]: its sender. The station's own ports come first."""
    loading: Floats
    """[subband, port]: μ + Σ a·σ²."""
    phase_variance: Floats
    """[port]: ε, in rad²."""

    def on(self, subbands: Ints, senders: Sequence[int], own: Ints) -> "Pool":
        (ports,) = (self.cells[:, None] == senders).any(1).nonzero()
        rows, loading = (part[subbands].take(ports, -1) for part in (self.rows, self.loading))
        return Pool(rows, own, self.cells[ports], loading, self.phase_variance[ports])


def layer_numbers(mobile: int, rank: int) -> range:
    return range(MAX_LAYERS * mobile, MAX_LAYERS * mobile + rank)


def head_rows(combiners: Mapping[int, Complex64s], forecast: Forecast) -> Rows:
    """The forecast is of the combiners' mobiles, in their order."""
    ranks = [own.shape[1] for own in combiners.values()]
    layers = [k for own in map(layer_numbers, combiners, ranks) for k in own]
    link = np.repeat(np.arange(len(ranks)), ranks)
    stacked = np.concatenate(list(combiners.values()), 1).swapaxes(0, 1)
    count, subbands, rx = stacked.shape
    channels = forecast.channel[link].reshape(count * subbands, rx, -1)
    rows = times(stacked.reshape(-1, 1, rx), channels).reshape(count, subbands, -1)
    loading = forecast.error[link] @ np.vecdot(stacked, stacked).real
    return Rows(np.array(layers, np.int64), rows, loading)


def pooled(
    heads: Mapping[int, Rows], ridges: Mapping[int, float], phase_variances: Mapping[int, float]
) -> tuple[Pool, Ints]:
    """All heads' rows side by side, and the layers' numbers. Each argument is by cell."""
    layers = np.unique(np.concatenate([own.layers for own in heads.values()]))
    widths = [own.rows.shape[2] for own in heads.values()]
    loading = np.array([own.loading + ridges[cell] for cell, own in heads.items()]).T
    rows = np.zeros((len(loading), len(layers), sum(widths)), np.complex64)
    for own, end in zip(heads.values(), np.cumsum(widths).tolist(), strict=True):
        ports = slice(end - own.rows.shape[2], end)
        rows[:, layers.searchsorted(own.layers), ports] = own.rows.swapaxes(0, 1)
    variances = np.repeat([phase_variances[cell] for cell in heads], widths)
    cells = np.repeat(list(heads), widths)
    return Pool(rows, layers[:0], cells, loading.repeat(widths, 1), variances), layers


def cost_matrices(pool: Pool) -> Complexes:
    """A, as [subband, port, port]."""
    same_head = pool.cells[:, None] == pool.cells
    costs = covariances(pool.rows) * (1 + same_head * pool.phase_variance)
    np.einsum("fpp->fp", costs)[...] += pool.loading
    return np.asarray(costs)


def mmse(pool: Pool) -> Complexes:
    """[subband, own layer, port]."""
    own_columns = pool.rows[:, pool.own].conj().swapaxes(1, 2)
    return np.asarray(np.linalg.solve(cost_matrices(pool), own_columns).swapaxes(1, 2), complex)
