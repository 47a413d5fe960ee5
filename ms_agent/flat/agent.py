"""A cell's mobiles as one party to the protocol. One of them is served in a frame."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ms_agent.flat.harq import decode, new_decoder
from ms_agent.flat.receiver import MOBILE, Receiver, receive
from pco_core.flat.messages import Feedback, Reception
from pco_core.flat.slices import MobileSlice
from pco_core.flat.stream_slots import split_cycle
from pco_core.kernel import bind, byte_view, from_plain, to_plain
from pco_core.neighbourhoods import NO_MOBILE
from pco_core.protocol import CLASS_NAMES, COMMON, PRIVATE
from pco_core.tally import difference
from pco_core.units import ratio


class Mobile:
    def __init__(self, settings: MobileSlice) -> None:
        network = settings.network
        self.state = np.zeros(1, MOBILE)
        mobile = self.state[0]
        mobile.split_is_signalled = network.chosen_streams[settings.cell]
        sets = network.neighbourhoods
        cluster = sets.clusters[settings.cell]
        mobile.peer_index, mobile.cells = cluster.index(settings.cell), len(cluster)
        mobile.mmse, mobile.max_rate = network.mmse, network.max_rate
        mobile.has_outside = sets.has_outside
        mobile.nr, mobile.snr_gap = bool(network.nr), network.snr_gap
        self.decoder = new_decoder(settings)
        mobile.bits_per_rate = network.bits_per_rate
        mobile.near_window = 2 / settings.sharpness
        self._reported = to_plain(mobile.totals)
        cells, antennas = sets.largest_cluster, network.ms_antennas
        # A split that is signalled in each frame has no leaking streams.
        splits = split_cycle(network, settings.cell)
        self.receiver = Receiver(
            arrivals=np.zeros((cells, antennas, antennas), complex),
            powers=np.zeros((cells, antennas)),
            outside=np.zeros((antennas, antennas), complex),
            splits=np.full_like(splits, antennas) if mobile.split_is_signalled else splits,
            rows=np.zeros((antennas + 1, antennas), complex),
        )

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _inputs(self) -> list[memoryview]:
        mobile, (arrivals, powers, outside, _, _) = self.state[0], self.receiver
        outside = outside if mobile.has_outside else outside[:0]
        return [*map(byte_view, (arrivals[: mobile.cells], powers[: mobile.cells], outside))]

    @cached_property
    def _receive(self) -> Callable[[int, int, int, bool], tuple[bool, bool, bool, bool, float]]:
        return bind(receive, self.state, self.receiver, rest=(0, 0, 0, False))

    @cached_property
    def decode(self) -> Callable[[int, int], bool]:
        return bind(decode, self.state, self.decoder, rest=(0, 0))

    def load_kernels(self) -> None:
        _ = self._receive, len(self.decoder.schemes) and self.decode

    def handle(self, message: Reception) -> tuple[Feedback]:
        arrivals, powers, outside = self._inputs
        arrivals[:], powers[:], outside[:] = message.arrivals, message.powers, message.outside
        common_bits, private_bits = message.common_bits, message.private_bits
        served = message.mobile != NO_MOBILE
        verdicts = self._receive(common_bits, private_bits, message.common_streams, served)
        feedback = Feedback(message.frame, message.cell, *verdicts)
        if not message.grants:
            return (feedback,)
        byte_view(self.decoder.grants)[:] = message.grants
        common, private = self.decode(COMMON, common_bits), self.decode(PRIVATE, private_bits)
        return (feedback._replace(common_ack=common, private_ack=private),)

    def report(self) -> dict[str, Any]:
        totals = to_plain(self.state["totals"][0])
        recent, self._reported = difference(totals, self._reported), totals
        return {
            name: {
                "blocks": blocks,
                "acknowledged": recent["acknowledged"][index],
                "near": recent["near"][index],
                "mean_capacity_bps_hz": ratio(recent["capacity"][index], blocks),
            }
            for index, (name, blocks) in enumerate(zip(CLASS_NAMES, recent["blocks"], strict=True))
        }

    def results(self) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        return {
            "mobile": to_plain(self.state[0]),
            "soft_buffers": to_plain(self.decoder.soft_buffers),
            "reported": self._reported,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        from_plain(self.state[0], snapshot["mobile"])
        from_plain(self.decoder.soft_buffers, snapshot.get("soft_buffers", ()))
        self._reported = snapshot["reported"]
