"""Who sounds, or measures for a report, and when."""

from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Flags
from pco_core.ofdm.slices import Network


class SoundingPlan(Part):
    """A mobile sounds in its turn if it has data, or has had some since a turn that it let pass.

    If its last pause was short, as between the pictures of a video, it goes on through the next.
    """

    MOBILE_STATE = {
        "asked_frame": "asked_frame",
        "busy_frame": "busy_frame",
        "pauses_briefly": "pauses_briefly",
    }

    def __init__(self, network: Network, mobiles: Sequence[int], short_pause_ms: float) -> None:
        self._network = network
        self._mobiles = list(mobiles)
        self._short_frames = short_pause_ms / network.frame_ms
        self.asked_frame = np.full(len(mobiles), NEVER)
        self.busy_frame = np.full(len(mobiles), NEVER)
        self.pauses_briefly = np.zeros(len(mobiles), bool)

    def due(self, frame: int, busy: Flags) -> Flags:
        network = self._network
        if np.count_nonzero(busy):
            pause = frame - self.busy_frame
            np.copyto(self.pauses_briefly, pause <= self._short_frames, where=busy & (pause > 1))
            self.busy_frame[busy] = frame
        if network.last_occasion(frame) != frame:
            return np.zeros_like(busy)
        last_turn = frame - network.csi_period_frames * network.pilots.turns[self._mobiles]
        due = busy | ((self.busy_frame > last_turn) & (self.asked_frame < last_turn))
        due |= self.pauses_briefly & (frame - self.busy_frame <= self._short_frames)
        due &= network.has_turn(frame)[self._mobiles]
        self.asked_frame[due] = frame
        return np.asarray(due)
