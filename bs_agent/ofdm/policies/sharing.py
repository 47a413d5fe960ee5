"""Which blocks are worth their backhaul, and with whom.

A helper whose mean gain is ρ times the station's, and whose power costs μ' against μ, adds an
amplitude of t times the station's, where t·(1 + t) = ρ·μ/μ'. The layer's log(SINR) gains
2·log(1 + t), less the helper's own loss. A block is shared if that, for each of its bits, is worth
the backhaul's multiplier.

Nobody says whether two sites have a common phase. So a helper is now and then left out, and the
SINRs with and without it show what share of the expected gain it brings.
"""

import math

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.policies.bids import Inbox
from pco_core.ofdm.state import storable

_PRICE_STEP = 0.01
_DEBT_FRAMES = 10
"""With so many slots' budget overspent, a block must have about twice the mean worth."""
_CREDIT_MS = 400
"""For how long an unused budget can be saved up, so that a burst can be shared whole."""
_IDLE_PRICE = 0.3
_TRIAL_PERIOD = 11
_TRIAL_MEMORY = 0.99
_FIRST_EVIDENCE, _FORGIVENESS = 3.0, 0.0005
_LEAST_COHERENCE, _LEAST_GAIN = 0.3, 0.02


@storable
class Helper:
    def __init__(self) -> None:
        self.expected = self.found = _FIRST_EVIDENCE
        """Sums of the gains in log(SINR) over the trials."""
        self.room_bits = math.inf
        """What its link is thought to carry in a slot."""
        self.sent_bits, self.sent_frame = 0, -1

    @property
    def coherence(self) -> float:
        return min(self.found / self.expected, 1.0)


class Sharing:
    def __init__(self, station: Station) -> None:
        self._station, self._credit_frames = station, _CREDIT_MS / station.carrier.slot_ms
        self.helpers = {cell: Helper() for cells in station.helper_cells for cell in cells}
        self.price = 0.0
        """The multiplier: what a shared bit must be worth."""
        self.price_sum, self.slots = 0.0, 0
        self.eagerness = 1.0
        """A factor on every block's gain, for a policy that would share more or less."""
        self.mean_worth = self.debt_bits = 0.0
        self.sent: dict[tuple[int, int], tuple[float, dict[int, float]]] = {}
        """By slot and mobile: the SINR expected alone at unit interference, and each helper's gain.
        """
        self.last: dict[int, tuple[int, float, dict[int, float]]] = {}
        """By mobile, of its last outcome: the slot, the log of the SINR over that, and the gains.
        """

    def learn(self, view: View) -> None:
        """At the start of each slot. The multiplier grows with what was shared over the budget."""
        if 0 < (budget_bits := self._station.backhaul_budget_bits) < math.inf:
            self.debt_bits = max(self.debt_bits - budget_bits, -self._credit_frames * budget_bits)
            self.price = self.mean_worth * math.expm1(
                min(max(self.debt_bits, 0) / (_DEBT_FRAMES * budget_bits), 50)
            )
        self.price_sum, self.slots = self.price_sum + self.price, self.slots + 1
        for mobile, frame, _, _, sinr in view.outcomes:
            if sent := self.sent.pop((frame, mobile), None):
                now, before = (frame, math.log(sinr / sent[0]), sent[1]), self.last.get(mobile)
                self.last[mobile] = now
                if (
                    before
                    and frame - before[0] <= 2
                    and len(changed := now[2].keys() ^ before[2].keys()) == 1
                ):
                    (cell,) = changed
                    helped, alone = (now, before) if cell in now[2] else (before, now)
                    helper, gain = self.helpers[cell], helped[2][cell]
                    helper.expected = _TRIAL_MEMORY * helper.expected + gain**2
                    helper.found = _TRIAL_MEMORY * helper.found + gain * (helped[1] - alone[1])

    def confirm(self, frame: int, inbox: Inbox) -> None:
        """A helper's bid says whether the last slot's block came."""
        for cell, helper in self.helpers.items():
            # A link that is no longer tried could never show that it has become good.
            helper.found += _FORGIVENESS * max(
                2 * _LEAST_COHERENCE * helper.expected - helper.found, 0
            )
            helper.room_bits = 1.005 * helper.room_bits + 10
            if helper.sent_bits and helper.sent_frame == frame - 1:
                confirmed = inbox.peers[cell].confirmed_frame == helper.sent_frame
                # One loss says little. Losses in a row soon bring it below what was sent.
                helper.room_bits = (
                    1.03 * helper.room_bits
                    if confirmed
                    else 0.7 * min(helper.room_bits, 2 * helper.sent_bits)
                )
            helper.room_bits, helper.sent_bits = min(helper.room_bits, 1e7), 0

    def gains(
        self, frame: int, mobile: int, power_share: float, power_price: float, inbox: Inbox
    ) -> dict[int, float]:
        """By helper that a block can reach in time: the gain in log(SINR) with a common phase."""
        snrs, found = self._station.measured_snrs[mobile], {}
        for cell in self._station.helper_cells[mobile]:
            peer = inbox.peers[cell]
            if (
                inbox.is_up(cell, frame)
                and not peer.latency_frames
                and self.helpers[cell].coherence >= _LEAST_COHERENCE
            ):
                ratio = snrs[cell] / snrs[self._station.cell]
                # An idle helper's power is free, but it still disturbs others.
                pull = ratio * power_price / (peer.power_price + _IDLE_PRICE * power_price)
                found[cell] = 2 * math.log1p(
                    min(math.sqrt(pull + 0.25) - 0.5, math.sqrt(ratio / power_share))
                )
        return found

    def chosen(
        self,
        frame: int,
        mobile: int,
        gains: dict[int, float],
        weight: float,
        sinr: float,
        bits: int,
    ) -> dict[int, float]:
        """Of `gains`, those for which the block is shared."""
        helpers = self.helpers
        gains = {
            cell: gain
            for cell, gain in gains.items()
            if helpers[cell].sent_bits + bits <= helpers[cell].room_bits
        }
        nats = [
            helpers[cell].coherence * gain / 2 * sinr / (1 + sinr) for cell, gain in gains.items()
        ]
        relative = self.eagerness * sum(nats) / math.log1p(sinr)
        self.mean_worth += _PRICE_STEP * (weight * relative - self.mean_worth)
        if relative < _LEAST_GAIN or weight * relative <= self.price:
            return {}
        turn, phase = divmod(frame + mobile, _TRIAL_PERIOD)
        if not phase:
            del gains[list(gains)[turn % len(gains)]]
        for cell in gains:
            helpers[cell].sent_bits, helpers[cell].sent_frame = (
                helpers[cell].sent_bits + bits,
                frame,
            )
        return gains

    def expected(self, gains: dict[int, float]) -> float:
        """The gain in log(SINR) from all of them."""
        return 2 * math.log1p(
            sum(math.expm1(self.helpers[cell].coherence * gain / 2) for cell, gain in gains.items())
        )
