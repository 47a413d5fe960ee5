"""Which blocks are worth their backhaul, and with whom.

A helper whose mean gain is ρ times the station's, and whose power costs μ' against μ, adds an
amplitude of t times the station's, where t·(1 + t) = ρ·μ/μ'. The layer's log(SINR) gains
2·log(1 + t), less the helper's own loss. A block is shared if that, for each of its bits, is worth
the backhaul's multiplier.

Nobody says whether two sites have a common phase. So a helper is now and then left out, and the
SINRs with and without it show what share of the expected gain it brings.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bs_agent.ofdm.grants import resource_blocks
from bs_agent.ofdm.interface import Grant, Station, View
from bs_agent.ofdm.policies import budget
from bs_agent.ofdm.policies.bids import Inbox
from bs_agent.ofdm.state import Part, record

_MOST_ROOM_BITS = 1e7
"""More than any slot's blocks."""
Gains = dict[int, float]
"""By helper: what it should add to log(SINR), with a common phase."""


class Offer(NamedTuple):
    """A block, as it would be without help."""

    mobile: int
    weight: float
    sinr: float
    interference: float
    signal: float
    power_share: float
    bits: int
    can_gain: bool
    """Whether it is below the highest MCS."""


@record("Helper")
@dataclass
class Helper:
    expected: float
    """Σ gain², over the trials."""
    found: float
    """Σ gain · what the helper did add."""
    room_bits: float = math.inf
    """What its link is thought to carry in a slot."""
    sent_bits: int = 0
    sent_frame: int = -1

    @property
    def coherence(self) -> float:
        """The share of its gain that it brings, by least squares."""
        return min(self.found / self.expected, 1.0)


