"""A link that plays a Mahimahi trace, or a table of rates. Each mobile has a copy of its own."""

from collections.abc import Iterable, Sequence

import numpy as np

from backhaul.links import OPPORTUNITY_BITS, bits_by
from bs_agent.flows.offered import OfferedPackets
from pco_core.cycles import events_before
from pco_core.offers import Fate, Offer
from pco_core.recordings import CapacityTrace
from pcomimo.engines import kernel_cache


class TraceLink:
    """As in Mahimahi, a millisecond's bytes go to whatever has arrived by then, or are lost."""

    frame_ms, is_heavy = 1.0, False

    def __init__(self, trace: CapacityTrace, mobiles: Iterable[int]) -> None:
        kernel_cache.install()
        self.frame, self._trace = 0, trace
        self._queues = {mobile: OfferedPackets(0) for mobile in mobiles}
        self._queued_bits = dict.fromkeys(self._queues, 0)
        self._passed_bits = self._bits_by(0)

    def _bits_by(self, time_ms: int) -> int:
        times_ms, _, curve = self._trace
        if len(curve):
            return bits_by(np.asarray(curve, float), time_ms * 1e6)
        return OPPORTUNITY_BITS * events_before(times_ms, int(times_ms[-1]), time_ms + 1)

    def run_frame(self, offers: Sequence[Offer]) -> list[Fate]:
        self.frame += 1
        earlier_bits, self._passed_bits = self._passed_bits, self._bits_by(self.frame)
        capacity_bits = max(self._passed_bits - earlier_bits, 0)
        arrived_bits = dict.fromkeys(self._queues, 0)
        for offer in offers:
            mobile, queue = offer.mobile, self._queues[offer.mobile]
            if offer.size_bytes:
                queue.add(offer)
                arrived_bits[mobile] += 8 * offer.size_bytes
            elif dropped := queue.drop(offer.id, self._queued_bits[mobile]):
                self._queued_bits[mobile] -= 8 * dropped.size_bytes
        for mobile, bits in arrived_bits.items():
            delivered_bits = min(self._queued_bits[mobile] + bits, capacity_bits)
            self._queued_bits[mobile] += bits - delivered_bits
            self._queues[mobile].pass_frame(bits, delivered_bits)
        return [fate for queue in self._queues.values() for fate in queue.take_fates()]

    def work_ahead(self) -> None:
        """No frame of a trace has more to do than the others."""
