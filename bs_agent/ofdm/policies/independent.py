"""`independent`: multi-user MIMO, as a station does it that knows only its own mobiles."""

import numpy as np

from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import parts, precoding
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation
from bs_agent.ofdm.policies.pairing import Candidates, Limits, pair
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.policies.scheduling import Scheduler
from pco_core.kernel import Complex64s, Floats, Ints

_SPARE = 1.1
"""Room for a block's rounding, and for a pairing that promised more than the beams give."""
_RESEND_SHARE = 0.6
"""Of a block's size. Its first transmission has already told the mobile most of it."""


class Independent:
    """Each step is a method, so that a subclass can replace one and keep the rest."""

    for_radio = "ofdm"
    listens = False
    """Whether the station should process the soundings of other cells' mobiles."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self.scheduler, self.link = Scheduler(station), LinkAdaptation(station)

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
        rows = view.csi.rows[0, :, 0]
        sinrs = np.minimum(
            precoding.beam_powers(rows) * self.link.margin / self.link.interference,
            self.link.useful_sinr,
        )
        return self.scheduler.weights(
            view, view.elements * self._station.carrier.resource_blocks * np.log2(1 + sinrs)
        )

    def steered(self, rows: Complex64s) -> Complex64s:
        """Rows, as [subband, row, port], turned away from whoever else should be spared."""
        return rows

    def pair(self, view: View, weights: Floats) -> Ints:
        """[subband, slot]: mobile × modes + mode for each layer, filled up with −1."""
        station, link, rows = self._station, self.link, view.csi.rows
        demand = np.where(
            view.resend_bits, _RESEND_SHARE * view.resend_bits, _SPARE * view.queue_bits
        )
        candidates = Candidates(
            weights * view.ready,
            link.interference,
            view.csi.error,
            link.margin,
            demand / view.elements,
        )
        limits = Limits(station.max_layers, station.max_mobiles, link.useful_sinr)
        return pair(rows, self.steered, candidates, limits, station.carrier.prbs, view.frame)

    def layers(self, view: View, chosen: Ints, weights: Floats) -> Layers:
        subbands, _, modes, ports = view.csi.rows.shape
        used, (mobile, mode) = chosen >= 0, np.divmod(chosen, modes)
        rows = view.csi.rows.reshape(subbands, -1, ports)[np.arange(subbands)[:, None], chosen]
        rows[~used] = 0
        return Layers(
            used,
            mobile,
            mode,
            rows,
            weights[mobile] * used,
            self.link.interference[mobile],
            view.csi.error[mobile] * used,
        )

    def powers(self, view: View, layers: Layers) -> Floats:
        """[subband, slot]: shares of a subband's power. Going by weight lifts the cell's edge."""
        return np.asarray(layers.weight / np.maximum(layers.weight.sum(1, keepdims=True), 1e-300))

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        """[subband, slot, port]: the beams, with their power."""
        return precoding.scaled(
            precoding.unit_beams(layers, self.steered(layers.rows), powers), powers
        )

    def sinrs(self, view: View, layers: Layers, beams: Complex64s) -> Floats:
        """[subband, slot]: what the beams should give."""
        signal, interference = precoding.predicted(layers, beams)
        return signal / interference

    def grants(self, view: View, layers: Layers, beams: Complex64s) -> list[Grant]:
        subband, slot = np.nonzero(layers.used)
        order = np.lexsort((layers.mode[subband, slot], subband, layers.mobile[subband, slot]))
        subband, slot = subband[order], slot[order]
        mobile, in_order = layers.mobile[subband, slot], beams[subband, slot]
        sinrs = parts.sinrs(self, view, layers, beams)[subband, slot]
        sizes, sinr, efficiency = self.link.means(
            mobile, sinrs, self._station.carrier.prbs[subband]
        )
        elements = view.elements * sizes
        self.link.relax(view.ready & (sizes == 0))
        self.scheduler.note(
            view, elements * np.maximum(efficiency, self._station.schemes[0].efficiency)
        )
        ranks = np.zeros(len(sizes), np.int64)
        np.maximum.at(ranks, mobile, layers.mode[subband, slot] + 1)
        grants, start = [], 0
        needed = (1.04 * view.queue_bits + 32) / np.maximum(elements, 1)
        columns = np.bincount(mobile, minlength=len(sizes)), ranks, sinr, efficiency, needed
        for own, (count, rank, *link) in enumerate(
            zip(*(part.tolist() for part in columns), strict=True)
        ):
            if count:
                span, start = slice(start, start + count), start + count
                mcs = self.link.mcs(view.frame, own, *link)
                grants.append(
                    Grant(
                        own,
                        subband[span][::rank],
                        mcs,
                        in_order[span].reshape(count // rank, rank, -1),
                    )
                )
        return grants
