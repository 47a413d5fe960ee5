"""Packets followed through the queue. It is first in, first out, so bit counts tell their fate."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bs_agent.flows import histogram
from bs_agent.flows.traffic import Packets
from pco_core.kernel import Floats, Ints, Records
from pco_core.offers import NO_OFFERS

TICKS_PER_FRAME = 4096
"""The histogram's unit of delay."""
SPEED_TICKS = 64
"""To a bit a frame."""
NO_ID = -1
"""Of the scenario's own packets. Only one that was offered has an id."""


class PacketRows(NamedTuple):
    id: Ints
    arrival_frame: Ints
    wait_frames: Floats
    size_bits: Ints

    def at(self, rows: Any) -> "PacketRows":
        return PacketRows._make(column[rows] for column in self)

    def then(self, later: "PacketRows") -> "PacketRows":
        return PacketRows._make(map(np.concatenate, zip(self, later, strict=True)))


@dataclass(frozen=True)
class PacketLedger:
    """The packets in the queue, and counts of what happened to packets after the warm-up.

    A delay runs from a packet's arrival to the end of the frame that delivers its last bit.
    """

    warmup_frames: int
    budget_frames: float
    queue_bits: int = 0
    end_bit: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """For each whole packet in the queue, the bits up to and including its last."""
    arrival_frame: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    wait_frames: Floats = field(default_factory=lambda: np.zeros(0))
    size_bits: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    id: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    arrived: int = 0
    dropped: int = 0
    on_time: int = 0
    estimated: int = 0
    """Packets whose time within their frame is not known."""
    total_delay_frames: float = 0.0
    delay_counts: Ints = field(default_factory=histogram.EMPTY.copy)
    total_speed: float = 0.0
    """A packet's speed is its size over its delay, in bits a frame."""
    speed_counts: Ints = field(default_factory=histogram.EMPTY.copy)

    @property
    def waiting(self) -> PacketRows:
        return PacketRows(self.id, self.arrival_frame, self.wait_frames, self.size_bits)

    def ages_frames(self, frames_done: int) -> Floats:
        """Of the packets in the queue."""
        return frames_done - 1 - self.arrival_frame + self.wait_frames

    def user_speed(self, frames_done: int) -> float | None:
        """TR 36.889's user-perceived throughput, in bits a frame: the mean over the files.

        An unfinished one counts with the bits that it has had so far, and a dropped one as zero.
        """
        sized = self.size_bits > 0
        files = int(self.speed_counts[1].sum()) + int(sized.sum()) + self.dropped
        if not files or frames_done <= self.warmup_frames:
            return None
        served_bits = np.maximum(self.size_bits - self.end_bit, 0)
        return float(self.total_speed + (served_bits / self.ages_frames(frames_done)).sum()) / files

    def with_counts(self, other: "PacketLedger", sign: int) -> "PacketLedger":
        """With another's counts added, or taken off. Its waiting packets are left out."""
        numbers = "arrived", "dropped", "on_time", "total_delay_frames", "total_speed"
        sums = {name: getattr(self, name) + sign * getattr(other, name) for name in numbers}
        for name in ("delay_counts", "speed_counts"):
            sums[name] = histogram.merged(getattr(self, name), getattr(other, name) * [[1], [sign]])
        return replace(self, **sums)

    def to_plain(self) -> dict[str, Any]:
        plain = {name: np.array(value).tolist() for name, value in vars(self).items()}
        if (self.id == NO_ID).all():
            del plain["id"]
        return plain

    def restored(self, plain: dict[str, Any]) -> "PacketLedger":
        plain = {"id": [NO_ID] * len(plain["end_bit"])} | plain
        fields = {
            name: np.array(value, getattr(self, name).dtype) if isinstance(value, list) else value
            for name, value in plain.items()
        }
        ledger = replace(self, **fields)  # type: ignore[arg-type]
        return ledger if "wait_frames" in plain else _from_whole_frames(ledger)


class Fates(NamedTuple):
    """Of the packets that were queued when a batch began, or came in it."""

    delivered: PacketRows
    delivery_frame: Ints
    dropped: PacketRows
    waiting: PacketRows
    end_bit: Ints
    """Of those that wait, as in a ledger."""
    queue_bits: int

    @property
    def delays_frames(self) -> Floats:
        return self.delivery_frame - self.delivered.arrival_frame + self.delivered.wait_frames


