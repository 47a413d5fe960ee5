"""A mobile as a party to the protocol."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ms_agent.receiver import MOBILE, Receiver, receive
from pco_core.kernel import bind, byte_view, from_plain, to_plain
from pco_core.messages import Feedback, Reception
from pco_core.slices import MobileSlice
from pco_core.stream_slots import CLASS_NAMES, split_cycle
from pco_core.tally import difference
from pco_core.units import ratio


class Mobile:
    def __init__(self, settings: MobileSlice) -> None:
        network = settings.network
        self.state = np.zeros(1, MOBILE)
        mobile = self.state[0]
        mobile.told_split = network.chosen_streams
        mobile.cell = settings.cell
        mobile.bits_per_rate = network.bits_per_rate
        mobile.near_window = 2 / settings.sharpness
        self._reported = to_plain(mobile.totals)
        cells, antennas = network.cells, network.ms_antennas
        # A split that is told in each frame has no leaking streams.
        told = np.full((1, cells, 3), antennas)
        self.receiver = Receiver(
            arrivals=np.zeros((cells, antennas, antennas), complex),
            powers=np.zeros((cells, antennas)),
            splits=told if network.chosen_streams else split_cycle(network),
            rows=np.zeros((antennas, antennas), complex),
        )

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _inputs(self) -> tuple[memoryview, memoryview]:
        return byte_view(self.receiver.arrivals), byte_view(self.receiver.powers)

    @cached_property
    def _receive(self) -> Callable[[int, int, int], tuple[bool, bool, bool, bool]]:
        return bind(receive, self.state, self.receiver, rest=(0, 0, 0))

    def load_kernels(self) -> None:
        _ = self._receive

    def handle(self, message: Reception) -> tuple[Feedback]:
        arrivals, powers = self._inputs
        frame, cell, common_bits, private_bits, arrivals[:], powers[:], streams = message
        return (Feedback(frame, cell, *self._receive(common_bits, private_bits, streams)),)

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
        return {"mobile": to_plain(self.state[0]), "reported": self._reported}

    def restore(self, snapshot: dict[str, Any]) -> None:
        from_plain(self.state[0], snapshot["mobile"])
        self._reported = snapshot["reported"]
