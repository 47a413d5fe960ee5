"""Who sounds, or measures for a report, and when."""

import numpy as np

from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Flags, Ints
from pco_core.ofdm.slices import Network


class SoundingPlan(Part):
    """A mobile sounds as soon as it has data, and then every period.

    If its last pause was short, as between the pictures of a video, it goes on through the next.
    """

    CELL_STATE = {"until_frame": "until_frame"}
    MOBILE_STATE = {
        "asked_frame": "asked_frame",
        "busy_frame": "busy_frame",
        "pauses_briefly": "pauses_briefly",
    }

    def __init__(self, network: Network, mobiles: int, short_pause_ms: float) -> None:
        self._network = network
        self._short_frames = short_pause_ms / network.frame_ms
        self.asked_frame = np.full(mobiles, NEVER)
        self.busy_frame = np.full(mobiles, NEVER)
        self.pauses_briefly = np.zeros(mobiles, bool)
        self.until_frame = 0.0
        """Later than this, an idle cell has nobody who sounds."""

    def due(self, frame: int, busy: Flags) -> Ints:
        network = self._network
        pause = frame - self.busy_frame
        is_short = pause <= self._short_frames
        np.copyto(self.pauses_briefly, is_short, where=busy & (pause > 1))
        self.busy_frame[busy] = frame
        if np.count_nonzero(busy):
            goes_on = np.count_nonzero(self.pauses_briefly) > 0
            self.until_frame = frame + self._short_frames * goes_on
        if not (network.carrier.elements if network.reports else network.carrier.can_sound)(frame):
            return np.zeros(0, np.int64)
        wanted = busy | (self.pauses_briefly & is_short)
        (due,) = (wanted & (self.asked_frame <= frame - network.csi_period_frames)).nonzero()
        self.asked_frame[due] = frame
        return np.asarray(due)
