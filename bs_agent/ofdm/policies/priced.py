"""`priced`: stations tell each other their grants, prices and combiners, and share some blocks.

Pairing comes first, since a bid announces it. It sees the neighbours' last bids; the beams then see
their new ones. A late bid is taken to hold still, which measured better than pairing ahead of time.
A mobile of which no timely bid has come is spared as `listening` would.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies import bids, helping, leakage, parts, precoding
from bs_agent.ofdm.policies.bids import Inbox, Outbox
from bs_agent.ofdm.policies.leakage import Victims
from bs_agent.ofdm.policies.listening import Listening
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.policies.sharing import Offer, Sharing
from pco_core.kernel import Complex64s, Floats, Ints


class Priced(Listening):
    CELL_STATE = Listening.CELL_STATE | {
        "inbox": "inbox",
        "outbox": "outbox",
        "sharing": "sharing",
        "helped_cells": "helped_cells",
    }
    takes_old_bids = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.inbox = Inbox(station)
        self.outbox = Outbox(station)
        self.sharing = Sharing(station)
        self.helped_cells: list[int] = []
        """Those whose blocks came in the last slot."""
        # Of the present slot:
        self._weights = np.zeros(len(station.mobiles))
        self._power_price = 0.0
        self._chosen: Ints | None = None
        self._layers: tuple[Layers, Floats] | None = None
        self._help_factors = np.ones(len(station.mobiles))

    def bid(self, view: View) -> Mapping[int, bytes]:
        self.link.learn(view)
        self._chosen = self._layers = self._spared = None
        self._help_factors = np.ones(len(view.ready))
        self._weights = parts.weights(self, view) if view.ready.any() else np.zeros(len(view.ready))
        self._power_price = self.power_price(self._weights)
        records = {}
        if self._weights.any():
            self._chosen = parts.pair(self, view, self._weights)
            prices = self.station.settings.bids.price_factor * self._prices(view, self._weights)
            claims = bids.claims_of(view, self._chosen, prices)
            records = self.outbox.records(view, claims)
        elif view.elements and any(claim.layers for claim in self.outbox.claims):
            records = self.outbox.records(view, [bids.Claim()] * len(view.ready))
        self.sharing.update_price()
        self.sharing.learn(view)
        helped = self.helped_cells
        self.helped_cells = []
        price = self._power_price if view.elements else self.outbox.power_price
        return self.outbox.bids(view.frame, records, price, self.inbox, helped)

    def decide(self, view: View) -> list[Grant]:
        self.inbox.take(view.frame, view.bids)
        self.sharing.update_links(view.frame, self.inbox)
        if self._chosen is None:
            return []
        self.spare(view, self.victims(view, self._weights), self._power_price)
        return self.serve(view, self._chosen, self._weights)

    def victims(self, view: View, weights: Floats) -> Victims:
        told = self.inbox.victims(view.heard, view.frame)
        untold = np.flatnonzero(view.heard.sounding & ~self.inbox.is_told(view.frame))
        if len(untold) and weights.any():
            return leakage.joined(told, self.guessed(view, untold, weights))
        return told

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        self._layers = layers, powers
        return super().precode(view, layers, powers)

    def _offers(self, view: View, layers: Layers, beams: Complex64s) -> list[Offer]:
        """The blocks that could be shared, as they would be without help."""
        signals, interference = precoding.predicted(layers, beams)
        rates = self.link.rates(layers, signals / interference)
        _, signals, shares = self.link.means(layers, signals, precoding.beam_powers(beams))
        new_bits = np.minimum(view.elements * rates.prbs * rates.efficiency, view.queue_bits)
        bits = np.where(view.resend_bits, view.resend_bits, new_bits).astype(int)
        can_gain = rates.efficiency < self.station.schemes[-1].efficiency
        own = np.flatnonzero((rates.sinr > 1e-3) & ~view.csi.wideband)
        columns = self._weights, rates.sinr, self.link.interference, signals, shares, bits, can_gain
        return [*map(Offer, own.tolist(), *(column[own].tolist() for column in columns))]

    def _share(self, view: View, layers: Layers, beams: Complex64s) -> dict[int, dict[str, Any]]:
        """Choose each block's helpers. Return them by mobile, with the note that they get."""
        if not (self.station.backhaul_budget_bits and self.sharing.helpers):
            return {}
        shared = {}
        for offer in self._offers(view, layers, beams):
            if gains := self.sharing.choose(view.frame, offer, self._power_price, self.inbox):
                self._help_factors[offer.mobile] = self.sharing.expected_factor(gains)
                note = helping.note_for(offer, view.csi.frame.item(offer.mobile))
                shared[offer.mobile] = {"helpers": tuple(gains), "note": note}
        return shared

    def sinrs(self, view: View, layers: Layers, beams: Complex64s) -> Floats:
        """With the help that each mobile is to get."""
        return super().sinrs(view, layers, beams) * self._help_factors[layers.mobile]

    def grants(self, view: View, layers: Layers, beams: Complex64s) -> list[Grant]:
        shared = self._share(view, layers, beams)
        grants = super().grants(view, layers, beams)
        grants = [
            own._replace(**shared[own.mobile]) if own.mobile in shared else own for own in grants
        ]
        self.sharing.charge(view, grants)
        return grants

    def assist(self, view: View, blocks: Sequence[SharedBlock]) -> list[Complex64s | None]:
        """Beams for neighbours' blocks, from this station's own CSI and the mobiles' combiners."""
        self.helped_cells = sorted({block.cell for block in blocks})
        usable = [helping.can_help(block, self.inbox, view.heard) for block in blocks]
        if not any(usable):
            return [None] * len(blocks)
        asked = helping.requests([own for own, good in zip(blocks, usable, strict=True) if good])
        idle_price = self.station.settings.sharing.idle_price * float(asked.worth.sum())
        power_price = self._power_price or idle_price
        spared = self._spared or self.victims(view, self._weights)
        spared.blind[:, asked.mobile] = 0  # What strays to a mobile from its own block is no harm.
        self.spare(view, spared, power_price)

        rows = self.inbox.rows(view.heard, asked.mobile[asked.mode == 0])
        rows = rows[asked.mobile, :, asked.mode].swapaxes(0, 1).copy()
        steered = self.steered(rows)
        if self._layers:
            layers, powers = self._layers
            directions = precoding.directions(layers, self.steered(layers.rows), powers)
            steered = precoding.around(layers, directions, steered)
        beams = precoding.beams_along(steered)
        costs = power_price + helping.harm_to_others(self._leaks, spared, asked, beams)
        beams = precoding.scaled(beams, helping.powers(asked, rows, beams, costs))
        return helping.by_block(blocks, usable, beams)

    @property
    def mean_backhaul_price(self) -> float:
        return self.sharing.price_sum / max(self.sharing.slots, 1)

    def report(self) -> dict[str, Any]:
        return {"power_price": self.outbox.power_price, "backhaul_price": self.sharing.price}
