"""A cell's traffic source."""

from typing import NamedTuple

import numpy as np

from bs_agent.queue import BATCH_FRAMES
from pco_core.kernel import Ints
from pco_core.randomness import generator
from pco_core.slices import TrafficSlice


class Packets(NamedTuple):
    """One batch of packets, in order of arrival. A packet arrives at the end of its frame."""

    row: Ints
    """Its frame, counted from the start of the batch."""
    size_bits: Ints

    def bits_per_frame(self) -> Ints:
        totals = np.zeros(BATCH_FRAMES, np.int64)
        np.add.at(totals, self.row, self.size_bits)
        return totals


def draw_packets(settings: TrafficSlice, batch: int) -> Packets:
    """Poisson arrivals with exponential sizes. A full buffer has bits but no packets."""
    random = generator(settings.random_key, batch)
    mean_count = 0 if settings.full_buffer else settings.packets_per_frame * BATCH_FRAMES
    count = random.poisson(mean_count)
    # The geometric law is the exponential one on whole bits, with the same mean.
    size_bits = random.geometric(1 / settings.mean_packet_bits, count)
    return Packets(np.sort(random.integers(BATCH_FRAMES, size=count)), size_bits)
