"""Who sounds, or measures for a report, and when."""

import numpy as np

from bs_agent.ofdm.csi import NEVER
from pco_core.kernel import Flags, Ints
from pco_core.ofdm.slices import Network

_SHORT_PAUSE_MS = 40


class SoundingPlan:
    """A mobile sounds as soon as it has data, and then every period.

    If its last pause was short, as between the pictures of a video, it goes on through the next.
    """

    def __init__(self, network: Network, mobiles: int) -> None:
        self._network, self._short_frames = network, _SHORT_PAUSE_MS / network.frame_ms
        self.asked_frame = np.full(mobiles, NEVER)
        self.busy_frame = np.full(mobiles, NEVER)
        self.pauses_briefly = np.zeros(mobiles, bool)
        self.until_frame = 0.0

    def due(self, frame: int, busy: Flags) -> Ints:
        network, pause = self._network, frame - self.busy_frame
        np.copyto(self.pauses_briefly, pause <= self._short_frames, where=busy & (pause > 1))
        self.busy_frame[busy] = frame
        if busy.any():
            self.until_frame = frame + self._short_frames * self.pauses_briefly.any()
        wanted = busy | (self.pauses_briefly & (pause <= self._short_frames))
        possible = (
            network.carrier.elements(frame) if network.reports else network.carrier.can_sound(frame)
        )
        due = np.flatnonzero(
            wanted & (frame - self.asked_frame >= network.csi_period_frames) & bool(possible)
        )
        self.asked_frame[due] = frame
        return due
