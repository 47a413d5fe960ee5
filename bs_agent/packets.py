"""Packets followed through the queue. It is first in, first out, so bit counts tell their fate."""

from dataclasses import dataclass, field

import numpy as np

from bs_agent import histogram
from bs_agent.traffic import Packets
from pco_core.kernel import Ints


def _empty() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class PacketLedger:
    """The packets in the queue, and counts of what happened to packets after the warm-up."""

    queue_bits: int = 0
    end_bit: Ints = field(default_factory=_empty)
    """For each whole packet in the queue, the bits up to and including its last."""
    arrival_frame: Ints = field(default_factory=_empty)
    arrived: int = 0
    dropped: int = 0
    total_delay_frames: int = 0
    delay_counts: Ints = field(default_factory=lambda: np.zeros(histogram.BINS, np.int64))

    def after(
        self,
        first_frame: int,
        packets: Packets,
        admitted_bits: Ints,
        delivered_bits: Ints,
        warmup_frames: int,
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

        served_bits = int(delivered_bits.sum())
        done = np.searchsorted(end_bit, served_bits, side="right")
        delivery_frame = first_frame + np.searchsorted(np.cumsum(delivered_bits), end_bit[:done])
        delays = (delivery_frame - arrival_frame[:done])[delivery_frame >= warmup_frames]
        counted = first_frame + row >= warmup_frames
        return PacketLedger(
            queue_bits=self.queue_bits + int(admitted_bits.sum()) - served_bits,
            end_bit=end_bit[done:] - served_bits,
            arrival_frame=arrival_frame[done:],
            arrived=self.arrived + int(counted.sum()),
            dropped=self.dropped + int((counted & ~whole).sum()),
            total_delay_frames=self.total_delay_frames + int(delays.sum()),
            delay_counts=self.delay_counts + histogram.count(delays),
        )
