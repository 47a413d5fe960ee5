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

from bs_agent.ofdm.policies.rejection import exposed, exposure
from pco_core.kernel import Complex64s, Complexes, Floats, Record, Records, record_type, vectorised

_RISE = 1 + 1e-12
"""Rounding alone must add no layer."""


class Limits(NamedTuple):
    layers: int
    mobiles: int
    sinr: float
    """More is of no use to the highest MCS."""


_LAYER = record_type(
    mobile="i8",
    weight="f8",
    ridge="f8",
    margin="f8",
    interference="f8",
    error="f8",
    demand="f8",
    goes_first="f8",
    columns=("i8", 2),  # where its mobile's start and end
    antennas="i8",
    at_once="i8",  # the layers that its mobile gets at a time
    column="i8",
    inverse="f8",
    own_weight="f8",  # of all its mobile's layers
    nats="f8",
)
_SET = record_type(columns="i8", layers="i8", mobiles="i8", weight="f8", utility="f8")


class Search(NamedTuple):
    """Room to work in. Nothing in it outlasts a call of a kernel."""

    options: Records
    """[mobile]: the layer that it would get next."""
    gram: Complex64s
    floor: Floats
    """[column]: Δ."""
    # Of the set that is chosen so far:
    totals: Records
    layers: Records
    solved: Complexes
    schur: Floats


def new_search(mobiles: int, columns: int, layers: int) -> Search:
    gram = np.empty((columns, columns), np.complex64)
    solved = np.empty((layers + 1, columns), complex)
    options, chosen = np.empty(mobiles, _LAYER), np.empty(layers, _LAYER)
    return Search(
        options, gram, np.empty(columns), np.empty(1, _SET), chosen, solved, np.empty(columns)
    )


@vectorised
def _nats(
    layer: Record, inverse: float, own_weight: float, all_weight: float, most: float
) -> float:
    """A layer's rate. Power is shared in proportion to the weights."""
    signal = max(1 - layer.ridge * inverse, 0.0) * layer.weight * layer.margin
    factor = exposure(own_weight / layer.weight, layer.antennas)
    noise = exposed(layer.interference, factor) * all_weight
    noise += factor * layer.error * max(all_weight - own_weight, 0.0)
    sinr = min(signal / (noise * inverse), most)
    return math.log(1 + sinr) if sinr > 1e-6 else sinr  # log1p takes three times as long.


@vectorised
def _trial(s: Search, mobile: int, to_beat: float, most: float) -> float:
    """Σ weight · rate with more layers for the mobile. Others only lose, so it may stop early."""
    option, chosen = s.options[mobile], s.totals[0]
    added = option.at_once * option.weight
    weight = chosen.weight + added
    utility = chosen.utility
    for j in range(option.column, option.column + option.at_once):
        utility += option.weight * _nats(
            option, 1 / s.schur[j], option.own_weight + added, weight, most
        )
    for i in range(chosen.layers):
        if utility <= to_beat:
            break
        layer = s.layers[i]
        inverse = layer.inverse
        own_weight = layer.own_weight + added * (layer.mobile == mobile)
        for j in range(option.column, option.column + option.at_once):
            inverse += (s.solved[i, j].real ** 2 + s.solved[i, j].imag ** 2) / s.schur[j]
        utility -= layer.weight * (layer.nats - _nats(layer, inverse, own_weight, weight, most))
    return float(utility)


@vectorised
def _border(s: Search, count: int, columns: int) -> None:
    """Take in the layer with that index, by the formula for the inverse of a bordered matrix."""
    new, row = s.layers[count].column, s.solved[-1]
    pivot = s.schur[new]
    for j in range(columns):
        row[j] = s.gram[new, j]
    for i in range(count):
        entry = np.complex128(s.gram[new, s.layers[i].column])
        for j in range(columns):
            row[j] -= entry * s.solved[i, j]
    for j in range(columns):
        s.solved[count, j] = row[j] = complex(row[j].real / pivot, row[j].imag / pivot)
        s.schur[j] = max(s.schur[j] - pivot * (row[j].real ** 2 + row[j].imag ** 2), s.floor[j])
    for i in range(count):
        entry = s.solved[i, new]
        s.layers[i].inverse += (entry.real**2 + entry.imag**2) / pivot
        for j in range(columns):
            s.solved[i, j] -= entry * row[j]
    s.layers[count].inverse = 1 / pivot


@vectorised
def _add(s: Search, mobile: int, most: float) -> None:
    option, chosen = s.options[mobile], s.totals[0]
    chosen.mobiles += option.own_weight == 0
    for _ in range(option.at_once):
        s.layers[chosen.layers] = option
        _border(s, chosen.layers, chosen.columns)
        option.column += 1
        option.own_weight += option.weight
        chosen.layers += 1
        chosen.weight += option.weight
    chosen.utility = 0
    for layer in s.layers[: chosen.layers]:
        layer.own_weight = s.options[layer.mobile].own_weight
        layer.nats = _nats(layer, layer.inverse, layer.own_weight, chosen.weight, most)
        chosen.utility += layer.weight * layer.nats


@vectorised
def _add_while_it_pays(s: Search, limits: Limits, only_first: bool) -> None:
    chosen = s.totals[0]
    best = 0
    utility = chosen.utility
    while best >= 0:
        best = -1
        for option in s.options:
            fits = option.column + option.at_once <= option.columns[1] and option.demand > 0
            fits &= chosen.layers + option.at_once <= limits.layers
            fits &= chosen.mobiles < limits.mobiles or option.own_weight > 0
            fits &= option.goes_first > 0 or not only_first
            trial = _trial(s, option.mobile, utility, limits.sinr) if fits else 0
            if trial > _RISE * utility:
                best, utility = option.mobile, trial
        if best >= 0:
            _add(s, best, limits.sinr)


@vectorised
def fill(s: Search, limits: Limits) -> int:
    """Choose `s.layers` for the subband whose K is in `s.gram`. Return how many."""
    chosen = s.totals[0]
    chosen.layers = chosen.mobiles = chosen.weight = chosen.utility = 0
    for option in s.options:
        option.column = option.columns[0]
        option.own_weight = 0
        for j in range(option.columns[0], option.columns[1]):
            s.floor[j] = option.ridge
            s.schur[j] = s.gram[j, j].real + option.ridge
    _add_while_it_pays(s, limits, True)
    _add_while_it_pays(s, limits, False)
    return int(chosen.layers)
