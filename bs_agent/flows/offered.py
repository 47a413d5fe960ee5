"""One mobile's offered packets, followed frame by frame, so that a sender can react to each.

The queue's bits are numbered in order. A packet is complete once its last bit has no gap before it.
"""

from collections import deque
from typing import Any

from pco_core.offers import OLDEST, Fate, Offer

_Waiting = tuple[int, Offer]
"""A packet after the number of its last bit."""


class OfferedPackets:
    def __init__(self, frame: int, backlog_bits: int = 0) -> None:
        self.frame = frame
        """The next to pass."""
        self.fates: list[Fate] = []
        """Those that nobody has taken yet."""
        self._admitted_bits = backlog_bits
        self._delivered_bits = 0
        self._arriving: deque[Offer] = deque()
        self._waiting: deque[_Waiting] = deque()

    def add(self, offer: Offer) -> None:
        self._arriving.append(offer)

    def pass_frame(self, admitted_bits: int, delivered_bits: int) -> None:
        """Both count the mobile's other traffic too. A frame's offers go ahead of that."""
        frame, waiting, end_bit = self.frame, self._waiting, self._admitted_bits
        self.frame += 1
        self._admitted_bits += admitted_bits
        self._delivered_bits += delivered_bits
        while self._arriving:
            offer = self._arriving.popleft()
            end_bit += 8 * offer.size_bytes
            if end_bit <= self._admitted_bits:
                waiting.append((end_bit, offer))
            else:
                self.fates.append(Fate(frame, offer.id, offer.mobile, offer.size_bytes, None))
        while delivered_bits and waiting and waiting[0][0] <= self._delivered_bits:
            _, (arrival_frame, packet_id, mobile, size_bytes, wait_frames) = waiting.popleft()
            delay_frames = frame - arrival_frame + wait_frames
            self.fates.append(Fate(frame, packet_id, mobile, size_bytes, delay_frames))

    def drop(self, packet_id: int, unsent_bits: int) -> Offer | None:
        """Take a packet out and return it, unless a bit of it is gone or on its way."""
        first_unsent_bit = self._admitted_bits - unsent_bits
        behind: list[_Waiting] = []
        for end_bit, offer in reversed(self._waiting):
            if end_bit - 8 * offer.size_bytes < first_unsent_bit:
                break
            behind.append((end_bit, offer))
            if offer.id == packet_id:
                break
        if not behind or packet_id not in (OLDEST, behind[-1][1].id):
            return None
        for _ in behind:
            self._waiting.pop()
        _, dropped = behind.pop()
        freed_bits = 8 * dropped.size_bytes
        self._waiting += [(end_bit - freed_bits, offer) for end_bit, offer in reversed(behind)]
        self._admitted_bits -= freed_bits
        self.fates.append(Fate(self.frame, dropped.id, dropped.mobile, dropped.size_bytes, None))
        return dropped

    def take_fates(self) -> list[Fate]:
        fates, self.fates = self.fates, []
        return fates

    def to_plain(self) -> dict[str, Any]:
        """Between two frames."""
        waiting = [[end - self._delivered_bits, *offer] for end, offer in self._waiting]
        return {"backlog_bits": self._admitted_bits - self._delivered_bits, "waiting": waiting}

    @classmethod
    def restored(cls, frame: int, plain: dict[str, Any]) -> "OfferedPackets":
        packets = cls(frame, plain["backlog_bits"])
        packets._waiting += [(end, Offer(*offer)) for end, *offer in plain["waiting"]]
        return packets