class Batch(NamedTuple):
    """One mobile's traffic in the first frames of a batch."""

    ledger: PacketLedger
    """As the batch began."""
    first_frame: int
    packets: Packets
    admitted_bits: Ints
    delivered_bits: Ints
    """Both by frame."""
    offers: Records = NO_OFFERS

    def _arrivals(self) -> PacketRows:
        """In the order of the queue, where a frame's offers come first."""
        row, size_bits, wait_frames = self.packets
        drawn = PacketRows(np.full(len(row), NO_ID), self.first_frame + row, wait_frames, size_bits)
        drawn = drawn.at(slice(np.searchsorted(row, len(self.admitted_bits))))
        if not len(self.offers):
            return drawn
        offers = self.offers[self.offers["size_bytes"] > 0]
        size_bits = 8 * offers["size_bytes"].astype(np.int64)
        offered = PacketRows(offers["id"], offers["frame"], offers["wait_frames"], size_bits)
        both = offered.then(drawn)
        return both.at(np.argsort(both.arrival_frame, kind="stable"))

    def fates(self) -> Fates:
        before, admitted_bits, arrivals = self.ledger, self.admitted_bits, self._arrivals()
        row, ends = arrivals.arrival_frame - self.first_frame, np.cumsum(arrivals.size_bits)
        end_in_frame = ends - (ends - arrivals.size_bits)[np.searchsorted(row, row)]
        # A packet cut by the buffer is dropped, though its first bits still take their turn.
        whole = end_in_frame <= admitted_bits[row]
        ahead_bits = before.queue_bits + np.cumsum(admitted_bits) - admitted_bits
        end_bit = np.concatenate([before.end_bit, (ahead_bits[row] + end_in_frame)[whole]])
        queued, dropped = before.waiting.then(arrivals.at(whole)), arrivals.at(~whole)
        queue_bits = before.queue_bits + int(admitted_bits.sum())

        if len(taken_ids := self.offers["id"][self.offers["size_bytes"] == 0]):
            # No bit of these had been sent, so the rest fared as if they had never come.
            taken = np.isin(queued.id, taken_ids)
            freed_bits = np.cumsum(queued.size_bits * taken)
            end_bit, queue_bits = (end_bit - freed_bits)[~taken], queue_bits - int(freed_bits[-1])
            queued, dropped = queued.at(~taken), dropped.then(queued.at(taken))

        served_bits = int(self.delivered_bits.sum())
        done = np.searchsorted(end_bit, served_bits, side="right")
        delivery_row = np.searchsorted(np.cumsum(self.delivered_bits), end_bit[:done])
        return Fates(
            delivered=queued.at(slice(done)),
            delivery_frame=self.first_frame + delivery_row,
            dropped=dropped,
            waiting=queued.at(slice(done, None)),
            end_bit=end_bit[done:] - served_bits,
            queue_bits=queue_bits - served_bits,
        )

    def ledger_after(self) -> PacketLedger:
        before, fates = self.ledger, self.fates()
        size_bits, delays = fates.delivered.size_bits, fates.delays_frames
        warm = fates.delivery_frame >= before.warmup_frames
        # A packet from a checkpoint of format 1 has no size.
        speeds, delays = (size_bits / delays)[warm & (size_bits > 0)], delays[warm]
        ticks = (delays * TICKS_PER_FRAME).astype(np.int64)
        speed_ticks = (speeds * SPEED_TICKS).astype(np.int64)

        def counted(packets: PacketRows | PacketLedger) -> int:
            return int(np.count_nonzero(packets.arrival_frame >= before.warmup_frames))

        known = sum(map(counted, (fates.delivered, fates.dropped, fates.waiting)))
        return replace(
            before,
            **fates.waiting._asdict(),
            queue_bits=fates.queue_bits,
            end_bit=fates.end_bit,
            arrived=before.arrived + known - counted(before),
            dropped=before.dropped + counted(fates.dropped),
            on_time=before.on_time + int((delays <= before.budget_frames).sum()),
            total_delay_frames=before.total_delay_frames + float(delays.sum()),
            delay_counts=histogram.merged(before.delay_counts, histogram.count(ticks)),
            total_speed=before.total_speed + float(speeds.sum()),
            speed_counts=histogram.merged(before.speed_counts, histogram.count(speed_ticks)),
        )


def _from_whole_frames(old: PacketLedger) -> PacketLedger:
    """Checkpoint format 1 has no waits, so its arrivals are spread evenly over their frames."""
    cumulative = np.concatenate([[0], np.cumsum(old.delay_counts)])

    def count_up_to(delay_frames: Any) -> Ints:
        counts = np.interp(
            delay_frames, histogram.least_values(np.arange(len(cumulative))), cumulative
        )
        return np.asarray(np.round(counts), np.int64)

    counts = np.diff(
        count_up_to(histogram.least_values(np.arange(histogram.BINS + 1)) / TICKS_PER_FRAME)
    )
    return replace(
        old,
        size_bits=np.zeros(len(old.end_bit), np.int64),
        wait_frames=np.full(len(old.end_bit), 0.5),
        on_time=int(count_up_to(old.budget_frames)),
        estimated=int(cumulative[-1]) + len(old.end_bit),
        total_delay_frames=old.total_delay_frames + 0.5 * int(cumulative[-1]),
        delay_counts=np.array([np.flatnonzero(counts), counts[counts > 0]]),
    )
