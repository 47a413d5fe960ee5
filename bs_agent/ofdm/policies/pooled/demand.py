"""What a plan must make room for: the queues, and the bursts that will come while it holds.

A packet with a deadline cannot wait for the next plan, and a block outside the plan would disturb
all the joint ones around. So a mobile with a deadline keeps its layers between its packets, as in
semi-persistent scheduling.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.state import Part
from pco_core.kernel import Flags, Floats, Ints


class Wants(NamedTuple):
    """By mobile, as the search for layers takes them."""

    weights: Floats
    """Times the chance that it will use its layers."""
    demand: Floats
    goes_first: Flags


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

    def queue_bits(self, view: View) -> Ints:
        return np.maximum(view.queue_bits, self.burst_bits.astype(np.int64))

    def wants(self, view: View, weights: Floats, elements: Sequence[int]) -> Wants:
        """`elements` are a resource block's, in each of the plan's slots."""
        station, settings = self._station, self._station.settings
        deadline_frames = np.asarray(station.deadline_frames)
        slots = np.minimum(settings.pooling.deadline_share * deadline_frames, len(elements))
        demand_bits = settings.pairing.demand_factor * view.queue_bits + view.resend_bits
        demand = demand_bits / np.maximum(slots * np.mean(elements), max(elements))
        goes_first = self._has_deadline & (demand <= station.carrier.prbs[0])
        # A late mobile has little weight, and would never catch up behind layers that lie idle.
        is_late = view.waiting & (view.waited_frames >= deadline_frames) & (weights > 0)
        least = weights.min(where=is_late, initial=math.inf)
        idle_weights = self.busy_share * np.where(goes_first, weights, np.minimum(weights, least))
        return Wants(np.where(view.waiting, weights, idle_weights), demand, goes_first)
