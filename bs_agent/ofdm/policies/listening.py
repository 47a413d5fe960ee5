"""`listening`: steer away from the mobiles that the station hears sounding. It sends no message.

It must guess what they are worth. It takes each to be like its own mobiles: as important, and as
far above its interference. A guess may be wrong, so it nulls by what that costs it: hard while
it has ports to spare, and gently once the nulls would take most of its beams' gain.
"""

import numpy as np

from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import leakage, parts
from bs_agent.ofdm.policies.independent import Independent
from bs_agent.ofdm.policies.leakage import Victims
from pco_core.kernel import Complex64s, Floats, Ints
from pco_core.ofdm.matrices import times


class Listening(Independent):
    CELL_STATE = Independent.CELL_STATE | {"inverse": "inverse"}
    listens = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.inverse: Complex64s | None = None
        """B⁻¹ of the last slot."""
        self._spared: Victims | None = None
        self._leaks: Complex64s | None = None

    def decide(self, view: View) -> list[Grant]:
        self.link.learn(view)
        if not (weights := parts.weights(self, view)).any():
            return []
        self.spare(view, self.victims(view, weights), self.power_price(weights))
        return self.serve(view, parts.pair(self, view, weights), weights)

    def power_price(self, weights: Floats) -> float:
        """μ: about the sum of w·s/(1 + s) over a subband's layers."""
        sinr = self.link.sinr
        mobiles = max(int(np.count_nonzero(weights)), 1)
        usual_layers = self.station.settings.pairing.likely_layers * mobiles
        layers = min(usual_layers, self.station.max_layers)
        return float(weights @ (sinr / (1 + sinr))) * layers / mobiles

    def _prices(self, view: View, weights: Floats) -> Floats:
        """By mobile: what a unit of interference costs it, as the slope of w·log(1 + SINR)."""
        noise = self.link.interference + view.csi.error / self.station.ms_antennas
        return np.asarray(weights * self.link.sinr / (1 + self.link.sinr) / noise)

    def _spare_share(self, view: View, own_mobiles: int) -> float:
        """What a beam keeps of its gain, on average, if it spares all whom the station hears.

        Each of the station's own mobiles takes a port outright. Sparing v antennas as much as it
        serves its own then leaves a beam about 1/(1 + v/ports) of the rest.
        """
        ports = self.station.ports
        antennas = self.station.ms_antennas * int(np.count_nonzero(view.heard.sounding))
        return max(ports - min(own_mobiles, self.station.max_layers), 0) / (ports + antennas)

    def guessed(self, view: View, mobiles: Ints, weights: Floats) -> Victims:
        """A mobile that must sound louder is weaker, and so minds a leak more."""
        station = self.station
        (own,) = weights.nonzero()
        own_powers = [station.sounding_powers[station.mobiles[k]] for k in own.tolist()]
        powers = [station.sounding_powers[station.heard_mobiles[k]] for k in mobiles.tolist()]
        usual = np.exp(np.log(self._prices(view, weights)[own] / own_powers).mean())
        strength = station.settings.nulling.strength * self._spare_share(view, len(own))
        prices = strength * usual * np.array(powers)
        return leakage.every_antenna(view.heard, mobiles, prices[None])

    def victims(self, view: View, weights: Floats) -> Victims:
        """Whom to spare, and at which prices."""
        return self.guessed(view, np.flatnonzero(view.heard.sounding), weights)

    def spare(self, view: View, spared: Victims, power_price: float) -> None:
        self._spared = spared
        self._leaks = self.inverse = None
        if len(spared.heard):
            self._leaks = leakage.leaks_to(view.heard, spared)
            self.inverse = leakage.inverse_cost(self._leaks, power_price)

    def steered(self, rows: Complex64s) -> Complex64s:
        return rows if self.inverse is None else times(rows, self.inverse)
