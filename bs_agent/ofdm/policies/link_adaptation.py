"""From predicted SINRs to an MCS, corrected by what the mobiles say.

A block's efficiency is the mean of log₂(1 + margin · SINR) over its layers, and its MCS the highest
that needs no more. Two loops run for each mobile.

The inner one corrects the guess of its interference from the SINR in each acknowledgement, and
measures σ, the spread of log(reported / predicted). The margin is offset · exp(−z·σ), where a
normal variable passes z as often as the target. So it soon suits any speed and any target.

The outer one (OLLA) moves the offset: up by target · step after a success, and down by
(1 − target) · step after a failure. It is at rest when the share of blocks that fail is the target.
"""

import math
from bisect import bisect_left, bisect_right
from functools import cache
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.state import Part
from pco_core.kernel import Flags, Floats, Ints, kernel
from pco_core.nr import SNR_GAP, Scheme
from pco_core.ofdm.messages import MOST_REPORTED_SINR

_MOST_INTERFERENCE = 1e12
block_bits = cache(Scheme.block_bits)


class Placement(Protocol):
    """Which mobile has each of [subband, layer]."""

    @property
    def used(self) -> Flags: ...

    @property
    def mobile(self) -> Ints: ...


class Rates(NamedTuple):
    """What a slot's layers should give each mobile."""

    prbs: Floats
    """Its resource blocks, times its layers."""
    sinr: Floats
    """Effective: the one that would give the same mean of log(1 + SINR)."""
    efficiency: Floats
    """Bits in a resource element, after the margin."""


Prediction = tuple[float, float, bool, bool]
"""A block's SINR, the interference assumed, and whether a margin could raise or lower its MCS."""


