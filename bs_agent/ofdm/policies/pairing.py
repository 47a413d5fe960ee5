"""Which mobiles share each subband, and with how many layers.

Layers are added one mobile at a time, while the weighted sum of the rates still rises. Under
regularised zero-forcing layer i has the gain 1/[(K + Δ)⁻¹]_ii − Δ_i, where K is the Gram matrix of
the rows. That inverse is updated as each layer is added, so a trial costs little.

NR gives a mobile one rank for all its subbands. So a first pass, on a few subbands, adds single
eigenmodes and finds each mobile's rank; a second gives out every subband at those ranks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Floats, Ints, kernel

_RANK_SUBBANDS = 4
_MOST_CANDIDATES = 20


class Candidates(NamedTuple):
    """By mobile."""

    weight: Floats
    interference: Floats
    """With the noise."""
    error: Floats
    """What the other mobiles' whole power would add to that, as the CSI is not exact."""
    margin: Floats
    """The factor from a predicted SINR to the one whose capacity a code reaches."""
    demand: Floats
    """The bits that it can use, over a resource block's elements."""


class Limits(NamedTuple):
    layers: int
    mobiles: int
    sinr: float
    """More is of no use to the highest MCS."""


class _Work(NamedTuple):
    """Columns are the candidates' eigenmodes, and slots the layers chosen so far."""

    solved: Complexes
    """[slot, column]: (K + Δ)⁻¹ of the chosen, times their part of a column of K."""
    floats: Floats
    """Rows for `_SCHUR`, `_RIDGE` and `_INVERSE`."""
    owners: Ints
    """[slot]: its mobile."""
    added: Ints
    """[mobile]: its layers in this subband."""


_SCHUR, _RIDGE, _INVERSE = range(3)


@kernel
def _nats(c: Candidates, mobile: int, gain: float, layers: int, total: float, most: float) -> float:
    """Of one layer. Power is shared in proportion to the weights, whose sum is `total`."""
    power = c.weight[mobile] / total
    noise = c.interference[mobile] + c.error[mobile] * max(1 - layers * power, 0.0)
    return math.log1p(min(max(gain, 0.0) * power * c.margin[mobile] / noise, most))


@kernel
def _fill(
    gram: Complex64s,
    firsts: Ints,
    at_once: Ints,
    c: Candidates,
    limits: Limits,
    subbands: Ints,
    prbs: Ints,
    work: _Work,
    chosen: Ints,
) -> None:
    """A mobile's columns run from its entry in `firsts` to the next. It adds `at_once`."""
    solved, owners, added = work.solved, work.owners, work.added
    schur, ridge, inverse = work.floats[_SCHUR], work.floats[_RIDGE], work.floats[_INVERSE]
    for subband in subbands:
        k, columns, count, served, total, utility = gram[subband], chosen[subband], 0, 0, 0.0, 0.0
        for mobile in range(len(added)):
            added[mobile] = 0
            for j in range(firsts[mobile], firsts[mobile + 1]):
                schur[j] = k[j, j].real + ridge[j]
        while True:
            best = -1
            for mobile in range(len(added)):
                first = firsts[mobile] + added[mobile]
                end, more = first + at_once[mobile], at_once[mobile]
                if (
                    end > firsts[mobile + 1]
                    or count + more > limits.layers
                    or c.demand[mobile] <= 0
                ):
                    continue
                if served == limits.mobiles and added[mobile] == 0:
                    continue
                new_total, trial = total + more * c.weight[mobile], 0.0
                for j in range(first, end):
                    nats = _nats(
                        c, mobile, schur[j] - ridge[j], added[mobile] + more, new_total, limits.sinr
                    )
                    trial += c.weight[mobile] * nats
                for slot in range(count):
                    owner, diagonal = owners[slot], inverse[slot]
                    for j in range(first, end):
                        diagonal += (solved[slot, j].real ** 2 + solved[slot, j].imag ** 2) / schur[
                            j
                        ]
                    layers, gain = (
                        added[owner] + more * (owner == mobile),
                        1 / diagonal - ridge[columns[slot]],
                    )
                    trial += c.weight[owner] * _nats(c, owner, gain, layers, new_total, limits.sinr)
                if trial > utility:
                    best, utility = mobile, trial
            if best < 0:
                break
            served += added[best] == 0
            for _ in range(at_once[best]):
                new, row = firsts[best] + added[best], solved[count]
                pivot = schur[new]
                for j in range(len(k)):
                    row[j] = k[new, j]
                for slot in range(count):
                    entry = np.complex128(k[new, columns[slot]])
                    for j in range(len(k)):
                        row[j] -= entry * solved[slot, j]
                for j in range(len(k)):
                    row[j] *= 1 / pivot
                    schur[j] = max(
                        schur[j] - pivot * (row[j].real ** 2 + row[j].imag ** 2), ridge[j]
                    )
                for slot in range(count):
                    entry = solved[slot, new]
                    inverse[slot] += (entry.real**2 + entry.imag**2) / pivot
                    for j in range(len(k)):
                        solved[slot, j] -= entry * row[j]
                columns[count], owners[count], inverse[count] = new, best, 1 / pivot
                count, total = count + 1, total + c.weight[best]
                added[best] += 1
        for slot in range(count):
            owner, gain = owners[slot], 1 / inverse[slot] - ridge[columns[slot]]
            c.demand[owner] -= (
                prbs[subband]
                * _nats(c, owner, gain, added[owner], total, limits.sinr)
                / math.log(2)
            )


