"""What a station gave each link in each slot, and what arrived, at both ends."""

import numpy as np

from bs_agent.ofdm.policies.pooled.shares import COUNTS, Report
from bs_agent.ofdm.state import Part
from pco_core.kernel import Floats, Records

SHARE, BLOCKS = range(2)


class Ledger(Part):
    """Each array is a ring, by the slot in which it was sent."""

    CELL_STATE = {"offered_bits": "offered_bits", "arrived": "arrived", "settled": "settled_bits"}

    def __init__(self, links: int, slots: int) -> None:
        self.offered_bits = np.zeros((slots, links, 2))
        """[slot, link, share or blocks], as is the next."""
        self.arrived = np.zeros((slots, links, 2), bool)
        self.settled_bits = np.zeros((2, 2, slots, links))
        """[outward or inward, offered or passed, slot, link], once both ends have counted."""

    def _ring(self, frames: range) -> list[int]:
        return [frame % len(self.arrived) for frame in frames]

    def open(self, frame: int) -> None:
        at = frame % len(self.arrived)
        self.offered_bits[at] = self.arrived[at] = self.settled_bits[:, :, at] = 0

    def offered(self, frame: int) -> Floats:
        """[link, share or blocks], to add to."""
        return np.asarray(self.offered_bits[frame % len(self.arrived)])

    def note_arrival(self, sent_frame: int, link: int, kind: int) -> None:
        self.arrived[sent_frame % len(self.arrived), link, kind] = True

    def counts(self, frames: range) -> Records:
        """[link, slot]."""
        counts = np.empty((self.arrived.shape[1], len(frames)), COUNTS)
        offered_kbit = self.offered_bits[self._ring(frames)].swapaxes(0, 1) / 1e3
        counts["offered_kbit"] = np.minimum(offered_kbit, np.finfo(np.float16).max)
        counts["arrived"] = self.arrived[self._ring(frames)].swapaxes(0, 1)
        return counts

    def settle(self, link: int, report: Report) -> None:
        at = self._ring(range(report.first_frame, report.first_frame + len(report.counts)))
        ours = self.offered_bits[at, link]
        theirs = 1e3 * report.counts["offered_kbit"].astype(float)
        outward = ours, ours * report.counts["arrived"]
        inward = theirs, theirs * self.arrived[at, link]
        self.settled_bits[:, :, at, link] = np.sum((outward, inward), 3)

    def by_pipe(self, frames: range) -> Floats:
        """[offered or passed, slot, pipe]: the links outward, their sum, and the sum inward."""
        settled = self.settled_bits[:, :, self._ring(frames)]
        return np.concatenate([settled[0], np.moveaxis(settled.sum(3), 0, 2)], 2)
