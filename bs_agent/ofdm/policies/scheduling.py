"""What a bit is worth to each mobile. Pairing and power both follow from these weights.

A slot maximises Σ weight · rate. With the weight 1/(mean rate) that is proportional fairness, which
in the long run maximises Σ log(mean rate).
"""

import numpy as np

from bs_agent.ofdm.interface import Station, View
from bs_agent.ofdm.state import Part
from pco_core.kernel import Floats


class Scheduler(Part):
    MOBILE_STATE = {"mean_bits": "mean_bits", "slots": "ready_slots", "skipped": "skipped_slots"}

    def __init__(self, station: Station) -> None:
        self._station = station
        self._has_deadlines = bool(np.isfinite(station.deadline_frames).any())
        self.mean_bits = np.ones(len(station.mobiles))
        """Granted in a slot, lately. Only the slots in which a mobile could be granted count."""
        self.ready_slots = np.zeros(len(station.mobiles))
        self.skipped_slots = np.zeros(len(station.mobiles))
        """Since its last grant."""

    def _fair_weights(self, view: View, alone_bits: Floats) -> Floats:
        match self._station.scheduler:
            case "shortest-first":
                left_bits = view.queue_bits + view.resend_bits
                return np.asarray(1 / np.maximum(left_bits, self.mean_bits))
            case "round-robin":
                return (1 + self.skipped_slots) ** 2 / (1 + alone_bits)
        return 1 / self.mean_bits

    def _urgency(self, view: View) -> Floats:
        """A packet is worth more as its deadline nears, as the deadline over the time left."""
        settings = self._station.settings.scheduling
        timed = np.isfinite(self._station.deadline_frames)
        deadline = np.where(timed, self._station.deadline_frames, 1)
        left = deadline - view.waited_frames
        urgency = np.where(left >= 1, deadline / np.maximum(left, 1), settings.hopeless_urgency)
        return np.where(timed, urgency, settings.patient_urgency)

    def weights(self, view: View, alone_bits: Floats) -> Floats:
        """`alone_bits` is what each mobile would get with the cell to itself."""
        if np.count_nonzero(self.ready_slots) < len(alone_bits):
            first_bits = 1 + alone_bits / max(int(view.ready.sum()), 1)  # Equal turns.
            np.copyto(self.mean_bits, first_bits, where=self.ready_slots == 0)
        weights = self._fair_weights(view, alone_bits) * view.ready
        if self._has_deadlines:
            weights *= self._urgency(view)
        return weights

    def note(self, view: View, granted_bits: Floats) -> None:
        settings = self._station.settings.scheduling
        self.ready_slots += view.ready
        least_step = min(self._station.carrier.slot_ms / settings.memory_ms, 1)
        step = np.maximum(1 / np.maximum(self.ready_slots + settings.first_slots, 1), least_step)
        self.mean_bits += view.ready * step * (1 + granted_bits - self.mean_bits)
        self.skipped_slots = (self.skipped_slots + view.ready) * (granted_bits == 0)
