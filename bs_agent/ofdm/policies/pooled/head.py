"""What a station learns of its own head, and bids: the price of its power, and its phase's error.

A head that scaled its part of the beams alone would undo their cancelling. So its price μ keeps a
margin under the limit, and rises when a subband comes near it.

Nobody says whether heads have a common phase. But the precoder's model says how much interference
its beams should leave, and the mobiles report what they get. The variance ε of the head's phase is
raised until the model explains the reports.
"""

import numpy as np

from bs_agent.ofdm.interface import Station
from bs_agent.ofdm.policies.precoding import beam_powers
from bs_agent.ofdm.state import Part
from pco_core.kernel import Complex64s, Ints

_MOST_POWER_PRICE = 1e3
_DROWNED_NOISE = 100
"""With so much more interference than noise at every mobile, a margin costs nothing."""


class Head(Part):
    CELL_STATE = {"power_price": "power_price", "phase_variance": "phase_variance", "peak": "peak"}

    def __init__(self, station: Station) -> None:
        self._settings = settings = station.settings.pooling
        self.power_price = float(settings.least_power_price)
        self.phase_variance = float(settings.least_phase_variance)
        self.peak = 0.0
        """Of a subband's power, since the price last moved."""
        others = (sum(snrs.values()) - snrs[station.cell] for snrs in station.measured_snrs)
        self.can_spare_power = (
            bool(station.heard_mobiles) and min(others, default=0) > _DROWNED_NOISE
        )
        self._powers = np.zeros(station.carrier.subbands)

    def open(self) -> None:
        """In each slot."""
        self._powers[:] = 0

    def forget_phase(self) -> None:
        self.phase_variance = float(self._settings.least_phase_variance)

    def note_beams(self, subbands: Ints, beams: Complex64s) -> None:
        self._powers[subbands] += beam_powers(beams).sum(1)
        self.peak = max(self.peak, float(self._powers.max()))

    def learn_power(self) -> None:
        settings = self._settings
        price = self.power_price * max(self.peak / settings.fill, 0.5) ** settings.step
        self.power_price = min(max(price, settings.least_power_price), _MOST_POWER_PRICE)
        self.peak = 0.0

    def learn_phase(self, explained: float) -> None:
        """`explained` is the interference that the model expects, over what was reported."""
        settings = self._settings
        factor = (settings.least_explained / max(explained, 0.01)) ** settings.phase_step
        self.phase_variance = min(
            max(factor * self.phase_variance, settings.least_phase_variance), 1
        )
