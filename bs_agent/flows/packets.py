"""Packets followed through the queue. It is first in, first out, so bit counts tell their fate."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bs_agent.flows import histogram
from bs_agent.flows.traffic import Packets
from pco_core.kernel import Floats, Ints

TICKS_PER_FRAME = 4096
"""The histogram's unit of delay."""
SPEED_TICKS = 64
"""To a bit a frame."""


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

    def after(
        self, first_frame: int, packets: Packets, admitted_bits: Ints, delivered_bits: Ints
    ) -> "PacketLedger":
        """The ledger after the first frames of a batch, given the bits that moved in each."""
        count = np.searchsorted(packets.row, len(admitted_bits))
        row, size_bits = packets.row[:count], packets.size_bits[:count]
        ends = np.cumsum(size_bits)
        end_in_frame = ends - (ends - size_bits)[np.searchsorted(row, row)]
        # A packet cut by the buffer is dropped, though its first bits still take their turn.
        whole = end_in_frame <= admitted_bits[row]
        ahead_bits = self.queue_bits + np.cumsum(admitted_bits) - admitted_bits
        end_bit = np.concatenate([self.end_bit, (ahead_bits[row] + end_in_frame)[whole]])
        arrival_frame = np.concatenate([self.arrival_frame, first_frame + row[whole]])
        wait_frames = np.concatenate([self.wait_frames, packets.wait_frames[:count][whole]])
        size_bits = np.concatenate([self.size_bits, size_bits[whole]])

        served_bits = int(delivered_bits.sum())
        done = np.searchsorted(end_bit, served_bits, side="right")
        delivery_frame = first_frame + np.searchsorted(np.cumsum(delivered_bits), end_bit[:done])
        delays = delivery_frame - arrival_frame[:done] + wait_frames[:done]
        warm = delivery_frame >= self.warmup_frames
        # A packet from a checkpoint of format 1 has no size.
        speeds, delays = (size_bits[:done] / delays)[warm & (size_bits[:done] > 0)], delays[warm]
        counted = first_frame + row >= self.warmup_frames
        ticks = (delays * TICKS_PER_FRAME).astype(np.int64)
        speed_ticks = (speeds * SPEED_TICKS).astype(np.int64)
        return replace(
            self,
            queue_bits=self.queue_bits + int(admitted_bits.sum()) - served_bits,
            end_bit=end_bit[done:] - served_bits,
            arrival_frame=arrival_frame[done:],
            wait_frames=wait_frames[done:],
            size_bits=size_bits[done:],
            arrived=self.arrived + int(counted.sum()),
            dropped=self.dropped + int((counted & ~whole).sum()),
            on_time=self.on_time + int((delays <= self.budget_frames).sum()),
            total_delay_frames=self.total_delay_frames + float(delays.sum()),
            delay_counts=histogram.merged(self.delay_counts, histogram.count(ticks)),
            total_speed=self.total_speed + float(speeds.sum()),
            speed_counts=histogram.merged(self.speed_counts, histogram.count(speed_ticks)),
        )

    def to_plain(self) -> dict[str, Any]:
        return {name: np.array(value).tolist() for name, value in vars(self).items()}

    def restored(self, plain: dict[str, Any]) -> "PacketLedger":
        fields = {
            name: np.array(value, getattr(self, name).dtype) if isinstance(value, list) else value
            for name, value in plain.items()
        }
        ledger = replace(self, **fields)  # type: ignore[arg-type]
        return ledger if "wait_frames" in plain else _from_whole_frames(ledger)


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
