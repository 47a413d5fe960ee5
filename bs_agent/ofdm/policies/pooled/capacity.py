"""What a station's links can carry, and the backhaul's multipliers. It is told no capacity.

A *pipe* is one link, or all that the station sends, or all that it receives. A pipe that fails with
more than it has ever carried is full, and its room is cut. The room then grows again, the more
slowly the more often it was full at that level.

A station fits what it sends into its own pipes. What it receives is up to its neighbours, so it
bids them a multiplier, which rises while that pipe is fuller than it should be.
"""

import math
from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.interface import Station
from bs_agent.ofdm.policies import budget
from bs_agent.ofdm.state import Part
from pco_core.kernel import Floats

OUTWARD, INWARD = -2, -1
"""The pipes that follow the links."""
_MOST_BITS = 1e12
_FIRST_PROBE, _PROBE_FALL = 0.5, 4
"""A room grows by the first in a window, and the second times less for each time it was full."""
_LEAST_PRICE, _MOST_PRICE = 1e-3, 1e3
"""Of a copy's mean worth."""


class Capacity(Part):
    """Its arrays are by pipe."""

    CELL_STATE = {
        "proved_bits": "proved_bits",
        "full_bits": "full_bits",
        "strikes": "strikes",
        "room_bits": "room_bits",
        "mean_worth": "mean_worth",
        "inward_factor": "inward_factor",
        "debt_bits": "debt_bits",
        "budget_price": "budget_price",
    }

    def __init__(self, station: Station) -> None:
        self._station = station
        pipes = len(station.neighbours) + 2
        self.proved_bits = np.zeros(pipes)
        """The most that has passed in a slot."""
        self.full_bits = np.zeros(pipes)
        """What that was, when the pipe was last full."""
        self.strikes = np.zeros(pipes)
        """How often it was full at about that level."""
        self.room_bits = np.full(pipes, _MOST_BITS)
        self.mean_worth = 0.0
        """Of a bit for a helper. It sets the multipliers' scale."""
        self.inward_factor = _LEAST_PRICE
        self.debt_bits = 0.0
        """Shared over the budget."""
        self.budget_price = 0.0

    @property
    def inward_price(self) -> float:
        return self.mean_worth * (self.inward_factor - _LEAST_PRICE)

    def note_worths(self, worths: Sequence[float]) -> None:
        step = self._station.settings.pooling.step if self.mean_worth else 1
        self.mean_worth += step * (math.fsum(worths) / len(worths) - self.mean_worth)

    def refill_budget(self) -> None:
        """In each slot."""
        self.debt_bits, factor = budget.after_a_slot(self.debt_bits, self._station)
        self.budget_price = factor * self.mean_worth

    def _learn_rooms(self, offered_bits: Floats, passed_bits: Floats) -> None:
        settings = self._station.settings.pooling
        # Once the site's pipe has been full, a link is not blamed for more than that has carried.
        is_over = (offered_bits[:, OUTWARD] > self.proved_bits[OUTWARD]) & (
            self.strikes[OUTWARD] > 0
        )
        offered_bits = offered_bits.copy()
        offered_bits[is_over, :OUTWARD] = passed_bits[is_over, :OUTWARD]
        # What fails though as much has passed before casts doubt on that: a capacity may fall.
        missing_bits = (offered_bits - passed_bits) * (offered_bits <= self.proved_bits)
        missing = missing_bits.sum(0) / np.maximum(offered_bits.sum(0), 1)
        doubt = np.maximum(missing - settings.chance_loss, 0)
        self.proved_bits = np.maximum((1 - doubt) * self.proved_bits, passed_bits.max(0))
        is_too_much = offered_bits > np.maximum(passed_bits, self.proved_bits)
        failed_links = (offered_bits > passed_bits)[:, :OUTWARD].sum(1)
        is_one_link = (failed_links == 1) & is_too_much[:, :OUTWARD].any(1)
        is_too_much[is_one_link, OUTWARD] = False
        is_full = is_too_much.any(0)
        as_before = abs(self.proved_bits - self.full_bits) <= (1 - settings.fill) * self.full_bits
        self.strikes = np.where(as_before, self.strikes + is_full, is_full)
        self.full_bits = np.where(is_full, self.proved_bits, self.full_bits)

        too_much_bits = np.where(is_too_much, offered_bits, _MOST_BITS).min(0)
        cut = np.maximum(self.proved_bits, settings.room_loss * too_much_bits)
        probe = np.maximum(_FIRST_PROBE * _PROBE_FALL**-self.strikes, settings.least_probe)
        grown = np.clip((1 + probe) * self.room_bits, self.proved_bits, _MOST_BITS)
        self.room_bits = np.where(is_full, cut, grown)

    def learn(self, offered_bits: Floats, passed_bits: Floats) -> None:
        """From a window, as [slot, pipe]."""
        settings = self._station.settings.pooling
        self._learn_rooms(offered_bits, passed_bits)
        load = offered_bits[:, INWARD].max() / max(settings.fill * self.room_bits[INWARD], 1)
        factor = self.inward_factor * max(load, 0.5) ** settings.price_exponent
        self.inward_factor = float(np.clip(factor, _LEAST_PRICE, _MOST_PRICE))

    def left_bits(self, offered_bits: Floats, links: Sequence[int]) -> float:
        """For a block that goes on each of these links, after what is offered by link."""
        each = (self.room_bits.item(link) - offered_bits.item(link) for link in links)
        return float(min((self.room_bits[OUTWARD] - offered_bits.sum()) / len(links), *each))
