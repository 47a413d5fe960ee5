"""Which mobiles share each subband, and with how many layers.

NR gives a mobile one rank for all its subbands. So a first pass, on a few subbands, adds single
eigenmodes and finds each mobile's rank. A second gives out every subband at those ranks. Both use
the greedy search in `greedy.py`.
"""

import math
from collections.abc import Callable

import numpy as np

from bs_agent.ofdm.policies.greedy import Candidates, Limits, search
from bs_agent.ofdm.settings import PairingSettings
from pco_core.kernel import Complex64s, Floats, Ints


def _shortlist(rows: Complex64s, everyone: Candidates, most: int) -> Ints:
    mobiles = np.flatnonzero(everyone.weight > 0)
    if len(mobiles) <= most:
        return mobiles
    sinrs = np.vecdot(rows[:, :, 0], rows[:, :, 0]).real.mean(0) / everyone.interference
    return np.sort(np.argsort(-everyone.weight * np.log1p(sinrs), kind="stable")[:most])


def _regularisers(own: Candidates, limits: Limits, settings: PairingSettings) -> Floats:
    """Δ by mobile: its interference over the power that one of its layers is likely to get."""
    layers = min(limits.layers / len(own.weight), settings.likely_layers)
    over_power = np.maximum(own.weight.sum() * layers / own.weight, 1)
    return np.asarray((own.interference + own.error) * over_power)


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
    mobiles = _shortlist(rows, everyone, settings.most_candidates)
    if not len(mobiles):
        return np.full((subbands, 1), -1)
    own = Candidates._make(part[mobiles] for part in everyone)
    ridge = _regularisers(own, limits, settings)
    columns = (modes * mobiles[:, None] + np.arange(modes)).ravel()
    channel = rows.reshape(subbands, -1, ports).take(columns, 1)
    gram = steer(channel) @ channel.conj().swapaxes(1, 2)

    stride = math.ceil(subbands / settings.rank_subbands)
    few = np.arange(frame % stride, subbands, stride)
    every_mode, singly = np.full(len(mobiles), modes), np.ones(len(mobiles), np.int64)
    tried = search(gram, ridge, every_mode, singly, own, limits, few, 0 * prbs)
    votes = np.bincount(tried[tried >= 0], minlength=len(columns)).reshape(-1, modes)
    is_kept = votes >= settings.rank_vote * np.maximum(votes[:, :1], 1)
    is_kept[:, 0] = True

    ranks, kept = is_kept.sum(1), np.flatnonzero(is_kept)
    order = (np.arange(subbands) + frame) % subbands
    chosen = search(gram.take(kept, 1).take(kept, 2), ridge, ranks, ranks, own, limits, order, prbs)
    most_layers = max((chosen >= 0).sum(1).max(), 1)
    return np.append(columns[kept], -1)[chosen[:, :most_layers]]


def load_pairing() -> None:
    rows, one = np.ones((1, 1, 1, 1), np.complex64), Candidates._make(np.ones((5, 1)))
    pair(rows, np.asarray, one, Limits(1, 1, 1.0), np.ones(1, np.int64), 0, PairingSettings())
