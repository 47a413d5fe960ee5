"""The backhaul as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from backhaul.late_messages import LateMessages
from backhaul.links import LINK, METER, SIZES, Fabric, Relay, grant_blocks, relay_states
from backhaul.outages import lost_turns, switch_frames
from backhaul.transit import delay_blocks, delay_states, new_transit
from pco_core.codec import Codec
from pco_core.kernel import Flags, bind, from_plain, packed, to_plain, unpack
from pco_core.limits import MAX_FRAMES, MAX_RUN_BITS
from pco_core.messages import DataDelivery, DataShare, Message, StateDelivery, StateShare
from pco_core.neighbourhoods import padded
from pco_core.randomness import generator
from pco_core.recordings import CapacityTrace
from pco_core.slices import BackhaulSlice, Network

_POWER_BYTES, _ENTRY_BYTES = np.dtype(float).itemsize, np.dtype(complex).itemsize
_NAME_BYTES = 4
"""Of the two mobiles that a station names for itself."""

Places = dict[tuple[int, int], tuple[int, int]]
"""By a link's sender and receiver, its index in the array of links."""


def control_bits(network: Network) -> int:
    """The most control traffic that a link of the paper's network carries in a frame."""
    arrays = bytes(_ENTRY_BYTES * network.cells * network.ms_antennas * network.bs_antennas)
    block = DataShare(
        MAX_FRAMES, 0, MAX_RUN_BITS, arrays, bytes(_POWER_BYTES * network.ms_antennas)
    )
    encode = Codec().encode
    return 8 * (len(encode(StateShare(MAX_FRAMES, 0, arrays, 0.0))) + len(encode(block)))


def _new_fabric(settings: BackhaulSlice, traces: Sequence[CapacityTrace], places: Places) -> Fabric:
    network, sets = settings.network, settings.network.neighbourhoods
    links, switches = np.zeros((network.cells, sets.most_neighbours), LINK), list[int]()
    links["receiver"], losses = -1, list[int]()
    keys = generator(settings.random_key).integers(2**64, size=[network.cells] * 2, dtype=np.uint64)
    for (sender, receiver), at in places.items():
        link = links[at]
        link["receiver"], link["loss_key"] = receiver, keys[sender, receiver]
        link["capacity_bits"] = settings.capacity_bits[sender][receiver]
        link["loss_probability"] = settings.loss_probability[sender][receiver]
        link["next_switch"], link["next_loss"] = len(switches), len(losses)
        losses += lost_turns(settings.losses, sender, receiver)
        switches += switch_frames(settings.outages, sender, receiver)
    opportunities_ms, curves = np.zeros(0, np.int64), np.zeros((0, 2))
    for times_ms, pairs, curve in traces:
        start = len(curves if len(curve) else opportunities_ms)
        opportunities_ms = np.concatenate([opportunities_ms, times_ms])
        curves = np.concatenate([curves, curve])
        for link in (links[places[pair]] for pair in pairs if pair in places):
            link["has_curve"], link["trace_start"] = len(curve) > 0, start
            link["trace_end"] = start + len(times_ms) + len(curve)
    sizes = np.zeros(network.cells, SIZES)
    sizes["frame_ms"], sizes["beam_bytes"] = network.frame_ms, _ENTRY_BYTES * network.bs_antennas
    sizes["row_bytes"] = sizes["beam_bytes"] * network.ms_antennas
    sizes["bid_bytes"] = _POWER_BYTES * np.array(network.bid_numbers)
    sizes["named"], sizes["overlapping"] = sets.named, sets.overlapping
    scripts = np.array(switches, np.int64), np.array(losses, np.int64)
    return Fabric(links, *scripts, opportunities_ms, curves, sizes)


