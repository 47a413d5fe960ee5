"""The backhaul as a party to the protocol. Of a share it knows only its parcels."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import compress
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np

from backhaul.fabric import new_fabric
from backhaul.held_parcels import HeldParcels
from backhaul.links import METER, Relay, grant_blocks, relay_states
from backhaul.transit import delay_blocks, delay_states, new_transit
from pco_core.kernel import Flags, bind, from_plain, packed, to_plain, unpack
from pco_core.protocol import DataDelivery, DueBlock, Message, Parcel, StateDelivery
from pco_core.recordings import CapacityTrace
from pco_core.slices import BackhaulSlice, Network

_NO_PARCEL, _SENDER = Parcel(None, (), 0), attrgetter("cell")


def control_bits(network: Network) -> int:
    """The most control traffic that a link of the paper's network carries in a frame."""
    return int(network.protocol.control_bits(network))


class Backhaul:
    """Gathers one share from every station, then answers them all."""

    def __init__(self, settings: BackhaulSlice, traces: Sequence[CapacityTrace] = ()) -> None:
        self._network = network = settings.network
        self._near, cells = network.neighbourhoods.neighbours, network.cells
        self.peer_indices = {
            (k, peer): (k, self._near[k].index(peer)) for k, peer in network.neighbourhoods.links()
        }
        self.fabric = new_fabric(settings, traces, self.peer_indices)
        self.links = self.fabric.links
        self.relay = relay = Relay(
            share_bits=np.zeros(self.links.shape, np.int64),
            price_bits=np.zeros(self.links.shape, np.int64),
            heard=np.zeros(self.links.shape, bool),
            links_up=np.zeros(cells, bool),
            block_to=np.zeros(self.links.shape, bool),
            header_bits=np.zeros(cells, np.int64),
            block_bits=np.zeros(cells, np.int64),
            granted=np.zeros(cells, bool),
            lost=np.zeros(cells, bool),
        )
        self._indices = [{peer: k for k, peer in enumerate(near)} for near in self._near]
        self._incoming = [
            [(self.peer_indices[k, cell], network.latency(k, cell)) for k in near if k != cell]
            for cell, near in enumerate(self._near)
        ]
        self.transit, self._late = new_transit(network), network.flight_frames > 0
        self._blocks_wait = self._late and getattr(network.protocol, "BLOCKS_WAIT", True)
        self._blocks_travel = self._late and not self._blocks_wait
        own_store = self._late and getattr(network.protocol, "InFlight", None)
        self.in_flight: Any = (own_store or HeldParcels)(network)
        self._parcels_of = partial(network.protocol.parcels, network=network, codec=network.codec())
        self._parcels: list[Sequence[Parcel]] = [()] * cells
        self._waiting = cells
        # Single entries are several times faster through memory views than through NumPy.
        self._views: Any = SimpleNamespace(
            **{name: part.data for name, part in relay._asdict().items()}
        )

    @cached_property
    def _relay_states(self) -> Callable[[int], None]:
        return bind(relay_states, self.fabric, self.relay, rest=(0,))

    @cached_property
    def _grant_blocks(self) -> Callable[[int], None]:
        return bind(grant_blocks, self.fabric, self.relay, rest=(0,))

    @cached_property
    def _delay_states(self) -> Callable[[int], None]:
        return bind(delay_states, self.transit, self.relay, rest=(0,))

    @cached_property
    def _delay_blocks(self) -> Callable[[int], None]:
        return bind(delay_blocks, self.transit, self.relay, rest=(0,))

    def load_kernels(self) -> None:
        _ = self._relay_states, self._grant_blocks
        _ = self._late and self._delay_states, self._blocks_wait and self._delay_blocks

    def handle(self, message: Message) -> Sequence[Message]:
        self._parcels[message.cell] = self._parcels_of(message)
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._network.cells
        if type(message).__name__ == "StateShare":
            return self._deliver_states(message.frame)
        return self._deliver_blocks(message.frame)

    def _deliver_states(self, frame: int) -> list[StateDelivery]:
        relay, state_for = self._views, self.in_flight.state_for
        self.relay.share_bits.fill(0)
        for sender, parcels in enumerate(self._parcels):
            self.in_flight.put_state(frame, sender, parcels)
            for parcel in parcels:
                for cell in parcel.receivers:
                    at = sender, self._indices[sender][cell]
                    relay.share_bits[at] = parcel.header_bits
                    relay.price_bits[at] = parcel.price_bits
        self._relay_states(frame)
        if self._late:
            self._delay_states(frame)
        deliveries = []
        for cell, incoming in enumerate(self._incoming):
            heard = [state_for(cell, frame - age, at[0]) for at, age in incoming if relay.heard[at]]
            deliveries.append(StateDelivery(frame, cell, relay.links_up[cell], tuple(heard)))
        return deliveries

    def _due_block(self, frame: int, sender: int, parcel: Sequence[Parcel]) -> DueBlock:
        if not self._blocks_wait:
            return DueBlock(sender, frame, frame, parcel[0].receivers)
        at = frame % len(self.transit.blocks), sender
        senders = list(compress(self._near[sender], self.transit.block_to[at]))
        return DueBlock(sender, int(self.transit.blocks["sent_frame"][at]), frame, senders)

    def _grant(self, frame: int, turn: int) -> Iterator[tuple[int, Message]]:
        """One parcel of each sender, whole or not at all. Yield each receiver and its block."""
        relay, offered = self._views, [parcels[turn : turn + 1] for parcels in self._parcels]
        self.relay.block_to.fill(False)
        for sender, parcel in enumerate(offered):
            own = parcel[0] if parcel else _NO_PARCEL
            relay.header_bits[sender], relay.block_bits[sender] = own.header_bits, own.data_bits
            for cell in own.receivers:
                relay.block_to[sender, self._indices[sender][cell]] = True
        self._grant_blocks(frame)
        if self._blocks_wait:
            self._delay_blocks(frame)
        for sender, parcel in enumerate(offered):
            if relay.header_bits[sender]:
                due_frame = int(self.transit.due_frames[sender]) if self._blocks_wait else frame
                self.in_flight.put_block(due_frame, sender, parcel)
            if relay.granted[sender]:
                due = self._due_block(frame, sender, parcel)
                for cell in due.senders:
                    if cell != sender:
                        yield cell, self.in_flight.block_for(cell, due)

    def _deliver_blocks(self, frame: int) -> list[DataDelivery]:
        """A sender is granted if all its blocks were, and is told if any was lost."""
        relay, cells = self._views, range(self._network.cells)
        blocks: list[list[Message]] = [[] for _ in cells]
        for cell, block in self.in_flight.arriving(frame) if self._blocks_travel else ():
            blocks[cell].append(block)
        counts = [sum(parcel.is_block for parcel in parcels) for parcels in self._parcels]
        granted, lost = [*map(bool, counts)], [False] * len(cells)
        for turn in range(max(map(len, self._parcels))):
            for cell, block in self._grant(frame, turn):
                if self._blocks_travel and (latency := self._network.latency(block.cell, cell)):
                    self.in_flight.put_off(frame + latency, cell, block)
                else:
                    blocks[cell].append(block)
            for cell in cells:
                if turn < counts[cell]:
                    granted[cell] &= relay.granted[cell]
                    lost[cell] |= relay.lost[cell]
        return [
            DataDelivery(
                frame, cell, granted[cell], lost[cell], tuple(sorted(blocks[cell], key=_SENDER))
            )
            for cell in cells
        ]

    def report(self) -> dict[str, Any]:
        meters, names = self.links["meter"].tolist(), ("from", "to", *(METER.names or ()))
        peaks = self.fabric.site_links["peak_frame_bits"].tolist()
        return ({"site_peak_bits": peaks} if peaks else {}) | {
            "links": [
                dict(zip(names, (*pair, *meters[sender][peer_index]), strict=True))
                for pair, (sender, peer_index) in self.peer_indices.items()
            ]
        }

    def results(self) -> dict[str, Any]:
        return self.report()

    def snapshot(self) -> dict[str, Any]:
        if not self._late:
            return self.report()
        return self.report() | {
            "transit": packed(self._rings()),
            "blocks": to_plain(self.transit.blocks),
            "in_flight": self.in_flight.snapshot(),
        }

    def _rings(self) -> list[Flags]:
        return [self.transit.heard, self.transit.links_up, self.transit.block_to]

    def restore(self, snapshot: dict[str, Any]) -> None:
        for meter in snapshot["links"]:
            from_plain(self.links[self.peer_indices[meter["from"], meter["to"]]].meter, meter)
        if "site_peak_bits" in snapshot:
            self.fabric.site_links["peak_frame_bits"] = snapshot["site_peak_bits"]
        if self._late:
            unpack(self._rings(), snapshot["transit"])
            from_plain(self.transit.blocks, snapshot["blocks"])
            self.in_flight.restore(snapshot["in_flight"])
