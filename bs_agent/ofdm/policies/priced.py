"""`priced`: stations tell each other their grants, prices and combiners, and share some blocks.

Pairing comes first, since a bid announces it. It sees the neighbours' last bids; the beams then see
their new ones. A late bid is taken to hold still, which measured better than pairing ahead of time.
A mobile of which no timely bid has come is spared as `listening` would.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies import bids, leakage, parts, precoding
from bs_agent.ofdm.policies.bids import ANY_COMBINER, Claim, Inbox, Outbox
from bs_agent.ofdm.policies.leakage import Victims
from bs_agent.ofdm.policies.listening import Listening
from bs_agent.ofdm.policies.precoding import Layers
from bs_agent.ofdm.policies.sharing import Sharing
from pco_core.kernel import Complex64s, Floats, Ints

_SIGNAL_CODE = 60
_PRICE_SCALE = 3.0
"""A price is the slope at the present interference, and grows as others heed it too."""
_IDLE_SHARE = 0.3


class Priced(Listening):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.inbox, self.outbox, self.sharing = Inbox(station), Outbox(station), Sharing(station)
        self.helped_cells: list[int] = []
        # Of the present slot:
        self._weights = np.zeros(len(station.mobiles))
        self._chosen: Ints | None = None
        self._layers: tuple[Layers, Floats] | None = None
        self._gains: dict[int, dict[int, float]] = {}
        self._notes: dict[int, bytes] = {}

    def _claims(self, view: View, chosen: Ints) -> dict[int, Claim]:
        modes, link = view.csi.rows.shape[2], self.link
        prices = (
            _PRICE_SCALE
            * self._weights
            * link.sinr
            / (1 + link.sinr)
            / (link.interference + view.csi.error)
        ).tolist()
        layers, masks = [0] * len(prices), [0] * len(prices)
        for subband, columns in enumerate(chosen.tolist()):
            for column in columns:
                if column >= 0:
                    mobile, mode = divmod(column, modes)
                    layers[mobile] = max(layers[mobile], mode + 1)
                    masks[mobile] |= 1 << subband
        flags = (ANY_COMBINER * view.csi.wideband).tolist()
        return {
            k: Claim(layers[k] + flags[k], bids.code_of(prices[k]), mask)
            for k, mask in enumerate(masks)
            if mask
        }

    def bid(self, view: View) -> Mapping[int, bytes]:
        self.link.learn(view)
        self._chosen = self._layers = self._spared = None
        self._weights, records = (
            parts.weights(self, view) if view.ready.any() else 0 * self._weights,
            {},
        )
        if self._weights.any():
            self._chosen = parts.pair(self, view, self._weights)
            records = self.outbox.records(view, self._claims(view, self._chosen))
        elif view.elements and any(claim.layers for claim in self.outbox.claims):
            records = self.outbox.records(view, {})
        self.sharing.learn(view)
        helped, self.helped_cells = self.helped_cells, []
        price = (
            self.power_price(self._weights)
            if view.elements
            else bids.value_of(self.outbox.price_code)
        )
        return self.outbox.bids(view.frame, records, price, self.inbox, helped)

    def victims(self, view: View, weights: Floats) -> Victims:
        told = self.inbox.victims(view.heard, view.frame)
        untold = np.flatnonzero(view.heard.sounding & ~self.inbox.is_told(view.frame))
        return (
            leakage.joined(told, self.guessed(view, untold, weights))
            if len(untold) and weights.any()
            else told
        )

    def decide(self, view: View) -> list[Grant]:
        for bid in view.bids:
            self.inbox.take(view.frame, bid)
        self.sharing.confirm(view.frame, self.inbox)
        if self._chosen is None:
            return []
        self.spare(view, self.victims(view, self._weights), self.power_price(self._weights))
        return self.serve(view, self._chosen, self._weights)

    def precode(self, view: View, layers: Layers, powers: Floats) -> Complex64s:
        self._layers = layers, powers
        return super().precode(view, layers, powers)

    def sinrs(self, view: View, layers: Layers, beams: Complex64s) -> Floats:
        """With the help that each mobile is to get."""
        signal, interference = precoding.predicted(layers, beams)
        sinrs, self._gains, self._notes = signal / interference, {}, {}
        if not (self.station.backhaul_budget_bits and self.sharing.helpers):
            return sinrs
        mobile, count = layers.mobile[layers.used], len(self._weights)
        prbs = self.station.carrier.prbs[np.nonzero(layers.used)[0]]
        sizes, alone, efficiency = self.link.means(mobile, sinrs[layers.used], prbs)
        signals, shares = (
            np.bincount(mobile, prbs * part[layers.used], count) / np.maximum(sizes, 1)
            for part in (signal, precoding.beam_powers(beams))
        )
        bits = np.where(
            view.resend_bits,
            view.resend_bits,
            np.minimum(view.elements * sizes * efficiency, view.queue_bits),
        )
        factors, price = np.ones(count), self.power_price(self._weights)
        for own in np.flatnonzero((alone > 1e-3) & ~view.csi.wideband).tolist():
            weight, sinr = float(self._weights[own]), float(alone[own])
            gains = (
                self.sharing.gains(view.frame, own, shares[own], price, self.inbox)
                if efficiency[own] < self.station.schemes[-1].efficiency
                else {}
            )
            gains = gains and self.sharing.chosen(
                view.frame, own, gains, weight, sinr, int(bits[own])
            )
            self.sharing.sent[view.frame, own] = sinr * float(self.link.interference[own]), gains
            if gains:
                factors[own] = math.exp(self.sharing.expected(gains))
                worth = bids.code_of(weight * sinr / (1 + sinr))
                self._gains[own] = gains
                self._notes[own] = bytes(
                    [view.csi.frame[own] % 256, worth, bids.code_of(signals[own], _SIGNAL_CODE)]
                )
        return np.asarray(sinrs * factors[layers.mobile])

    def grants(self, view: View, layers: Layers, beams: Complex64s) -> list[Grant]:
        grants, spent_bits = super().grants(view, layers, beams), 0.0
        for index, grant in enumerate(grants):
            if gains := self._gains.get(grant.mobile):
                grants[index] = grant._replace(helpers=tuple(gains), note=self._notes[grant.mobile])
                elements = (
                    view.elements
                    * self.station.carrier.prbs[grant.subbands].sum()
                    * grant.beams.shape[1]
                )
                new_bits = min(
                    elements * self.station.schemes[grant.mcs].efficiency,
                    view.queue_bits[grant.mobile],
                )
                spent_bits += float(view.resend_bits[grant.mobile] or new_bits)
        self.sharing.debt_bits += spent_bits
        return grants

    def _harm(self, mobile: Ints, beams: Complex64s) -> Floats:
        """[subband, beam]: the price of what each leaks to other mobiles than its own."""
        if not (self._leaks and (spared := self._spared)):
            return np.zeros(beams.shape[:2])
        own = abs(beams @ spared.rows.swapaxes(1, 2)) ** 2 * (mobile[:, None] == spared.heard)
        return np.asarray(np.maximum(leakage.harm(self._leaks, beams) - own.sum(2), 0))

    def assist(self, view: View, blocks: Sequence[SharedBlock]) -> list[Complex64s | None]:
        """Beams for neighbours' blocks, from this station's own CSI and the mobiles' combiners."""
        inbox = self.inbox
        self.helped_cells = sorted({block.cell for block in blocks})
        # With other combiners than the sender's, the two beams would not arrive in phase.
        usable = [
            inbox.combiner_slot[b.heard] == b.note[0]
            and b.layers <= inbox.modes[b.heard]
            and view.heard.sounding[b.heard]
            for b in blocks
        ]
        if not (chosen := [block for block, good in zip(blocks, usable, strict=True) if good]):
            return [None] * len(blocks)
        counts = [block.layers for block in chosen]
        mobile = np.repeat([block.heard for block in chosen], counts)
        mode = np.concatenate([np.arange(count) for count in counts])
        worth = np.repeat([bids.value_of(block.note[1]) for block in chosen], counts)
        signal = np.repeat([bids.value_of(block.note[2], _SIGNAL_CODE) for block in chosen], counts)
        # An idle station's power is free, but no subband may have more than its share.
        power_price = self.power_price(self._weights) or _IDLE_SHARE * float(worth.sum())
        spared = self._spared or self.victims(view, self._weights)
        if not self._spared or leakage.quiet_share(view.heard):
            # What strays to a mobile from its own block does it no harm.
            spared.blind[:, mobile] = 0
            self.spare(view, spared, power_price)
        rows = inbox.rows(view.heard, np.unique(mobile))[:, mobile, mode]
        steered = self.steered(rows)
        if self._layers:
            steered = precoding.around(*self._layers, self.steered(self._layers[0].rows), steered)
        beams = precoding.normalised(steered.conj())

        clean = view.heard.power[mobile] / (view.heard.power + view.heard.noise)[mobile]
        gain = np.maximum(abs(np.vecdot(rows.conj(), beams)) * clean, 1e-15) ** 2
        cost = power_price + self._harm(mobile, beams)
        # The amplitude y that maximises worth·log(signal's amplitude + y)² − cost·y²/gain.
        added = (np.sqrt(signal + 4 * gain * worth / cost) - np.sqrt(signal)) / 2
        beams, starts = (
            precoding.scaled(beams, added**2 / gain),
            iter(np.cumsum([0, *counts]).tolist()),
        )
        return [
            beams[block.subbands, (first := next(starts)) : first + block.layers] if good else None
            for block, good in zip(blocks, usable, strict=True)
        ]

    @property
    def mean_backhaul_price(self) -> float:
        return self.sharing.price_sum / max(self.sharing.slots, 1)

    def report(self) -> dict[str, Any]:
        return {
            "power_price": bids.value_of(self.outbox.price_code),
            "backhaul_price": self.sharing.price,
        }
