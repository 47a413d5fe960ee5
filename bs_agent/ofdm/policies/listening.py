"""`listening`: steer away from the mobiles that the station hears sounding. It sends no message.

It must guess what they are worth. It takes each to be like its own mobiles: as important, and as
far above its interference. And it judges by how many are sounding how hard to null.
"""

import numpy as np

from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import leakage, parts, precoding
from bs_agent.ofdm.policies.independent import Independent
from bs_agent.ofdm.policies.leakage import Leaks, Victims
from bs_agent.ofdm.policies.precoding import Layers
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
        self._leaks: Leaks | None = None
        self._directions: Complex64s | None = None
        """Of the layers, if they have been precoded with this B."""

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
        usual_layers = self.station.settings.nulling.layers_per_mobile * mobiles + 1
        layers = min(usual_layers, self.station.max_layers)
        return float(weights @ (sinr / (1 + sinr))) * layers / mobiles

    def guessed(self, view: View, mobiles: Ints, weights: Floats) -> Victims:
        """A mobile's power control sets its soundings' noise by its own cell's gain."""
        settings = self.station.settings.nulling
        own = weights > 0
        quiet = leakage.quiet_share(view.heard, settings) ** settings.strength_exponent
        strength = (
            settings.busy_strength + (settings.quiet_strength - settings.busy_strength) * quiet
        )
        usual = weights[own] * view.csi.noise[own] / (self.link.interference + view.csi.error)[own]
        prices = strength * np.exp(np.log(usual).mean()) / view.heard.noise[mobiles]
        return leakage.every_antenna(view.heard, mobiles, prices[None], settings)

    def victims(self, view: View, weights: Floats) -> Victims:
        """Whom to spare, and at which prices."""
        return self.guessed(view, np.flatnonzero(view.heard.sounding), weights)

    def spare(self, view: View, spared: Victims, power_price: float) -> None:
        self._spared = spared
        self._leaks = self._directions = self.inverse = None
        if len(spared.heard):
            self._leaks = leakage.leaks_to(view.heard, spared, self.station.settings.nulling)
            self.inverse = leakage.inverse_cost(self._leaks, power_price)

    def steered(self, rows: Complex64s) -> Complex64s:
        return rows if self.inverse is None else times(rows, self.inverse)

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        """In a busy network, a beam that does more harm than its power costs gets less of it."""
        settings = self.station.settings.nulling
        self._directions = precoding.directions(layers, self.steered(layers.rows), powers)
        beams = precoding.beams_along(self._directions)
        if self._leaks:
            power_price = np.maximum(layers.weight.sum(1, keepdims=True), 1e-30)
            costs = 1 + leakage.harm(self._leaks, beams) / power_price
            busy = 1 - leakage.quiet_share(view.heard, settings)
            powers = powers * costs ** (-settings.hold_back * busy)
        return precoding.scaled(beams, powers)
