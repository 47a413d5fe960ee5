"""The programs' packets in their queues, known by their sizes, and the rules that drop some."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

from pco_core.offers import OLDEST, Fate, Offer
from pcomimo.live.codel import CoDel
from pcomimo.live.meters import Meter, row_frames
from pcomimo.scenarios.live_keys import LiveKeys

Arrival = tuple[int, int, int, float, bool]
"""A packet's id, mobile, size in bytes, wait for its frame's end, and whether it allows ECN."""


class Link(Protocol):
    """A radio network, or a trace of one."""

    frame_ms: float
    frame: int
    """The next to run."""
    is_heavy: bool
    """Whether its frames take so much of the time that it needs a core to itself."""

    def run_frame(self, offers: Sequence[Offer]) -> list[Fate]: ...

    def work_ahead(self) -> None:
        """Do a little of what would otherwise hold up a frame."""


class Outcome(NamedTuple):
    """Of a frame, as ids."""

    delivered: list[int]
    marked: list[int]
    """Among those."""
    dropped: list[int]


class _Queue:
    def __init__(self, meter: Meter) -> None:
        self.meter, self.codel = meter, CoDel()
        self.packets: dict[int, tuple[Offer, bool]] = {}
        """By id, oldest first, each with whether it allows ECN."""
        self.size_bytes = 0


class Downlink:
    def __init__(self, link: Link, mobiles: Iterable[int], keys: LiveKeys) -> None:
        self.link, self._most_bytes = link, keys.queue_kbyte * 1e3
        self.frames_done, self._row_frames = 0, row_frames(link.frame_ms)
        self._has_codel = keys.queue == "codel"
        self.meters = {mobile: Meter(mobile, link.frame_ms) for mobile in mobiles}
        self._queues = {mobile: _Queue(meter) for mobile, meter in self.meters.items()}
        self._drops: list[Offer] = []
        """They take effect before the next frame, and so before a bit of theirs can be sent."""

    def _offer(self, arrival: Arrival) -> Offer:
        packet_id, mobile, size_bytes, wait_frames, allows_ecn = arrival
        offer = Offer(self.link.frame, packet_id, mobile, size_bytes, wait_frames)
        queue = self._queues[mobile]
        queue.packets[packet_id] = offer, allows_ecn
        queue.size_bytes += size_bytes
        queue.meter.note_arrival(size_bytes)
        return offer

    def _codel_objects(self, offer: Offer, backlog_bytes: int) -> bool:
        """A packet's wait leaves out the frame in which it came, and that in which it is sent."""
        frame, frame_ms = self.link.frame - 1, self.link.frame_ms
        waited_ms = (frame - offer.frame - 1) * frame_ms
        return self._queues[offer.mobile].codel.objects(frame * frame_ms, waited_ms, backlog_bytes)

    def _drop_heads(self, mobile: int) -> None:
        """The packet that CoDel judged is on the air by then, so the next in line stands in."""
        queue, order = self._queues[mobile], Offer(self.link.frame, OLDEST, mobile)
        self._drops.append(order)
        backlog_bytes = queue.size_bytes
        for offer, _ in islice(queue.packets.values(), 1, None):
            backlog_bytes -= offer.size_bytes
            if not self._codel_objects(offer, backlog_bytes):
                break
            self._drops.append(order)

    def _leave(self, fate: Fate, outcome: Outcome) -> None:
        _, packet_id, mobile, size_bytes, delay_frames = fate
        queue = self._queues[mobile]
        offer, allows_ecn = queue.packets.pop(packet_id)
        queue.size_bytes -= size_bytes
        if delay_frames is None:
            queue.meter.now.dropped += 1
            outcome.dropped.append(packet_id)
            return
        queue.meter.note_delivery(size_bytes, delay_frames * self.link.frame_ms)
        outcome.delivered.append(packet_id)
        if self._has_codel and self._codel_objects(offer, queue.size_bytes):
            if allows_ecn:
                queue.meter.now.marked += 1
                outcome.marked.append(packet_id)
            else:
                self._drop_heads(mobile)

    def _drop_tail(self, mobile: int, offers: Sequence[Offer]) -> None:
        """As in a station's own buffer, a frame's packets may take the room that it has made."""
        queue = self._queues[mobile]
        fresh = [offer for offer in offers if offer.id in queue.packets]
        room_bytes = self._most_bytes - queue.size_bytes + sum(own.size_bytes for own in fresh)
        for offer in fresh:
            if offer.size_bytes <= room_bytes:
                room_bytes -= offer.size_bytes
            else:
                self._drops.append(Offer(self.link.frame, offer.id, mobile))

    def run_frame(self, arrivals: Iterable[Arrival]) -> Outcome:
        offers, outcome = [*map(self._offer, arrivals)], Outcome([], [], [])
        drops, self._drops = self._drops, []
        # From the back, where each is found at once.
        for fate in self.link.run_frame(drops[::-1] + offers):
            self._leave(fate, outcome)
        for mobile in {offer.mobile for offer in offers}:
            if self._queues[mobile].size_bytes > self._most_bytes:
                self._drop_tail(mobile, offers)
        self.frames_done += 1
        if self.frames_done % self._row_frames == 0:
            for meter in self.meters.values():
                meter.begin_row()
        return outcome
