"""A cell's traffic, batch by batch: what each mobile is offered, and what became of its packets."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from bs_agent.flows.offered import OfferedPackets
from bs_agent.flows.packets import Batch, PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.traffic import Packets, draw_packets
from pco_core.kernel import Ints, Records, packed, unpack
from pco_core.offers import OFFER, Fate, Offer, offer_record
from pco_core.recordings import PacketTrace
from pco_core.slices import StationSlice


class TrafficLog(Protocol):
    """What a station notes of each frame in a batch."""

    @property
    def arrival_bits(self) -> Ints:
        """[frame, mobile]: offered, and once a frame has passed, admitted."""

    def delivered_to(self, mobile: int, frames: slice) -> Ints:
        """[frame]: the bits that came to have no gap before them."""

    def delivered_in(self, row: int, mobile: int) -> int:
        """The same for one frame, far faster."""

    def parts(self, mobiles: int) -> list[Ints]:
        """Its arrays, for a snapshot."""

    def copy(self) -> Self: ...


class Offered(NamedTuple):
    """A mobile's packets from outside."""

    packets: OfferedPackets
    in_batch: bytearray
    """The records of this batch's offers, and of its drops with their packets' ids."""


class Sources:
    """A mobile is known here by its index in the cell."""

    def __init__(self, settings: StationSlice, trace: PacketTrace | None) -> None:
        self._traffic, self._trace = settings.traffic, trace
        warmup_frames = settings.network.warmup_frames
        self._ledgers = [
            PacketLedger(warmup_frames, own.delay_budget_frames) for own in self._traffic
        ]
        self._batch = 0
        self.offered: dict[int, Offered] = {}
        self.untaken_fates: list[Fate] = []
        """Those from before the cell's mobiles last changed."""
        self._ended_log: TrafficLog | None = None
        self._ended: list[Callable[[], Batch]] = []
        self._unsettled: list[int] = []
        self._drawn_ahead: list[Packets] = []

    def defer(self, log: TrafficLog) -> None:
        """From now on, keep a batch that ends in a second log, and account for it later."""
        self._ended_log = log.copy()

    @property
    def at_batch_start(self) -> list[PacketLedger]:
        self._settle()
        return self._ledgers

    def _settle(self) -> None:
        while self._unsettled:
            self._settle_one()

    def _settle_one(self) -> None:
        index = self._unsettled.pop()
        self._ledgers[index] = self._ended[index]().ledger_after()

    def _draw(self, index: int, batch: int) -> Packets:
        own = self._traffic[index]
        return draw_packets(own, batch, own.trace or self._trace)

    def work_ahead(self) -> bool:
        """Do a little of what would hold up a batch's last frame. Return whether there was any."""
        if self._unsettled:
            self._settle_one()
        elif len(self._drawn_ahead) < len(self._traffic):
            self._drawn_ahead.append(self._draw(len(self._drawn_ahead), self._batch + 1))
        else:
            return False
        return True

    def open_batch(self, log: TrafficLog, frame: int) -> None:
        batch = frame // BATCH_FRAMES
        drawn = self._drawn_ahead if batch == self._batch + 1 else []
        drawn += [self._draw(index, batch) for index in range(len(drawn), len(self._traffic))]
        self._batch, self._packets, self._drawn_ahead = batch, drawn, []
        log.arrival_bits[...] = 0
        for index, packets in enumerate(drawn):
            np.add.at(log.arrival_bits[:, index], packets.row, packets.size_bits)

    def catch_up(self, log: TrafficLog, frame: int) -> None:
        if frame != (self._batch + 1) * BATCH_FRAMES:
            return
        self._follow(log, frame)
        if self._ended_log:
            self._settle()
            mobiles = len(self._traffic)
            for kept, part in zip(self._ended_log.parts(mobiles), log.parts(mobiles), strict=True):
                kept[...] = part
            self._ended = self._batch_makers(self._ended_log, frame)
            self._unsettled = [*range(len(self._ended))]
        else:
            self._ledgers = self.ledgers(log, frame)
        self.offered = {k: Offered(own.packets, bytearray()) for k, own in self.offered.items()}
        self.open_batch(log, frame)

    def _batch_makers(self, log: TrafficLog, frame: int) -> list[Callable[[], Batch]]:
        first_frame = self._batch * BATCH_FRAMES
        done = slice(frame - first_frame)

        def maker(index: int, ledger: PacketLedger, packets: Packets) -> Callable[[], Batch]:
            records = self.offered[index].in_batch if index in self.offered else b""
            return lambda: Batch(
                ledger,
                first_frame,
                packets,
                log.arrival_bits[done, index],
                log.delivered_to(index, done),
                np.frombuffer(bytes(records), OFFER),
            )

        return [*map(maker, range(len(self._packets)), self.at_batch_start, self._packets)]

    def batches(self, log: TrafficLog, frame: int) -> Iterable[Batch]:
        """By mobile: the batch of the frame before this one, as far as it has run.

        Where that was its last frame, it is still there only after `defer`.
        """
        has_ended = frame > 0 and frame % BATCH_FRAMES == 0
        return (make() for make in self._ended) if has_ended else self.open_batches(log, frame)

    def open_batches(self, log: TrafficLog, frame: int) -> Iterable[Batch]:
        """By mobile: the batch of this frame, up to it."""
        return (make() for make in self._batch_makers(log, frame))

    def ledgers(self, log: TrafficLog, frame: int) -> list[PacketLedger]:
        return [batch.ledger_after() for batch in self.open_batches(log, frame)]

    def _follow(self, log: TrafficLog, frame: int) -> None:
        for index, (packets, _) in self.offered.items():
            while packets.frame < frame:
                row = packets.frame % BATCH_FRAMES
                packets.pass_frame(log.arrival_bits.item(row, index), log.delivered_in(row, index))

    def _offered_to(self, log: TrafficLog, index: int, frame: int) -> Offered:
        if index not in self.offered:
            done = slice(frame % BATCH_FRAMES)
            moved_bits = log.arrival_bits[done, index].sum() - log.delivered_to(index, done).sum()
            backlog_bits = self.at_batch_start[index].queue_bits + int(moved_bits)
            self.offered[index] = Offered(OfferedPackets(frame, backlog_bits), bytearray())
        elif self.offered[index].packets.frame < frame:
            self._follow(log, frame)
        return self.offered[index]

    def add(self, log: TrafficLog, index: int, offer: Offer) -> None:
        """Just before the offer's frame, as with `drop`."""
        packets, in_batch = self._offered_to(log, index, offer.frame)
        packets.add(offer)
        in_batch += offer_record(*offer)
        log.arrival_bits[offer.frame % BATCH_FRAMES, index] += 8 * offer.size_bytes

    def drop(
        self, log: TrafficLog, flows: Records, index: int, order: Offer, in_blocks_bits: int
    ) -> int:
        """Return the bits that left the queue. Those that have been in blocks must stay."""
        packets, in_batch = self._offered_to(log, index, order.frame)
        unsent_bits = int(flows["queue_bits"][index]) - in_blocks_bits
        if not (dropped := packets.drop(order.id, unsent_bits)):
            return 0
        in_batch += offer_record(*order._replace(id=dropped.id))
        flows["queue_bits"][index] -= 8 * dropped.size_bytes
        flows["totals"]["dropped_bits"][index] += 8 * dropped.size_bytes
        return 8 * dropped.size_bytes

    def fates(self, log: TrafficLog, frame: int) -> list[Fate]:
        """Of offered packets, since the last call."""
        self._follow(log, frame)
        fates, self.untaken_fates = self.untaken_fates, []
        for packets, _ in self.offered.values():
            if packets.fates:
                fates += packets.take_fates()
        return fates

    def _used(self, log: TrafficLog, frame: int) -> list[Any]:
        return [part[: frame % BATCH_FRAMES] for part in log.parts(len(self._traffic))]

    def snapshot(self, log: TrafficLog, frame: int) -> dict[str, Any]:
        self._follow(log, frame)
        ledgers = [ledger.to_plain() for ledger in self.at_batch_start]
        offered = [
            [index, packets.to_plain(), bytes(in_batch)]
            for index, (packets, in_batch) in self.offered.items()
        ]
        own = {"ledgers": ledgers, "log": packed(self._used(log, frame))}
        return own | ({"offered": offered} if offered else {})

    def restore(self, log: TrafficLog, frame: int, snapshot: dict[str, Any]) -> None:
        stored = zip(self.at_batch_start, snapshot["ledgers"], strict=True)
        self._ledgers = [ledger.restored(plain) for ledger, plain in stored]
        self.offered = {
            index: Offered(OfferedPackets.restored(frame, plain), bytearray(in_batch))
            for index, plain, in_batch in snapshot.get("offered", ())
        }
        self.open_batch(log, frame)
        unpack(self._used(log, frame), snapshot["log"])
