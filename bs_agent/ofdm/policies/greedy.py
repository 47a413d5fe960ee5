"""The greedy search for a subband's layers: add the best mobile while the weighted rate rises.

K is the Gram matrix of the candidates' eigenmodes, which are its *columns*, and Δ the regulariser.
Under regularised zero-forcing, layer i of a chosen set has the gain 1/[(K + Δ)⁻¹]_ii − Δ_i. To
invert that matrix for every trial would be slow. So the search keeps, for the set so far,

    inverse[i]    [(K + Δ)⁻¹]_ii,
    solved[:, j]  (K + Δ)⁻¹ times the set's part of column j,
    schur[j]      what is left of K_jj + Δ_j beside the set: its Schur complement.

Column j would then get the gain schur[j] − Δ_j, and add |solved[i, j]|²/schur[j] to inverse[i].
`tests/ofdm/plain_pairing.py` is the same search with every matrix inverted, and is the one to read
first.
"""

import math
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Floats, Ints, inlined, kernel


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
    """The bits that it can use, over a resource block's elements. The search uses it up."""


class Limits(NamedTuple):
    layers: int
    mobiles: int
    sinr: float
    """More is of no use to the highest MCS."""


class _Set(NamedTuple):
    """The layers chosen so far."""

    solved: Complexes
    inverse: Floats
    schur: Floats
    owners: Ints
    """[layer]: its mobile."""
    ranks: Ints
    """[mobile]: its layers."""
    ridge: Floats
    """[mobile]: Δ."""


@inlined
def _nats(c: Candidates, mobile: int, gain: float, rank: int, total: float, most: float) -> float:
    """Of one layer. Power is shared in proportion to the layers' weights, whose sum is `total`."""
    power = c.weight[mobile] / total
    noise = c.interference[mobile] + c.error[mobile] * max(1 - rank * power, 0.0)
    return math.log1p(min(max(gain, 0.0) * power * c.margin[mobile] / noise, most))


@inlined
def _utility(
    s: _Set,
    count: int,
    c: Candidates,
    mobile: int,
    first: int,
    more: int,
    total: float,
    most: float,
) -> float:
    """Σ weight · rate, if the mobile got `more` layers from its column `first` on."""
    total += more * c.weight[mobile]
    utility = 0.0
    for j in range(first, first + more):
        gain = s.schur[j] - s.ridge[mobile]
        utility += c.weight[mobile] * _nats(c, mobile, gain, s.ranks[mobile] + more, total, most)
    for layer in range(count):
        owner, inverse = s.owners[layer], s.inverse[layer]
        for j in range(first, first + more):
            inverse += (s.solved[layer, j].real ** 2 + s.solved[layer, j].imag ** 2) / s.schur[j]
        rank = s.ranks[owner] + (more if owner == mobile else 0)
        utility += c.weight[owner] * _nats(
            c, owner, 1 / inverse - s.ridge[owner], rank, total, most
        )
    return utility


@inlined
def _add(s: _Set, count: int, gram: Complex64s, chosen: Ints, floor: Floats) -> None:
    """Make `chosen[count]` a layer, by the formula for the inverse of a bordered matrix."""
    new, row = chosen[count], s.solved[count]
    pivot = s.schur[new]
    for j in range(len(gram)):
        row[j] = gram[new, j]
    for layer in range(count):
        entry = np.complex128(gram[new, chosen[layer]])
        for j in range(len(gram)):
            row[j] -= entry * s.solved[layer, j]
    for j in range(len(gram)):
        row[j] *= 1 / pivot
        s.schur[j] = max(s.schur[j] - pivot * (row[j].real ** 2 + row[j].imag ** 2), floor[j])
    for layer in range(count):
        entry = s.solved[layer, new]
        s.inverse[layer] += (entry.real**2 + entry.imag**2) / pivot
        for j in range(len(gram)):
            s.solved[layer, j] -= entry * row[j]
    s.inverse[count] = 1 / pivot


@kernel
def _search(
    grams: Complex64s,
    floor: Floats,
    firsts: Ints,
    at_once: Ints,
    c: Candidates,
    limits: Limits,
    subbands: Ints,
    prbs: Ints,
    s: _Set,
    chosen: Ints,
) -> None:
    """It is a kernel, whose running sums would have to be handed to any part of it."""
    for subband in subbands:
        count, served, total, utility = 0, 0, 0.0, 0.0
        for mobile in range(len(at_once)):
            s.ranks[mobile] = 0
        for j in range(len(floor)):
            s.schur[j] = grams[subband, j, j].real + floor[j]
        while True:
            best = -1
            for mobile in range(len(at_once)):
                first, more = firsts[mobile] + s.ranks[mobile], at_once[mobile]
                fits = first + more <= firsts[mobile + 1] and count + more <= limits.layers
                fits &= c.demand[mobile] > 0 and (served < limits.mobiles or s.ranks[mobile] > 0)
                trial = (
                    _utility(s, count, c, mobile, first, more, total, limits.sinr) if fits else 0
                )
                best, utility = (mobile, trial) if trial > utility else (best, utility)
            if best < 0:
                break
            served += s.ranks[best] == 0
            for _ in range(at_once[best]):
                chosen[subband, count], s.owners[count] = firsts[best] + s.ranks[best], best
                _add(s, count, grams[subband], chosen[subband], floor)
                s.ranks[best] += 1
                count += 1
                total += c.weight[best]
        for layer in range(count):
            owner = s.owners[layer]
            gain = 1 / s.inverse[layer] - s.ridge[owner]
            nats = _nats(c, owner, gain, s.ranks[owner], total, limits.sinr)
            c.demand[owner] -= prbs[subband] * nats / math.log(2)


def search(
    grams: Complex64s,
    ridge: Floats,
    modes: Ints,
    at_once: Ints,
    c: Candidates,
    limits: Limits,
    subbands: Ints,
    prbs: Ints,
) -> Ints:
    """[subband, layer]: the chosen columns, filled up with −1.

    Each mobile has `modes` columns, and is given `at_once` of them at a time. `subbands` are
    filled in their order.
    """
    layers, columns = limits.layers, grams.shape[1]
    s = _Set(
        solved=np.empty((layers, columns), complex),
        inverse=np.empty(layers),
        schur=np.empty(columns),
        owners=np.empty(layers, np.int64),
        ranks=np.empty(len(modes), np.int64),
        ridge=ridge,
    )
    chosen, firsts = np.full((len(grams), layers), -1), np.append(0, modes.cumsum())
    _search(grams, ridge.repeat(modes), firsts, at_once, c, limits, subbands, prbs, s, chosen)
    return chosen
