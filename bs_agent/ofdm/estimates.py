"""The one estimator of CSI: linear MMSE over the ports and over time, with prediction.

A sounding is y = h + noise, of power σ². Along each of the link's directions it is first shrunk by
Wiener's factor w = λ/(λ + σ²). The last few, x₁, x₂, …, then predict the channel at any later time:

    ĥ = Σ c_k·x_k,  with  c = T⁻¹·r,
    T_kl = ρ(t_k − t_l)·Σ λ·w_k·w_l + δ_kl·σ_k²·Σ w_k²,  r_k = ρ(t − t_k)·Σ λ·w_k.

ĥ holds cᵀ·r of the power Σ λ, and the rest is its error. As the noise or the speed grows ĥ falls to
zero, and the error becomes the covariance. `directions.py` learns λ, and `ageing.py` learns ρ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.ageing import Ageing
from bs_agent.ofdm.directions import TINY, Directions
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Complex64s, Floats, Ints, vectorised
from pco_core.ofdm import codebook
from pco_core.ofdm.matrices import times
from pco_core.ofdm.slices import Network

_ROUNDING = 1e-6
"""Of T's diagonal. Exact soundings of a still link would leave it singular."""


class Prediction(NamedTuple):
    channel: Complex64s
    """[link, subband, row, port]."""
    errors: Floats
    """[link, direction]: the power of what it misses, in a row."""


@vectorised
def _combine(past: Complex64s, links: Ints, weights: Complex64s, out: Complex64s) -> None:
    for index, link in enumerate(links):
        total = out[index].reshape(-1)
        for k in range(past.shape[1]):
            one, weight = past[link, k].reshape(-1), weights[index, k]
            for entry in range(len(total)):
                total[entry] += weight * one[entry]


def _products(first: Complex64s, second: Complex64s) -> Complex64s:
    """By link: Σ first*·second."""
    return np.asarray(np.vecdot(first.reshape(len(first), -1), second.reshape(len(first), -1)))


class Estimator(Part):
    CELL_STATE = {"directions": "directions", "ageing": "ageing"}
    MOBILE_STATE = {"past": "past", "frames": "frames", "noises": "noises", "strength": "strength"}

    def __init__(
        self, network: Network, settings: CsiSettings, cell: int, mobiles: Sequence[int]
    ) -> None:
        self._network = network
        count, grid = len(mobiles), network.ports[cell]
        self.spacing_frames = network.csi_period_frames * network.pilots.turns[list(mobiles)]
        self.directions = Directions(grid, count, settings.step)
        self.ageing = Ageing(settings, self.spacing_frames)
        rows = min(network.ms_antennas, codebook.LAYERS) if network.reports else network.ms_antennas
        # A report has no phase, by which it could be added to another.
        depth = settings.past_soundings if network.csi_source == "sounding" else 1
        shape = count, depth, network.carrier.subbands, rows, grid.size
        self.past = np.zeros(shape, np.complex64)
        """The x_k. A new one replaces the oldest."""
        self.frames = np.full((count, depth), NEVER)
        """In which each was measured."""
        self.noises = np.full((count, depth), 1 / TINY)
        self.strength = np.zeros(count)
        """Of the last sounding: Σ w·|h|² in a row."""

    def take(self, frame: int, links: Ints, sounded: Complex64s, noise: Floats) -> None:
        """`sounded` is [link, subband, row, port], and was measured in that frame."""
        rows = sounded.reshape(len(links), -1, sounded.shape[3])
        turned, powers = self.directions.take(links, rows, noise)
        factors = 1 / (1 + noise[:, None] / self.directions.powers[links])
        turned *= factors[:, None].astype(np.float32)
        shrunk = times(turned, self.directions.basis[links], of_adjoint=True).reshape(sounded.shape)
        if self._network.csi_source == "sounding":
            self._note_flatness(links, sounded, shrunk, np.vecdot(factors, powers))
            self._note_ageing(frame, links, sounded, powers)
        elif self._network.reports:
            self._note_ageing_of_reports(frame, links, shrunk)
        oldest = self.frames[links].argmin(1)
        self.past[links, oldest] = shrunk
        self.frames[links, oldest] = frame
        self.noises[links, oldest] = noise
        self.strength[links] = np.vecdot(factors, powers)
        self.directions.renew(links)

    def _note_flatness(
        self, links: Ints, sounded: Complex64s, shrunk: Complex64s, strength: Floats
    ) -> None:
        """Two subbands have their own noise, so it averages out of their product."""
        _, subbands, rows, _ = sounded.shape
        if subbands > 1:
            common = _products(shrunk[:, :-1], sounded[:, 1:]) / ((subbands - 1) * rows)
            self.ageing.note(self.ageing.in_band, links, common, strength)

    def _in_a_row(self, frame: int, links: Ints) -> tuple[Ints, Ints]:
        """Those of the links that were measured in their last turn too, and where that is kept."""
        which, last = (self.frames[links] == frame - self.spacing_frames[links, None]).nonzero()
        return which, last

    def _note_ageing(self, frame: int, links: Ints, sounded: Complex64s, powers: Floats) -> None:
        which, last = self._in_a_row(frame, links)
        if len(links := links[which]):
            _, subbands, rows, _ = sounded.shape
            common = _products(self.past[links, last], sounded[which]) / (subbands * rows)
            factors = 1 / (1 + self.noises[links, last, None] / self.directions.powers[links])
            whole = (self.strength[links] + np.vecdot(factors, powers[which])) / 2
            self.ageing.note(self.ageing.in_time, links, common, whole)

    def _note_ageing_of_reports(self, frame: int, links: Ints, reported: Complex64s) -> None:
        """By how much more their rows overlap than two chance draws would. That gives ρ²."""
        which, last = self._in_a_row(frame, links)
        if len(links := links[which]):
            old, new = self.past[links, last].astype(complex), reported[which].astype(complex)
            across, before, now = (
                (abs(a @ b.conj().swapaxes(2, 3)) ** 2).sum((2, 3)).mean(1)
                for a, b in ((old, new), (old, old), (new, new))
            )
            whole = (before + now) / 2
            chance = new.shape[2] ** 2 * (self.directions.powers[links] ** 2).sum(1)
            kept = (across - chance) / np.maximum(whole - chance, TINY)
            self.ageing.note(
                self.ageing.in_time, links, np.sqrt(kept.clip(0, 1)), np.ones(len(kept))
            )

    def predicted(self, frame: float, links: Ints) -> Prediction:
        ageing, powers = self.ageing, self.directions.powers[links]
        frames, noises = self.frames[links], self.noises[links]
        factors = 1 / (1 + noises[..., None] / powers[:, None])
        shared = factors * powers[:, None]
        among = ageing.kept(links, frames[:, None] - frames[..., None])
        among = among * (shared @ factors.swapaxes(1, 2))
        diagonal = np.einsum("lkk->lk", among)
        diagonal += _ROUNDING * diagonal + noises * (factors**2).sum(2) + TINY**2
        toward = ageing.kept(links, frame - frames) * shared.sum(2)
        toward *= np.sqrt(ageing.flat_share(links))[:, None]
        weights = np.linalg.solve(among, toward[..., None])[..., 0] * (frames > NEVER)

        channel = np.zeros((len(links), *self.past.shape[2:]), np.complex64)
        turned = weights * ageing.turn(links, frame - frames)
        _combine(self.past, links, turned.astype(np.complex64), channel)
        best = shared.max(1)
        held = best * (np.vecdot(weights, toward) / best.sum(1))[:, None]
        return Prediction(channel, np.maximum(powers - held, 0))
