"""A plan's beams: directions from the joint precoder, then powers, and each helper's part.

A layer with the direction w and the share p has the power p / Σ_h μ_h·|w_h|², so that it takes less
where it leans on a head whose power is dear.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.policies.pooled.beams import Pool, cost_matrices, layer_numbers
from bs_agent.ofdm.policies.pooled.plans import Allocation
from bs_agent.ofdm.policies.pooled.quantiser import packed
from pco_core.kernel import Complexes, Floats, Ints


class Known(NamedTuple):
    """All that the station has for a plan."""

    pool: Pool
    layers: Ints
    """The numbers of the pool's."""
    power_prices: Mapping[int, float]
    """By cell."""


def _groups(allocations: Sequence[Allocation]) -> dict[tuple[int, ...], list[Allocation]]:
    groups: dict[tuple[int, ...], list[Allocation]] = {}
    for own in allocations:
        groups.setdefault(own.helpers, []).append(own)
    return groups


def _disturbance(pool: Pool, directions: Complexes) -> Floats:
    """[subband, own layer]: wᴴ·A·w, less the part of the layer itself."""
    total = np.vecdot(directions, directions @ cost_matrices(pool).swapaxes(1, 2)).real
    (firsts,) = np.diff(pool.cells, prepend=-1).nonzero()
    by_head = np.add.reduceat(pool.rows[:, pool.own] * directions, firsts, 2)
    own = abs(by_head.sum(2)) ** 2 + abs(by_head) ** 2 @ pool.phase_variance[firsts]
    return np.asarray(total - own)


def _hand_out(own: Allocation, beams: Complexes, cells: Ints, step: float) -> None:
    own.beams = beams[..., cells == cells[0]].astype(np.complex64, order="C")
    own.helpers_beams = {cell: packed(beams[..., cells == cell], step) for cell in own.helpers}


def precode(
    allocations: Sequence[Allocation],
    known: Known,
    precoder: Callable[[Pool], Complexes],
    beam_step: float,
) -> dict[int, float]:
    """Fill in their beams. Return, by mobile's id, the mean of wᴴ·A·w over wᴴ·μ·w."""
    disturbances = {}
    for helpers, group in _groups(allocations).items():
        subbands = np.unique(np.concatenate([own.subbands for own in group]))
        numbers = [k for own in group for k in layer_numbers(own.mobile, own.rank)]
        pool = known.pool.on(
            subbands, (known.pool.cells[0], *helpers), known.layers.searchsorted(numbers)
        )
        directions = precoder(pool)
        prices = np.array([known.power_prices[cell] for cell in pool.cells.tolist()])
        directions = directions / np.sqrt(abs(directions) ** 2 @ prices + 1e-300)[..., None]
        gains = abs((pool.rows[:, pool.own] * directions).sum(2)) ** 2
        disturbance = _disturbance(pool, directions)
        first = 0
        for own in group:
            at = subbands.searchsorted(own.subbands), slice(first, first + own.rank)
            first += own.rank
            own.signals = gains[at] * (own.shares / own.prices)[:, None]
            step = beam_step * math.sqrt(own.shares.mean() / prices.mean())
            _hand_out(own, directions[at] * np.sqrt(own.shares)[:, None, None], pool.cells, step)
            disturbances[own.mobile] = float(disturbance[at].mean())
    return disturbances
