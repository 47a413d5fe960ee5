"""What a plan must make room for: the queues, and the bursts that will come while it holds.

A packet with a deadline cannot wait for the next plan, and a block outside the plan would disturb
all the joint ones around. So a mobile with a deadline keeps its layers between its packets, as in
semi-persistent scheduling.
"""

import math
from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.state import Part
from pco_core.kernel import Flags, Floats, Ints


class Demand(Part):
    MOBILE_STATE = {"burst_bits": "burst_bits", "busy_share": "busy_share"}

    def __init__(self, station: Station) -> None:
        self._station = station
        self._has_deadline = np.isfinite(station.deadline_frames)
        self._kept = math.exp(-station.carrier.slot_ms / station.settings.scheduling.memory_ms)
        self.burst_bits = np.zeros(len(station.mobiles))
        """The longest queue of late, where there is a deadline."""
        self.busy_share = np.ones(len(station.mobiles))
        """Of the slots, lately: those in which it had data."""

    def note(self, view: View) -> None:
        """In each slot."""
        timed_bits = view.queue_bits * (view.waiting & self._has_deadline)
        self.burst_bits = np.maximum(self._kept * self.burst_bits, timed_bits)
        self.busy_share += (1 - self._kept) * (view.waiting - self.busy_share)

    def forget(self, is_silent: Flags) -> None:
        self.burst_bits[is_silent] = 0

    def claimants(self, view: View) -> Flags:
        return np.asarray(view.waiting | (self.burst_bits >= 1))

    def chances(self, view: View) -> Floats:
        """That a mobile will use its layers."""
        return np.where(view.waiting, 1, self.busy_share)

    def queue_bits(self, view: View) -> Ints:
        return np.maximum(view.queue_bits, self.burst_bits.astype(np.int64))

    def allowed_elements(self, elements: Sequence[int]) -> Floats:
        """By mobile, from a resource block's in each of a plan's slots: those for its queue."""
        share = self._station.settings.pooling.deadline_share
        slots = np.minimum(share * np.asarray(self._station.deadline_frames), len(elements))
        return np.asarray(np.maximum(slots * np.mean(elements), max(elements)))
