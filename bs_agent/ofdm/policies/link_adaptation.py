"""From predicted SINRs to an MCS, corrected by what the mobiles say.

A block's efficiency is the mean of log₂(1 + margin · SINR) over its layers, and its MCS the highest
that needs no more. Two loops run for each mobile. The inner one corrects the guess of its
interference from the SINR in each acknowledgement. The outer one (OLLA) moves the margin: up by
target · step after a success, and down by (1 − target) · step after a failure. It is at rest when
the share of blocks that fail is the target.
"""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.state import Part
from pco_core.kernel import Flags, Floats, Ints, kernel
from pco_core.nr import SNR_GAP
from pco_core.ofdm.messages import MOST_REPORTED_SINR

_MOST_INTERFERENCE = 1e12


class Rates(NamedTuple):
    """What a slot's layers should give each mobile."""

    prbs: Floats
    """Its resource blocks, times its layers."""
    sinr: Floats
    """Effective: the one that would give the same mean of log(1 + SINR)."""
    efficiency: Floats
    """Bits in a resource element, after the margin."""


Prediction = tuple[float, float, bool]
"""A block's SINR, the interference assumed, and whether that SINR alone set its MCS."""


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
        "sent": "predictions",
    }

    def __init__(self, station: Station) -> None:
        self._station = station
        self._efficiencies = [scheme.efficiency for scheme in station.schemes]
        others = [sum(snrs.values()) - snrs[station.cell] for snrs in station.measured_snrs]
        self._usual = 1 + station.settings.link.first_load * np.array(others, float)
        self.interference = self._usual.copy()
        """From other cells, with the noise."""
        self.sinr = np.ones(len(others))
        """As reported, lately."""
        self.margin = np.full(len(others), 1 / SNR_GAP)
        self.predictions: list[dict[int, Prediction]] = [{} for _ in others]
        """By mobile, and then by slot."""

    @property
    def useful_sinr(self) -> float:
        """After the margin. More is of no use to the highest MCS."""
        return float(2 ** (self._efficiencies[-1] + self._station.settings.link.headroom_bits) - 1)

    def learn(self, view: View) -> None:
        for mobile, frame, attempt, decoded, reported in view.outcomes:
            if predicted := self.predictions[mobile].pop(frame, None):
                sinr, interference, set_the_mcs = predicted
                self._inner_loop(mobile, reported, sinr, interference)
                # A success with an MCS that was lower than it could be proves no margin.
                if attempt == 0 and (set_the_mcs or not decoded):
                    self._outer_loop(mobile, decoded)

    def _inner_loop(self, mobile: int, reported: float, predicted: float, assumed: float) -> None:
        """Move, in dB, toward the interference at which the prediction would have been right."""
        settings = self._station.settings.link
        sinr, present = self.sinr.item(mobile), self.interference.item(mobile)
        self.sinr[mobile] = sinr + settings.report_step * (reported - sinr)
        most = settings.most_surprise
        right = assumed * _clipped(predicted / reported, 1 / most, most)
        moved = present * (right / present) ** settings.report_step
        self.interference[mobile] = _clipped(moved, settings.least_interference, _MOST_INTERFERENCE)

    def _outer_loop(self, mobile: int, decoded: bool) -> None:
        settings, target = self._station.settings.link, self._station.block_error_target
        step = settings.outer_step * (target if decoded else target - 1)
        moved = self.margin.item(mobile) * math.exp(step)
        self.margin[mobile] = _clipped(moved, settings.least_margin, settings.most_margin)

    def relax(self, passed_over: Flags) -> None:
        """Let a high guess of the interference fall back, for mobiles that got no grant."""
        if passed_over.any():
            step = self._station.settings.link.relax_step * passed_over
            self.interference *= np.minimum(self._usual / self.interference, 1) ** step

    def means(self, layers: Layers, first: Floats, second: Floats) -> Floats:
        """By mobile: its layers' resource blocks, and the means of two quantities over those."""
        found = np.zeros((3, len(self.margin)))
        values = np.array([first, second], float)
        _average(layers.used, layers.mobile, self._station.carrier.prbs, values, found)
        return found

    def rates(self, layers: Layers, sinrs: Floats) -> Rates:
        sinrs = np.where(layers.used, sinrs, 0)
        nats = np.log1p(np.minimum(sinrs, MOST_REPORTED_SINR))
        bits = np.log2(1 + np.minimum(sinrs * self.margin[layers.mobile], self.useful_sinr))
        prbs, mean_nats, efficiency = self.means(layers, nats, bits)
        return Rates(prbs, np.expm1(mean_nats), efficiency)

    def choose_mcs(self, view: View, rates: Rates) -> dict[int, int]:
        """By mobile: the highest that it can decode, or the lowest that empties its queue."""
        settings = self._station.settings.link
        efficiencies = self._efficiencies
        chosen = {}
        columns = (own.tolist() for own in (*rates, self.interference, view.queue_bits))
        for mobile, (prbs, sinr, efficiency, interference, bits) in enumerate(
            zip(*columns, strict=True)
        ):
            if prbs:
                wanted_bits = (1 + settings.padding_share) * bits + settings.padding_bits
                enough = bisect_left(efficiencies, wanted_bits / (view.elements * prbs))
                possible = max(bisect_right(efficiencies, efficiency) - 1, 0)
                set_the_mcs = possible <= enough and possible < len(efficiencies) - 1
                self.predictions[mobile][view.frame] = sinr, interference, set_the_mcs
                chosen[mobile] = min(possible, enough)
        return chosen
