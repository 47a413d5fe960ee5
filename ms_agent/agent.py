"""A mobile as a party to the protocol."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ms_agent.receiver import MOBILE, receive
from pco_core.kernel import bind, byte_view, from_plain, to_plain
from pco_core.layout import CLASS_NAMES, set_layout
from pco_core.messages import Feedback, Reception
from pco_core.slices import MobileSlice
from pco_core.tally import difference
from pco_core.units import ratio


class Mobile:
    def __init__(self, settings: MobileSlice) -> None:
        network = settings.network
        self.state = np.zeros(1, MOBILE)
        mobile = self.state[0]
        set_layout(mobile.layout, network)
        if network.adaptive:
            # Each frame brings its own split, in which nothing leaks.
            mobile.told_split, mobile.layout.rotate = True, False
            mobile.layout.nullable = network.ms_antennas
        mobile.cell = settings.cell
        mobile.bits_per_rate = network.bits_per_rate
        mobile.near_window = 2 / settings.sharpness
        self._reported = to_plain(mobile.totals)
        cells, antennas = network.cells, network.ms_antennas
        self._arrivals = np.zeros((cells, antennas, antennas), complex)
        self._powers = np.zeros((cells, antennas))
        self._rows = np.zeros((antennas, antennas), complex)
        self._inputs = byte_view(self._arrivals), byte_view(self._powers)

    @cached_property
    def _receive(self) -> Callable[[int, int, int], tuple[bool, bool, bool, bool]]:
        return bind(receive, self.state, self._arrivals, self._powers, self._rows, rest=(0, 0, 0))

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
