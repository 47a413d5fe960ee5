"""The backhaul as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress, permutations
from typing import Any

import numpy as np

from backhaul.links import LINK, METER, SIZES, Fabric, Relay, grant_blocks, relay_states
from backhaul.outages import switch_frames
from pco_core.codec import FLOAT_BYTES, Codec
from pco_core.kernel import Records, bind, from_plain
from pco_core.messages import (
    DataDelivery,
    DataShare,
    Message,
    StateDelivery,
    StateShare,
)
from pco_core.randomness import generator
from pco_core.recordings import CapacityTrace
from pco_core.slices import BackhaulSlice, Network

_POWER_BYTES = np.dtype(float).itemsize


def _encoded_sizes(network: Network) -> Records:
    cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
    encode = Codec().encode
    sizes = np.zeros(1, SIZES)
    sizes[0].frame_ms = network.frame_ms
    state_share = StateShare(0, 0, np.zeros((cells, rx, tx), complex).tobytes(), 0.0)
    csit_bytes = len(encode(state_share)) - FLOAT_BYTES
    bid = np.zeros(network.bid_numbers).tobytes()
    sizes[0].state_share_bytes = len(encode(state_share._replace(bid=bid)))
    sizes[0].multiplier_bytes = sizes[0].state_share_bytes - csit_bytes
    for streams in range(rx + 1):
        beams, powers = np.zeros((streams, cells * tx), complex), np.zeros(streams)
        data_share = DataShare(0, 0, 0, beams.tobytes(), powers.tobytes())
        sizes[0].data_share_bytes[streams] = len(encode(data_share))
    return sizes


def control_bits(network: Network) -> int:
    """The most control traffic that a link carries in a frame."""
    sizes = _encoded_sizes(network)[0]
    # Two frame numbers and a block size, each of up to 8 bytes more than a zero.
    return 8 * int(sizes.state_share_bytes + sizes.data_share_bytes.max() + 3 * 8)


class Backhaul:
    """Gathers one share from every station, then answers them all."""

    def __init__(self, settings: BackhaulSlice, traces: Sequence[CapacityTrace] = ()) -> None:
        self._cells = cells = settings.network.cells
        self.links = np.zeros((cells, cells), LINK)
        """[sender, receiver]."""
        self.links["capacity_bits"] = settings.capacity_bits
        self.links["loss_probability"] = settings.loss_probability
        random = generator(settings.random_key)
        self.links["loss_key"] = random.integers(2**64, size=(cells, cells), dtype=np.uint64)
        switches: list[int] = []
        for link in permutations(range(cells), 2):
            self.links["next_switch"][link] = len(switches)
            switches += switch_frames(settings.outages, *link)
        opportunities_ms, curves = np.zeros(0, np.int64), np.zeros((0, 2))
        for times_ms, links, curve in traces:
            start = len(curves if len(curve) else opportunities_ms)
            opportunities_ms = np.concatenate([opportunities_ms, times_ms])
            curves = np.concatenate([curves, curve])
            for link in links:
                self.links["has_curve"][link] = len(curve) > 0
                self.links["trace_start"][link] = start
                self.links["trace_end"][link] = start + len(times_ms) + len(curve)
        sizes = _encoded_sizes(settings.network)
        self.fabric = Fabric(self.links, np.array(switches), opportunities_ms, curves, sizes)
        self.relay = relay = Relay(
            heard=np.zeros((cells, cells), bool),
            links_up=np.zeros(cells, bool),
            streams=np.zeros(cells, np.int64),
            block_bits=np.zeros(cells, np.int64),
            granted=np.zeros(cells, bool),
            lost=np.zeros(cells, bool),
        )
        self._shares: list[Any] = [None] * cells
        self._waiting = cells
        self._state_views = [row.data for row in relay.heard], relay.links_up.data
        self._block_views = [array.data for array in relay[2:]]

    @cached_property
    def _relay_states(self) -> Callable[[int], None]:
        return bind(relay_states, self.fabric, self.relay, rest=(0,))

    @cached_property
    def _grant_blocks(self) -> Callable[[int], None]:
        return bind(grant_blocks, self.fabric, self.relay, rest=(0,))

    def load_kernels(self) -> None:
        _ = self._relay_states, self._grant_blocks

    def handle(self, message: StateShare | DataShare) -> Sequence[Message]:
        self._shares[message.cell] = message
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._cells
        if type(message) is StateShare:
            return self._deliver_states(message.frame)
        return self._deliver_blocks(message.frame)

    def _deliver_states(self, frame: int) -> list[StateDelivery]:
        self._relay_states(frame)
        heard, links_up = self._state_views
        deliveries = []
        for cell in range(self._cells):
            shares = tuple(compress(self._shares, heard[cell]))
            deliveries.append(StateDelivery(frame, cell, bool(links_up[cell]), shares))
        return deliveries

    def _deliver_blocks(self, frame: int) -> list[DataDelivery]:
        streams, block_bits, granted, lost = self._block_views
        for share in self._shares:
            streams[share.cell] = len(share.powers) // _POWER_BYTES
            block_bits[share.cell] = share.common_bits
        self._grant_blocks(frame)
        deliveries = []
        for cell in range(self._cells):
            others = granted.tolist()
            others[cell] = False
            blocks = tuple(compress(self._shares, others))
            fate = bool(granted[cell]), bool(lost[cell])
            deliveries.append(DataDelivery(frame, cell, *fate, blocks))
        return deliveries

    def report(self) -> dict[str, Any]:
        meters = self.links["meter"].tolist()
        return {
            "links": [
                {"from": sender, "to": receiver}
                | dict(zip(METER.names or (), meters[sender][receiver], strict=True))
                for sender, receiver in permutations(range(self._cells), 2)
            ]
        }

    def results(self) -> dict[str, Any]:
        return self.report()

    def snapshot(self) -> dict[str, Any]:
        return self.report()

    def restore(self, snapshot: dict[str, Any]) -> None:
        for meter in snapshot["links"]:
            from_plain(self.links[meter["from"], meter["to"]].meter, meter)
