"""From predicted SINRs to an MCS, corrected by what the mobiles say.

Two loops run for each mobile. The SINR that it reports with each acknowledgement corrects the
guess of its interference, quickly. The outer loop (OLLA) then moves a margin, slowly, until the
share of blocks that fail is on target.
"""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from bs_agent.ofdm.interface import Station, View
from pco_core.kernel import Flags, Floats, Ints
from pco_core.nr import SNR_GAP

_REPORT_STEP, _OUTER_STEP = 0.3, 0.1
_LEAST_MARGIN, _MOST_MARGIN = 0.01, 2.0
_LEAST_INTERFERENCE = 0.3
"""Below the noise, so that the loop can also make up for a CSI error that was overrated."""
_FIRST_LOAD, _RELAX_STEP = 0.5, 0.05
_MOST_SINR = 10**3.5


class LinkAdaptation:
    def __init__(self, station: Station) -> None:
        self._target = station.block_error_target
        self._efficiencies = [scheme.efficiency for scheme in station.schemes]
        others = [sum(snrs.values()) - snrs[station.cell] for snrs in station.measured_snrs]
        self.interference = 1 + _FIRST_LOAD * np.array(others, float)
        self._usual = self.interference.copy()
        self.sinr = np.ones(len(others))
        """As reported, lately."""
        self.margin = np.full(len(others), 1 / SNR_GAP)
        self.sent: dict[tuple[int, int], tuple[float, float, bool]] = {}
        """By slot and mobile: the SINR predicted, at which interference, and whether it set the
        MCS.
        """

    @property
    def useful_sinr(self) -> float:
        """After the margin. Up to a bit more than the highest MCS has helps weaker subbands."""
        return float(2 ** (self._efficiencies[-1] + 0.5) - 1)

    def learn(self, view: View) -> None:
        for mobile, frame, attempt, decoded, sinr in view.outcomes:
            if not (sent := self.sent.pop((frame, mobile), None)):
                continue
            expected, assumed, limited = sent
            self.sinr[mobile] += _REPORT_STEP * (sinr - self.sinr[mobile])
            wanted = assumed * min(max(expected / sinr, 1e-3), 1e3)
            present = self.interference[mobile]
            self.interference[mobile] = min(
                max(present * (wanted / present) ** _REPORT_STEP, _LEAST_INTERFERENCE), 1e12
            )
            # A block that the queue or the highest MCS cut short proves no margin.
            if not attempt and (limited or not decoded):
                margin = self.margin[mobile] * math.exp(
                    _OUTER_STEP * (self._target - (not decoded))
                )
                self.margin[mobile] = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)

    def relax(self, passed_over: Flags) -> None:
        """A mobile that is never served could not show that its interference has fallen."""
        self.interference *= np.minimum(self._usual / self.interference, 1) ** (
            _RELAX_STEP * passed_over
        )

    def means(self, mobiles: Ints, sinrs: Floats, prbs: Ints) -> tuple[Floats, Floats, Floats]:
        """From layers to mobiles: resource blocks times layers, the SINR, and bits an element."""
        count = len(self.margin)
        sizes = np.bincount(mobiles, prbs, count)
        nats = np.bincount(mobiles, prbs * np.log1p(np.minimum(sinrs, _MOST_SINR)), count)
        bits = np.bincount(
            mobiles,
            prbs * np.log2(1 + np.minimum(sinrs * self.margin[mobiles], self.useful_sinr)),
            count,
        )
        return sizes, np.expm1(nats / np.maximum(sizes, 1)), bits / np.maximum(sizes, 1)  # type: ignore[return-value]

    def mcs(self, frame: int, mobile: int, sinr: float, efficiency: float, needed: float) -> int:
        """The highest that `efficiency` allows, or the lowest that carries what is `needed`."""
        possible = max(bisect_right(self._efficiencies, efficiency) - 1, 0)
        enough = bisect_left(self._efficiencies, needed)
        limited = possible <= enough and possible < len(self._efficiencies) - 1
        self.sent[frame, mobile] = sinr, float(self.interference[mobile]), limited
        return min(possible, enough)
