"""`listening`: steer away from the mobiles that the station hears sounding. It sends no message.

It must guess what they are worth. It takes each to be like its own mobiles: as important, and as
far above its interference. And it judges by how many are sounding how hard to null. Where few are,
it has dimensions to spare and may be their only interferer; where all are, neither holds.
"""

import numpy as np

from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import leakage, parts, precoding
from bs_agent.ofdm.policies.independent import Independent
from bs_agent.ofdm.policies.leakage import Leaks, Victims
from bs_agent.ofdm.policies.precoding import Layers
from pco_core.kernel import Complex64s, Floats, Ints

_QUIET_STRENGTH, _BUSY_STRENGTH = 8.0, 0.12
_HOLD_BACK = 0.3
_LAYERS_A_MOBILE = 1.3


class Listening(Independent):
    listens = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.inverse: Complex64s | None = None
        """B⁻¹ of the last slot."""
        self._spared: Victims | None = None
        self._leaks: Leaks | None = None

    def power_price(self, weights: Floats) -> float:
        """μ: about the sum of w·s/(1 + s) over a subband's layers."""
        sinr, count = self.link.sinr, max(int(np.count_nonzero(weights)), 1)
        layers = min(_LAYERS_A_MOBILE * count + 1, self.station.max_layers)
        return float(weights @ (sinr / (1 + sinr))) * layers / count

    def guessed(self, view: View, mobiles: Ints, weights: Floats) -> Victims:
        """A mobile's power control sets its soundings' noise by its own cell's gain."""
        heard, own = view.heard, weights > 0
        strength = (
            _BUSY_STRENGTH + (_QUIET_STRENGTH - _BUSY_STRENGTH) * leakage.quiet_share(heard) ** 3
        )
        usual = weights[own] * view.csi.noise[own] / (self.link.interference + view.csi.error)[own]
        prices = strength * np.exp(np.log(usual).mean()) / heard.noise[mobiles]
        return leakage.every_antenna(heard, mobiles, prices[None])

    def victims(self, view: View, weights: Floats) -> Victims:
        """Whom to spare, and at which prices."""
        return self.guessed(view, np.flatnonzero(view.heard.sounding), weights)

    def spare(self, view: View, spared: Victims, power_price: float) -> None:
        self._spared, self._leaks = (
            spared,
            leakage.leaks_to(view.heard, spared) if len(spared.heard) else None,
        )
        self.inverse = leakage.inverse_cost(self._leaks, power_price) if self._leaks else None

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        """In a busy network, a beam that does more harm than its power costs gets less of it."""
        beams = precoding.unit_beams(layers, self.steered(layers.rows), powers)
        if self._leaks:
            costs = 1 + leakage.harm(self._leaks, beams) / layers.weight.sum(1, keepdims=True).clip(
                1e-30
            )
            powers = powers * costs ** (_HOLD_BACK * (leakage.quiet_share(view.heard) - 1))
        return precoding.scaled(beams, powers)

    def steered(self, rows: Complex64s) -> Complex64s:
        return rows if self.inverse is None else rows @ self.inverse

    def decide(self, view: View) -> list[Grant]:
        self.link.learn(view)
        if not (weights := parts.weights(self, view)).any():
            return []
        self.spare(view, self.victims(view, weights), self.power_price(weights))
        return self.serve(view, parts.pair(self, view, weights), weights)
