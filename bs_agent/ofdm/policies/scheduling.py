"""What a bit is worth to each mobile. Pairing and power both follow from these weights."""

import numpy as np

from bs_agent.ofdm.interface import Station, View
from pco_core.kernel import Floats

_MEMORY_MS = 100
_HOPELESS_URGENCY = 0.5
_PATIENT_URGENCY = 0.1
"""Of traffic without a deadline, in a cell where other traffic has one."""


class Scheduler:
    def __init__(self, station: Station) -> None:
        self._station, count = station, len(station.mobiles)
        self._least_step = min(station.carrier.slot_ms / _MEMORY_MS, 0.1)
        self._timed = np.isfinite(station.deadline_frames)
        self.mean_bits = np.ones(count)
        """Granted in a slot, lately. Only the slots in which a mobile could be granted count."""
        self.slots = np.zeros(count)
        self.skipped = np.zeros(count)

    def weights(self, view: View, alone_bits: Floats) -> Floats:
        """`alone_bits` is what each mobile would get with the cell to itself."""
        if not self.slots.all():
            np.copyto(self.mean_bits, 1 + alone_bits / 2, where=self.slots == 0)
        match self._station.scheduler:
            case "shortest-first":
                weights = 1 / np.maximum(view.queue_bits + view.resend_bits, self.mean_bits)
            case "round-robin":
                weights = (1 + self.skipped) ** 2 / (1 + alone_bits)
            case _:
                weights = 1 / self.mean_bits
        if self._timed.any():
            # A packet is worth more as its deadline nears. Once that has passed, others go first.
            deadline = np.where(self._timed, self._station.deadline_frames, 1)
            left = deadline - view.waited_frames
            urgency = np.where(left >= 1, deadline / np.maximum(left, 1), _HOPELESS_URGENCY)
            weights = weights * np.where(self._timed, urgency, _PATIENT_URGENCY)
        return np.asarray(weights * view.ready)

    def note(self, view: View, granted_bits: Floats) -> None:
        self.slots += view.ready
        step = view.ready * np.maximum(1 / (self.slots + 4), self._least_step)
        self.mean_bits += step * (1 + granted_bits - self.mean_bits)
        self.skipped = (self.skipped + view.ready) * (granted_bits == 0)
