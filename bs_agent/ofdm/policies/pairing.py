"""Which mobiles share each subband, and with how many layers.

NR gives a mobile one rank for all its subbands. So a first pass, on a few subbands, adds single
eigenmodes and finds each mobile's rank. A second gives out every subband at those ranks. Both use
the greedy search in `greedy.py`.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.policies.greedy import Limits, Search, fill, new_search
from bs_agent.ofdm.settings import PairingSettings
from pco_core.kernel import Complex64s, Flags, Floats, Ints, vectorised
from pco_core.ofdm.matrices import multiply


class Candidates(NamedTuple):
    """By mobile."""

    weight: Floats
    interference: Floats
    """With the noise. This and the error are as they would be at rank 1."""
    error: Floats
    """What the other mobiles' whole power would add to that, as the CSI is not exact."""
    margin: Floats
    """The factor from a predicted SINR to the one whose capacity a code reaches."""
    demand: Floats
    """The bits that it can use, over a resource block's elements."""
    goes_first: Flags
    """Whether it gets a subband before any others do, as for a block that must be sent again."""


class _Modes(NamedTuple):
    """The eigenmodes that are the search's columns."""

    rows: Ints
    """[column]: its row of the channel."""
    votes: Ints
    left: Complex64s
    right: Complex64s
    """The two factors of a Gram matrix."""


@lru_cache(64)
def _room(mobiles: int, modes: int, ports: int, layers: int) -> tuple[Search, _Modes]:
    rows = mobiles * modes
    left, right = np.empty((rows, ports), np.complex64), np.empty((ports, rows), np.complex64)
    columns = _Modes(np.empty(rows, np.int64), np.empty(rows, np.int64), left, right)
    return new_search(mobiles, rows, layers), columns


@vectorised
def _offer(s: Search, m: _Modes, everyone: Floats, mobiles: Ints, likely_layers: float) -> None:
    """Every mode, one at a time. Δ is the interference over a layer's likely power."""
    modes = len(m.rows) // len(mobiles)
    likely_weight = 0.0
    for index in range(len(mobiles)):
        option = s.options[index]
        own = everyone[:, mobiles[index]]
        option.weight, option.interference, option.error, option.margin = own[:4]
        option.demand, option.goes_first = own[4:]
        option.mobile = index
        option.antennas = modes
        option.at_once = 1
        option.columns[0], option.columns[1] = index * modes, (index + 1) * modes
        likely_weight += likely_layers * option.weight
    for option in s.options:
        option.ridge = (option.interference + option.error) * max(likely_weight / option.weight, 1)
    for row in range(len(m.rows)):
        m.rows[row], m.votes[row] = row, 0
    s.totals[0].columns = len(m.rows)


@vectorised
def _keep_ranks(s: Search, m: _Modes, rank_vote: float) -> None:
    """Each mobile's first mode and those with enough votes, all at once."""
    count = 0
    for option in s.options:
        (first, end), start = option.columns, count
        for row in range(first, end):
            if row == first or m.votes[row] >= rank_vote * max(m.votes[first], 1):
                m.rows[count] = row
                count += 1
        option.columns[0], option.columns[1], option.at_once = start, count, count - start
    s.totals[0].columns = count


@vectorised
def _set_gram(s: Search, m: _Modes, steered: Complex64s, channel: Complex64s) -> None:
    count = s.totals[0].columns
    for column in range(count):
        left = steered[m.rows[column]]
        right = channel[m.rows[column]]
        for port in range(len(right)):
            m.right[port, column] = right[port].conjugate()
        for port in range(len(left)):
            m.left[column, port] = left[port]
    multiply(m.left[:count], m.right[:, :count], s.gram[:count, :count])


@vectorised
def _two_passes(
    s: Search,
    m: _Modes,
    steered: Complex64s,
    channel: Complex64s,
    everyone: Floats,
    mobiles: Ints,
    limits: Limits,
    prbs: Ints,
    frame: int,
    tuned: tuple[int, float, float],
    out: Ints,
) -> None:
    stride, likely_layers, rank_vote = tuned
    modes = len(m.rows) // len(mobiles)
    _offer(s, m, everyone, mobiles, likely_layers)
    for subband in range(frame % stride, len(prbs), stride):
        _set_gram(s, m, steered[subband], channel[subband])
        for layer in s.layers[: fill(s, limits)]:
            m.votes[layer.column] += 1
    _keep_ranks(s, m, rank_vote)
    for step in range(len(prbs)):
        subband = (frame + step) % len(prbs)
        _set_gram(s, m, steered[subband], channel[subband])
        for index, layer in enumerate(s.layers[: fill(s, limits)]):
            out[subband, index] = mobiles[layer.mobile] * modes + m.rows[layer.column] % modes
            s.options[layer.mobile].demand -= prbs[subband] * layer.nats / math.log(2)


def shortlist(rows: Complex64s, everyone: Candidates, most: int) -> Ints:
    (mobiles,) = (everyone.weight > 0).nonzero()
    if len(mobiles) <= most:
        return mobiles
    sinrs = np.vecdot(rows[:, :, 0], rows[:, :, 0]).real.mean(0) / everyone.interference
    promise = np.where(everyone.weight > 0, everyone.weight * np.log1p(sinrs), -1)
    goes_first = everyone.goes_first & (everyone.weight > 0)
    return np.sort(np.lexsort((-promise, ~goes_first))[:most])


def pair(
    rows: Complex64s,
    steer: Callable[[Complex64s], Complex64s],
    everyone: Candidates,
    limits: Limits,
    prbs: Ints,
    frame: int,
    settings: PairingSettings,
) -> Ints:
    """[subband, layer]: mobile × modes + mode, filled up with −1.

    `rows` is [subband, mobile, mode, port], and `steer` applies any cost of leakage to such rows.
    The subbands that are looked at first move with the frame.
    """
    subbands, _, modes, ports = rows.shape
    mobiles = shortlist(rows, everyone, settings.most_candidates)
    if not len(mobiles):
        return np.full((subbands, 1), -1)
    channel = rows.take(mobiles, 1).reshape(subbands, -1, ports)
    steered = np.ascontiguousarray(steer(channel), np.complex64).reshape(channel.shape)
    likely_layers = float(min(limits.layers / len(mobiles), settings.likely_layers))
    tuned = math.ceil(subbands / settings.rank_subbands), likely_layers, float(settings.rank_vote)
    s, m = _room(len(mobiles), modes, ports, limits.layers)
    table = np.array(everyone, float)
    chosen = np.full((subbands, limits.layers), -1)
    _two_passes(s, m, steered, channel, table, mobiles, limits, prbs, frame, tuned, chosen)
    return chosen[:, : max(np.count_nonzero(chosen.max(0) >= 0), 1)].copy()