class Sharing(Part):
    CELL_STATE = {
        "helpers": "helpers",
        "price": "price",
        "price_sum": "price_sum",
        "slots": "slots",
        "eagerness": "eagerness",
        "mean_worth": "mean_worth",
        "debt_bits": "debt_bits",
    }
    MOBILE_STATE = {"sent": "sent", "last": "last_outcome"}

    def __init__(self, station: Station) -> None:
        self._station = station
        evidence = station.settings.sharing.first_evidence
        self.helpers = {k: Helper(evidence, evidence) for own in station.helper_cells for k in own}
        self.price = 0.0
        """The backhaul's multiplier: what a shared bit must be worth."""
        self.price_sum = 0.0
        self.slots = 0
        self.eagerness = 1.0
        """A factor on every block's gain, for a policy that would share more or less."""
        self.mean_worth = 0.0
        self.debt_bits = 0.0
        """Shared over the budget."""
        self.sent: list[dict[int, tuple[float, Gains]]] = [{} for _ in station.mobiles]
        """By mobile and slot: the SINR expected alone at unit interference, and the helpers."""
        self.last_outcome: list[tuple[int, float, Gains] | None] = [None] * len(station.mobiles)
        """By mobile: its slot, the log of the reported SINR over that one, and the helpers."""
        self._coherences: dict[int, float] = {}
        """Of the helpers that are in phase, and that a block can reach within this slot."""

    def update_price(self) -> None:
        """In each slot."""
        self.debt_bits, factor = budget.after_a_slot(self.debt_bits, self._station)
        self.price = self.mean_worth * factor
        self.price_sum += self.price
        self.slots += 1

    def charge(self, view: View, grants: Sequence[Grant]) -> None:
        for grant in (grant for grant in grants if grant.helpers):
            prbs = resource_blocks(grant, self._station) * grant.beams.shape[1]
            size_bits = view.elements * prbs * self._station.schemes[grant.mcs].efficiency
            new_bits = min(size_bits, view.queue_bits.item(grant.mobile))
            self.debt_bits += float(view.resend_bits.item(grant.mobile) or new_bits)

    def learn(self, view: View) -> None:
        """Two blocks in a row that differ by one helper are a trial of that helper."""
        for outcome in view.outcomes:
            if not (sent := self.sent[outcome.mobile].pop(outcome.frame, None)):
                continue
            expected_sinr, gains = sent
            nats = math.log(outcome.sinr / expected_sinr)
            last = self.last_outcome[outcome.mobile]
            self.last_outcome[outcome.mobile] = outcome.frame, nats, gains
            if last and outcome.frame - last[0] <= self._station.settings.sharing.trial_gap_slots:
                _, last_nats, last_gains = last
                self._note_trial(gains, last_gains, nats - last_nats)

    def _note_trial(self, now: Gains, before: Gains, rise_nats: float) -> None:
        if len(changed := now.keys() ^ before.keys()) != 1:
            return
        (cell,) = changed
        gain, added = (now[cell], rise_nats) if cell in now else (before[cell], -rise_nats)
        helper, memory = self.helpers[cell], self._station.settings.sharing.trial_memory
        helper.expected = memory * helper.expected + gain**2
        helper.found = memory * helper.found + gain * added

    def update_links(self, frame: int, inbox: Inbox) -> None:
        """In each slot, after the bids. A helper's bid says whether the last slot's block came."""
        settings = self._station.settings.sharing
        for cell, helper in self.helpers.items():
            passable = 2 * settings.least_coherence * helper.expected
            helper.found += settings.forgiveness * max(passable - helper.found, 0)
            room_bits = settings.room_probe * helper.room_bits
            was_sent = helper.sent_bits and helper.sent_frame == frame - 1
            if was_sent and inbox.peers[cell].confirmed_frame == helper.sent_frame:
                room_bits *= settings.room_success
            elif was_sent:
                room_bits = min(room_bits, settings.room_over_sent * helper.sent_bits)
                room_bits *= settings.room_loss
            helper.room_bits = min(room_bits, _MOST_ROOM_BITS)
            helper.sent_bits = 0
        self._coherences = {
            cell: helper.coherence
            for cell, helper in self.helpers.items()
            if inbox.is_up(cell, frame) and not inbox.peers[cell].latency_frames
            if helper.coherence >= settings.least_coherence
        }

    def _gains(self, offer: Offer, power_price: float, inbox: Inbox) -> Gains:
        station = self._station
        snrs = station.measured_snrs[offer.mobile]
        idle_price = station.settings.sharing.idle_price * power_price
        gains = {}
        for cell in station.helper_cells[offer.mobile]:
            if cell in self._coherences:
                ratio = snrs[cell] / snrs[station.cell]
                pull = ratio * power_price / (inbox.peers[cell].power_price + idle_price)
                amplitude = min(math.sqrt(pull + 0.25) - 0.5, math.sqrt(ratio / offer.power_share))
                gains[cell] = 2 * math.log1p(amplitude)
        return gains

    def _worthwhile(self, offer: Offer, gains: Gains) -> Gains:
        """Those whose links have room, if together they are worth the multiplier."""
        settings, helpers = self._station.settings.sharing, self.helpers
        gains = {
            cell: gain
            for cell, gain in gains.items()
            if helpers[cell].sent_bits + offer.bits <= helpers[cell].room_bits
        }
        # The helper's own loss is taken as half of its gain.
        nats = sum(self._coherences[cell] * gain / 2 for cell, gain in gains.items())
        relative = self.eagerness * nats * offer.sinr / (1 + offer.sinr) / math.log1p(offer.sinr)
        worth = offer.weight * relative
        self.mean_worth += settings.worth_step * (worth - self.mean_worth)
        return gains if relative >= settings.least_gain and worth > self.price else {}

    def choose(self, frame: int, offer: Offer, power_price: float, inbox: Inbox) -> Gains:
        """The helpers with which a block is shared."""
        gains = self._gains(offer, power_price, inbox) if offer.can_gain else {}
        gains = self._worthwhile(offer, gains) if gains else {}
        turn, phase = divmod(
            frame + offer.mobile, self._station.settings.sharing.trial_period_slots
        )
        if gains and phase == 0:
            del gains[list(gains)[turn % len(gains)]]
        for cell in gains:
            self.helpers[cell].sent_bits += offer.bits
            self.helpers[cell].sent_frame = frame
        self.sent[offer.mobile][frame] = offer.sinr * offer.interference, gains
        return gains

    def expected_factor(self, gains: Gains) -> float:
        """On the SINR. The helpers' amplitudes add up."""
        added = (math.expm1(self._coherences[k] * gain / 2) for k, gain in gains.items())
        return (1 + sum(added)) ** 2
