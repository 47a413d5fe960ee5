"""Shares on a backhaul with latency, held in arrays that the compiled loop can use too."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pco_core.flat.messages import DataShare, StateShare
from pco_core.flat.slices import Network
from pco_core.kernel import (
    Complexes,
    Floats,
    Ints,
    Records,
    byte_view,
    from_plain,
    packed,
    record_type,
    to_plain,
    unpack,
)
from pco_core.protocol import DueBlock, Parcel

BLOCK_SIZE = record_type(streams="i8", bits="i8")


class Rings(NamedTuple):
    """Each is [frame, sender, ...], and holds a ring of frames. Without latency it has none."""

    # Of a `StateShare`, by the frame in which it was sent.
    link_rows: Ints
    """[..., peer]: how many rows of CSIT go on that link."""
    csit: Complexes
    power_prices: Floats
    bids: Floats
    mobiles: NDArray[np.int16]
    row_prices: Floats
    # Of a `DataShare`, by the frame in which it is radiated.
    beams: Complexes
    powers: Floats
    block_sizes: Records


def new_rings(network: Network) -> Rings:
    near, rx, tx = network.neighbourhoods.most_neighbours, network.ms_antennas, network.bs_antennas
    ring = network.flight_frames and network.flight_frames + 1, network.cells
    return Rings(
        link_rows=np.zeros((*ring, near), np.int64),
        csit=np.zeros((*ring, near, rx, tx), complex),
        power_prices=np.zeros(ring),
        bids=np.zeros((*ring, max(network.bid_numbers))),
        mobiles=np.zeros((*ring, 2 + near), np.int16),
        row_prices=np.zeros((*ring, near)),
        beams=np.zeros((*ring, rx, near * tx), complex),
        powers=np.zeros((*ring, rx)),
        block_sizes=np.zeros(ring, BLOCK_SIZE),
    )


class InFlight:
    """In place of the backhaul's own `HeldParcels`."""

    def __init__(self, network: Network) -> None:
        self._network, self._sets, self.rings = network, network.neighbourhoods, new_rings(network)

    def _at(self, frame: int, sender: int) -> tuple[int, int]:
        return frame % len(self.rings.csit), sender

    def _share_parts(self, at: tuple[int, int], rows: int) -> list[memoryview]:
        rings = self.rings
        mobiles = rings.mobiles[at][: (2 + rows) * self._sets.announces_mobiles]
        prices = rings.row_prices[at][: rows * self._sets.overlapping]
        bid = rings.bids[at][: self._network.bid_numbers[at[1]]]
        return [*map(byte_view, (rings.csit[at][:rows], bid, mobiles, prices))]

    def put_state(self, frame: int, sender: int, parcels: Sequence[Parcel]) -> None:
        rings, at, near = self.rings, self._at(frame, sender), self._sets.neighbours[sender]
        share, row_bytes = parcels[0].message, rings.csit[at][0].nbytes
        fields = share.csit, share.bid, share.mobiles, share.row_prices
        for part, raw in zip(
            self._share_parts(at, len(share.csit) // row_bytes), fields, strict=True
        ):
            part[:] = raw
        rings.power_prices[at] = share.power_price
        for parcel in parcels:
            peer_indices = [*map(near.index, parcel.receivers)]
            rings.link_rows[at][peer_indices] = len(parcel.message.csit) // row_bytes

    def state_for(self, receiver: int, sent_frame: int, sender: int) -> StateShare:
        at, peer_index = self._at(sent_frame, sender), self._sets.neighbours[sender].index(receiver)
        parts = self._share_parts(at, self.rings.link_rows[at][peer_index])
        csit, bid, mobiles, row_prices = (part.tobytes() for part in parts)
        power_price = float(self.rings.power_prices[at])
        return StateShare(sent_frame, sender, csit, power_price, bid, mobiles, row_prices)

    def put_block(self, due_frame: int, sender: int, parcels: Sequence[Parcel]) -> None:
        block, at = parcels[0].message, self._at(due_frame, sender)
        powers = np.frombuffer(block.powers)
        beams = np.frombuffer(block.beams, complex).reshape(len(powers), -1)
        self.rings.powers[at][: len(powers)] = powers
        self.rings.beams[at][: len(powers), : beams.shape[1]] = beams
        self.rings.block_sizes[at] = len(powers), block.common_bits

    def block_for(self, receiver: int, due: DueBlock) -> DataShare:
        at = self._at(due.due_frame, due.sender)
        streams, bits = self.rings.block_sizes[at].item()
        beams = self.rings.beams[at][:streams, : len(due.senders) * self._network.bs_antennas]
        stations = np.array(due.senders, np.int16).tobytes() * self._sets.overlapping
        powers = self.rings.powers[at][:streams].tobytes()
        return DataShare(due.sent_frame, due.sender, bits, beams.tobytes(), powers, stations)

    def snapshot(self) -> dict[str, Any]:
        return {"arrays": packed(self.rings[:-1]), "block_sizes": to_plain(self.rings.block_sizes)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        unpack(self.rings[:-1], snapshot["arrays"])
        from_plain(self.rings.block_sizes, snapshot["block_sizes"])
