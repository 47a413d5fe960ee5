"""`independent`: multi-user MIMO, as a station does it that knows only its own mobiles.

A slot has five steps: weights, pairing, powers, beams, and the SINRs from which the MCS follows.
"""

import numpy as np

from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import parts, precoding, rejection
from bs_agent.ofdm.policies.greedy import Limits
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation
from bs_agent.ofdm.policies.pairing import Candidates, pair
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.policies.scheduling import Scheduler
from bs_agent.ofdm.state import Stateful
from pco_core.kernel import Complex64s, Floats, Ints, uncompiled


def _grants_of(layers: Layers, beams: Complex64s, mcs: dict[int, int]) -> list[Grant]:
    """Each mobile's layers, gathered from its subbands."""
    (places,) = layers.used.ravel().nonzero()
    mobile, mode = layers.mobile.take(places), layers.mode.take(places)
    subband = places // layers.used.shape[1]
    order = np.lexsort((mode, subband, mobile))
    subband = subband[order]
    modes = mode[order].tolist()
    beams = beams.reshape(-1, beams.shape[2]).take(places[order], 0)
    grants = []
    start = 0
    ends = np.bincount(mobile).cumsum().tolist()
    for own, own_mcs in mcs.items():
        end = ends[own]
        rank = modes[end - 1] + 1
        own_beams = beams[start:end].reshape(-1, rank, beams.shape[1])
        grants.append(Grant(own, subband[start:end:rank], own_mcs, own_beams))
        start = end
    return grants


class Independent(Stateful):
    """Each step is a method, so that a subclass can replace one and keep the rest."""

    CELL_STATE = {"scheduler": "scheduler", "link": "link"}
    for_radio = "ofdm"
    listens = False
    """Whether the station should process the soundings of other cells' mobiles."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self.scheduler = Scheduler(station)
        self.link = LinkAdaptation(station)

    @property
    def station(self) -> Station:
        return self._station

    def decide(self, view: View) -> list[Grant]:
        self.link.learn(view)
        weights = parts.weights(self, view)
        return self.serve(view, parts.pair(self, view, weights), weights) if weights.any() else []

    def serve(self, view: View, chosen: Ints, weights: Floats) -> list[Grant]:
        layers = self.layers(view, chosen, weights)
        beams = parts.precode(self, view, layers, parts.powers(self, view, layers))
        return self.grants(view, layers, beams)

    def weights(self, view: View) -> Floats:
        """[mobile]: what a bit is worth. A mobile with 0 is left out."""
        link = self.link
        gains = precoding.beam_powers(view.csi.rows[0, :, 0])
        sinrs = np.minimum(gains * link.margin / link.interference, link.useful_sinr)
        elements = view.elements * self._station.carrier.resource_blocks
        return self.scheduler.weights(view, elements * np.log2(1 + sinrs))

    def steered(self, rows: Complex64s) -> Complex64s:
        """Rows, as [subband, row, port], turned away from whoever else should be spared."""
        return rows

    def pair(self, view: View, weights: Floats) -> Ints:
        """[subband, layer]: mobile × modes + mode, filled up with −1."""
        station, settings = self._station, self._station.settings.pairing
        new_bits = settings.demand_factor * view.queue_bits
        demand_bits = np.where(view.resend_bits, settings.resend_share * view.resend_bits, new_bits)
        candidates = Candidates(
            weight=weights * view.ready,
            interference=self.link.interference,
            error=view.csi.error / station.ms_antennas,
            margin=self.link.margin,
            demand=demand_bits / view.elements,
            goes_first=view.resend_bits > 0,
        )
        limits = Limits(station.max_layers, station.max_mobiles, self.link.useful_sinr)
        rows, prbs = view.csi.rows, station.carrier.prbs
        return pair(rows, self.steered, candidates, limits, prbs, view.frame, settings)

    def layers(self, view: View, chosen: Ints, weights: Floats) -> Layers:
        subbands, mobiles, modes, ports = view.csi.rows.shape
        used = chosen >= 0
        mobile, mode = np.divmod(chosen, modes)
        places = chosen + np.arange(0, subbands * mobiles * modes, mobiles * modes)[:, None]
        rows = view.csi.rows.reshape(-1, ports).take(places, 0)
        rows[~used] = 0
        ranks = np.ones(mobiles)
        np.maximum.at(ranks, mobile[used], mode[used] + 1.0)
        factors = uncompiled(rejection.exposure)(ranks, modes)
        interference = uncompiled(rejection.exposed)(self.link.interference, factors)[mobile]
        error = (view.csi.error * factors / modes)[mobile] * used
        return Layers(used, mobile, mode, rows, weights[mobile] * used, interference, error)

    def powers(self, view: View, layers: Layers) -> Floats:
        """[subband, layer]: shares of a subband's power. Going by weight lifts the cell's edge."""
        return np.asarray(layers.weight / np.maximum(layers.weight.sum(1, keepdims=True), 1e-300))

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        """[subband, layer, port]: the beams, with their power."""
        directions = precoding.directions(layers, self.steered(layers.rows), powers)
        return precoding.scaled(precoding.beams_along(directions), powers)

    def sinrs(self, view: View, layers: Layers, beams: Complex64s) -> Floats:
        """[subband, layer]: what the beams should give."""
        signal, interference = precoding.predicted(layers, beams)
        return signal / interference

    def grants(self, view: View, layers: Layers, beams: Complex64s) -> list[Grant]:
        rates = self.link.rates(layers, parts.sinrs(self, view, layers, beams))
        self.link.relax(view.ready & (rates.prbs == 0))
        efficiency = np.maximum(rates.efficiency, self._station.schemes[0].efficiency)
        self.scheduler.note(view, view.elements * rates.prbs * efficiency)
        return _grants_of(layers, beams, self.link.choose_mcs(view, rates))