def _clipped(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


@kernel
def _average(used: Flags, mobiles: Ints, prbs: Ints, values: Floats, means: Floats) -> None:
    for subband, layer in np.ndindex(used.shape):
        if used[subband, layer]:
            own = means[:, mobiles[subband, layer]]
            own[0] += prbs[subband]
            for k in range(len(values)):
                own[k + 1] += prbs[subband] / own[0] * (values[k, subband, layer] - own[k + 1])


class LinkAdaptation(Part):
    MOBILE_STATE = {
        "interference": "interference",
        "sinr": "sinr",
        "margin": "margin",
        "offset": "offset",
        "variance": "variance",
        "reports": "reports",
        "sent": "predictions",
    }

    def __init__(self, station: Station, cancelled_share: float = 0) -> None:
        """That share of the other cells' interference is expected not to arrive."""
        self._station = station
        self._efficiencies = [scheme.efficiency for scheme in station.schemes]
        others = [sum(snrs.values()) - snrs[station.cell] for snrs in station.measured_snrs]
        load = station.settings.link.first_load * (1 - cancelled_share)
        self._usual = 1 + load * np.array(others, float)
        self.interference = self._usual.copy()
        """From other cells, with the noise."""
        self.sinr = np.ones(len(others))
        """As reported, lately."""
        self._deviations = NormalDist().inv_cdf(1 - station.block_error_target)
        self.margin = np.full(len(others), 1 / SNR_GAP)
        self.offset = np.full(len(others), SNR_GAP**-0.5)
        """Rounding down to an MCS makes up for about half of the codes' gap."""
        self.variance = np.zeros(len(others))
        """σ²."""
        self.reports = np.zeros(len(others), np.int64)
        self.predictions: list[dict[int, Prediction]] = [{} for _ in others]
        """By mobile, and then by slot."""

    @property
    def useful_sinr(self) -> float:
        """After the margin. More is of no use to the highest MCS."""
        return float(2 ** (self._efficiencies[-1] + self._station.settings.link.headroom_bits) - 1)

    def learn(self, view: View) -> None:
        for mobile, frame, attempt, decoded, reported in view.outcomes:
            if predicted := self.predictions[mobile].pop(frame, None):
                sinr, interference, can_rise, can_fall = predicted
                self._inner_loop(mobile, reported, sinr, interference)
                # The offset must not run away where it cannot move the MCS.
                if attempt == 0 and (can_rise if decoded else can_fall):
                    self._outer_loop(mobile, decoded)
                spread = self._deviations * math.sqrt(self.variance.item(mobile))
                self.margin[mobile] = self.offset.item(mobile) * math.exp(-spread)

    def _inner_loop(self, mobile: int, reported: float, predicted: float, assumed: float) -> None:
        """Move, in dB, toward the interference at which the prediction would have been right."""
        settings = self._station.settings.link
        count = self.reports[mobile] = self.reports.item(mobile) + 1
        step = max(1 / count, settings.report_step)
        sinr, present = self.sinr.item(mobile), self.interference.item(mobile)
        self.sinr[mobile] = sinr + step * (reported - sinr)
        least = 1 / MOST_REPORTED_SINR
        right = assumed * max(predicted, least) / max(reported, least)
        surprise = math.log(
            _clipped(right, settings.least_interference, _MOST_INTERFERENCE) / present
        )
        self.interference[mobile] = present * math.exp(step * surprise)
        if count > 1:  # The first surprise is that of the first guess.
            variance = self.variance.item(mobile)
            step = max(1 / (count - 1), settings.slow_step)
            self.variance[mobile] = variance + step * (surprise**2 - variance)

    def _outer_loop(self, mobile: int, decoded: bool) -> None:
        step, target = self._station.settings.link.outer_step, self._station.block_error_target
        self.offset[mobile] *= math.exp(step * (target if decoded else target - 1))

    def note_held_back(self, mobile: int, frame: int, is_sent: bool) -> None:
        """Its block got a lower MCS than `choose_mcs` gave, or did not go at all."""
        sinr, interference, _, can_fall = self.predictions[mobile].pop(frame)
        if is_sent:
            self.predictions[mobile][frame] = sinr, interference, False, can_fall

    def relax(self, passed_over: Flags) -> None:
        """Let a high guess of interference fall back: a mobile without a grant cannot show it."""
        if passed_over.any():
            step = self._station.settings.link.slow_step * passed_over
            self.interference *= np.minimum(self._usual / self.interference, 1) ** step

    def means(self, layers: Placement, first: Floats, second: Floats) -> Floats:
        """By mobile: its layers' resource blocks, and the means of two quantities over those."""
        found = np.zeros((3, len(self.margin)))
        values = np.array([first, second], float)
        _average(layers.used, layers.mobile, self._station.carrier.prbs, values, found)
        return found

    def rates(self, layers: Placement, sinrs: Floats) -> Rates:
        sinrs = np.where(layers.used, sinrs, 0)
        nats = np.log1p(np.minimum(sinrs, MOST_REPORTED_SINR))
        bits = np.log2(1 + np.minimum(sinrs * self.margin[layers.mobile], self.useful_sinr))
        prbs, mean_nats, efficiency = self.means(layers, nats, bits)
        return Rates(prbs, np.expm1(mean_nats), efficiency)

    def _enough(self, queue_bits: int, prbs: int, elements: int) -> int:
        """The lowest MCS whose block holds the queue, or one past the highest."""
        schemes = self._station.schemes
        if queue_bits > block_bits(schemes[-1], prbs, 1, elements):
            return len(schemes)
        return bisect_left(schemes, queue_bits, key=lambda own: block_bits(own, prbs, 1, elements))

    def choose_mcs(self, view: View, rates: Rates) -> dict[int, int]:
        """By mobile: the highest that it can decode, or the lowest that empties its queue."""
        efficiencies = self._efficiencies
        chosen = {}
        columns = (own.tolist() for own in (*rates, self.interference, view.queue_bits))
        for mobile, (prbs, sinr, efficiency, interference, bits) in enumerate(
            zip(*columns, strict=True)
        ):
            if prbs:
                enough = self._enough(bits, int(prbs), view.elements)
                possible = max(bisect_right(efficiencies, efficiency) - 1, 0)
                chosen[mobile] = mcs = min(possible, enough)
                can_rise = possible <= enough and possible < len(efficiencies) - 1
                self.predictions[mobile][view.frame] = sinr, interference, can_rise, mcs > 0
        return chosen