class Backhaul:
    """Gathers one share from every station, then answers them all."""

    def __init__(self, settings: BackhaulSlice, traces: Sequence[CapacityTrace] = ()) -> None:
        self._cells = cells = settings.network.cells
        sets = settings.network.neighbourhoods
        self.places = {(k, peer): (k, sets.neighbours[k].index(peer)) for k, peer in sets.links()}
        self.fabric = _new_fabric(settings, traces, self.places)
        self.links = self.fabric.links
        self._near, self._overlapping = padded(sets.neighbours), sets.overlapping
        self.relay = relay = Relay(
            heard=np.zeros(self.links.shape, bool),
            rows=np.array([*map(len, sets.neighbours)]) * (self._near[:, 1:] >= 0).any(1),
            csit_to=self._near >= 0,
            block_to=self._near >= 0,
            links_up=np.zeros(cells, bool),
            streams=np.zeros(cells, np.int64),
            block_bits=np.zeros(cells, np.int64),
            granted=np.zeros(cells, bool),
            lost=np.zeros(cells, bool),
        )
        self._incoming = [
            [self.places[peer, cell] for peer in near if peer != cell]
            for cell, near in enumerate(sets.neighbours)
        ]
        self.transit = new_transit(settings.network)
        late = settings.network.flight_frames
        self._late = LateMessages(settings.network, self.transit) if late else None
        self._shares: list[Any] = [None] * cells
        self._waiting = cells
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
        _ = self._late and (self._delay_states, self._delay_blocks)

    def handle(self, message: StateShare | DataShare) -> Sequence[Message]:
        self._shares[message.cell] = message
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._cells
        if type(message) is StateShare:
            return self._deliver_states(message.frame)
        return self._deliver_blocks(message.frame)

    def _places_of(self, sender: int, cells: bytes) -> Flags:
        return np.asarray((self._near[sender, :, None] == np.frombuffer(cells, np.int16)).any(1))

    def _deliver_states(self, frame: int) -> list[StateDelivery]:
        relay, shares, deliveries = self._views, self._shares, []
        bare_shares = shares
        if self._overlapping:
            for share in shares:
                self.relay.rows[share.cell] = len(share.row_prices) // _POWER_BYTES
                self.relay.csit_to[share.cell] = self._places_of(share.cell, share.csit_to)
            shares = [share._replace(csit_to=b"") for share in shares]
            bare_shares = [
                share._replace(csit=b"", mobiles=share.mobiles[:_NAME_BYTES], row_prices=b"")
                for share in shares
            ]
        self._relay_states(frame)
        if late := self._late:
            self._delay_states(frame)
            for share in shares:
                late.put_share(share, relay.rows[share.cell])
        for cell, incoming in enumerate(self._incoming):
            if late:
                heard = [share for at in incoming for share in late.shares_on(at, frame)]
            else:
                heard = [
                    (shares if relay.csit_to[at] else bare_shares)[at[0]]
                    for at in incoming
                    if relay.heard[at]
                ]
            deliveries.append(StateDelivery(frame, cell, relay.links_up[cell], tuple(heard)))
        return deliveries

    def _deliver_blocks(self, frame: int) -> list[DataDelivery]:
        relay, shares, deliveries = self._views, self._shares, []
        for share in shares:
            relay.streams[share.cell] = len(share.powers) // _POWER_BYTES
            relay.block_bits[share.cell] = share.common_bits
            if self._overlapping:
                self.relay.block_to[share.cell] = self._places_of(share.cell, share.stations)
        self._grant_blocks(frame)
        if late := self._late:
            self._delay_blocks(frame)
            for share in shares:
                late.put_block(share)
        for cell, incoming in enumerate(self._incoming):
            if late:
                blocks = [block for at in incoming for block in late.blocks_on(at, frame)]
            else:
                blocks = [
                    shares[at[0]] for at in incoming if relay.granted[at[0]] and relay.block_to[at]
                ]
            deliveries.append(
                DataDelivery(frame, cell, relay.granted[cell], relay.lost[cell], tuple(blocks))
            )
        return deliveries

    def report(self) -> dict[str, Any]:
        meters, names = self.links["meter"].tolist(), ("from", "to", *(METER.names or ()))
        return {
            "links": [
                dict(zip(names, (*pair, *meters[sender][place]), strict=True))
                for pair, (sender, place) in self.places.items()
            ]
        }

    def results(self) -> dict[str, Any]:
        return self.report()

    def snapshot(self) -> dict[str, Any]:
        if not self._late:
            return self.report()
        *rings, blocks = self.transit[3:]
        return self.report() | {"in_flight": packed(rings), "blocks": to_plain(blocks)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        for meter in snapshot["links"]:
            from_plain(self.links[self.places[meter["from"], meter["to"]]].meter, meter)
        if self._late:
            *rings, blocks = self.transit[3:]
            unpack(rings, snapshot["in_flight"])
            from_plain(blocks, snapshot["blocks"])
