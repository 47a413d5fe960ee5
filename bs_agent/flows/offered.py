"""One mobile's offered packets, followed frame by frame, so that a sender can react to each.

The queue's bits are numbered in order. A packet is complete once its last bit has no gap before it.
"""

from collections import deque
from typing import Any, NamedTuple

from pco_core.offers import OLDEST, Fate, Offer


class _Waiting(NamedTuple):
    end_bit: int
    offer: Offer

    @property
    def first_bit(self) -> int:
        return self.end_bit - 8 * self.offer.size_bytes


class OfferedPackets:
    def __init__(self, frame: int, backlog_bits: int = 0) -> None:
        self.frame = frame
        """The next to pass."""
        self.fates: list[Fate] = []
        self._admitted_bits = backlog_bits
        self._delivered_bits = 0
        self._arriving: list[Offer] = []
        self._waiting: deque[_Waiting] = deque()

    def add(self, offer: Offer) -> None:
        self._arriving.append(offer)

    def _note(self, offer: Offer, delay_frames: float | None) -> None:
        self.fates.append(Fate(self.frame, offer.id, offer.mobile, offer.size_bytes, delay_frames))

    def pass_frame(self, admitted_bits: int, delivered_bits: int) -> None:
        """Both count the mobile's other traffic too. A frame's offers go ahead of that."""
        end_bit = self._admitted_bits
        self._admitted_bits += admitted_bits
        for offer in self._arriving:
            end_bit += 8 * offer.size_bytes
            if end_bit <= self._admitted_bits:
                self._waiting.append(_Waiting(end_bit, offer))
            else:
                self._note(offer, None)
        self._arriving.clear()
        self._delivered_bits += delivered_bits
        while self._waiting and self._waiting[0].end_bit <= self._delivered_bits:
            offer = self._waiting.popleft().offer
            self._note(offer, self.frame - offer.frame + offer.wait_frames)
        self.frame += 1

    def drop(self, packet_id: int, unsent_bits: int) -> Offer | None:
        """Take a packet out and return it, unless a bit of it is gone or on its way."""
        first_unsent_bit = self._admitted_bits - unsent_bits
        behind: list[_Waiting] = []
        while self._waiting and self._waiting[-1].first_bit >= first_unsent_bit:
            behind.append(self._waiting.pop())
            if behind[-1].offer.id == packet_id:
                break
        found = behind and packet_id in (OLDEST, behind[-1].offer.id)
        dropped = behind.pop().offer if found else None
        freed_bits = 8 * dropped.size_bytes if dropped else 0
        self._waiting += [_Waiting(end - freed_bits, offer) for end, offer in reversed(behind)]
        self._admitted_bits -= freed_bits
        if dropped:
            self._note(dropped, None)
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
        packets._waiting += [_Waiting(end, Offer(*offer)) for end, *offer in plain["waiting"]]
        return packets