def _pass(
    gram: Complex64s,
    sizes: Ints,
    at_once: Ints,
    c: Candidates,
    limits: Limits,
    subbands: Ints,
    prbs: Ints,
) -> Ints:
    """[subband, slot]: the chosen columns, filled up with −1."""
    count, columns = len(sizes), gram.shape[1]
    firsts = np.zeros(count + 1, np.int64)
    np.cumsum(sizes, out=firsts[1:])
    floats = np.empty((3, max(columns, limits.layers)))
    # The regulariser is fixed beforehand, at the power that a layer is likely to get.
    likely_total = c.weight.sum() * min(limits.layers / count, 2)
    floats[_RIDGE, :columns] = (
        (c.interference + c.error) * np.maximum(likely_total / c.weight, 1)
    ).repeat(sizes)
    work = _Work(
        np.empty((limits.layers, columns), complex),
        floats,
        np.empty(limits.layers, np.int64),
        np.empty(count, np.int64),
    )
    chosen = np.full((len(gram), limits.layers), -1)
    _fill(gram, firsts, at_once, c, limits, subbands, prbs, work, chosen)
    return chosen


def pair(
    rows: Complex64s,
    steer: Callable[[Complex64s], Complex64s],
    everyone: Candidates,
    limits: Limits,
    prbs: Ints,
    turn: int,
) -> Ints:
    """[subband, slot]: mobile × modes + mode for each layer, filled up with −1.

    `rows` is [subband, mobile, mode, port], and `steer` applies any cost of leakage to such rows.
    `turn` moves the subbands that are looked at first.
    """
    subbands, _, modes, ports = rows.shape
    mobiles = np.flatnonzero(everyone.weight > 0)
    if len(mobiles) > _MOST_CANDIDATES:
        strength = np.vecdot(rows[:, :, 0], rows[:, :, 0]).real.mean(0) / everyone.interference
        mobiles = np.sort(
            np.argsort(-everyone.weight * np.log1p(strength), kind="stable")[:_MOST_CANDIDATES]
        )
    if not len(mobiles):
        return np.full((subbands, 1), -1)
    c, ones = Candidates._make(part[mobiles] for part in everyone), np.ones(len(mobiles), np.int64)

    columns = (modes * mobiles[:, None] + np.arange(modes)).ravel()
    own = rows.reshape(subbands, -1, ports).take(columns, 1)
    gram = steer(own) @ own.conj().swapaxes(1, 2)
    stride = -(-subbands // _RANK_SUBBANDS)
    few = np.arange(turn % stride, subbands, stride)
    tried = _pass(gram, modes * ones, ones, c, limits, few, 0 * prbs)
    counts = np.bincount(tried[tried >= 0], minlength=len(columns)).reshape(-1, modes)
    # A mode counts if it was chosen in at least half of the subbands that its mobile had.
    wanted = 2 * counts >= np.maximum(counts[:, :1], 1)
    wanted[:, 0] = True
    ranks, kept = wanted.sum(1), np.flatnonzero(wanted)
    order = (np.arange(subbands) + turn) % subbands
    chosen = _pass(gram.take(kept, 1).take(kept, 2), ranks, ranks, c, limits, order, prbs)
    return np.append(columns[kept], -1)[chosen[:, : max((chosen >= 0).sum(1).max(), 1)]]


def load_pairing() -> None:
    rows = np.ones((1, 1, 1, 1), np.complex64)
    pair(
        rows,
        np.asarray,
        Candidates._make(np.ones((5, 1))),
        Limits(1, 1, 1.0),
        np.ones(1, np.int64),
        0,
    )
