"""What the shares take on the backhaul, as msgpack encodes them."""

from typing import TypeAlias

import numpy as np

from pco_core.flat.slices import Network
from pco_core.kernel import Record, Records, kernel, record_type

FLOAT_BYTES = 9
_HEAD_BYTES = 4
"""The array's header, the step, and a frame and a cell of zero."""


@kernel
def extra_integer_bytes(value: int) -> int:
    """What msgpack takes for a whole number, beyond the one byte that it takes for zero."""
    if value < 2**7:
        return 0
    if value < 2**8:
        return 1
    if value < 2**16:
        return 2
    return 4 if value < 2**32 else 8


@kernel
def blob_bytes(size: int) -> int:
    """What msgpack takes for so many raw bytes."""
    return size + (2 if size < 2**8 else 3 if size < 2**16 else 5)


@kernel
def head_bytes(frame: int, cell: int) -> int:
    return _HEAD_BYTES + extra_integer_bytes(frame) + extra_integer_bytes(cell)


def largest_message_bytes(network: Network) -> int:
    """A bound on any message. The largest is a CSIT, or a delivery of every neighbour's."""
    near, rx = network.neighbourhoods.most_neighbours, network.ms_antennas
    link_bytes = 16 * rx * network.bs_antennas
    share_bytes = near * (link_bytes + 32) + 8 * (rx + max(network.bid_numbers))
    return max(near * (share_bytes + 64), network.neighbourhoods.most_listeners * link_bytes) + 256


SIZES = record_type(
    row_bytes="i8", beam_bytes="i8", bid_bytes="i8", announces_mobiles="?", overlapping="?"
)
"""Of one link's CSIT, of one station's part of a beam, and of a bid."""
Sizes: TypeAlias = Record


@kernel
def state_share_bits(sizes: Sizes, frame: int, cell: int, rows: int) -> tuple[int, int]:
    """As it is encoded: the multiplier and any bid, and all the rest."""
    bid_bytes = blob_bytes(sizes.bid_bytes) if sizes.bid_bytes or sizes.announces_mobiles else 0
    name_bytes = blob_bytes(2 * (2 + rows)) if sizes.announces_mobiles else 0
    name_bytes += blob_bytes(8 * rows) if sizes.overlapping and rows else 0
    rest_bytes = head_bytes(frame, cell) + blob_bytes(rows * sizes.row_bytes) + name_bytes
    return 8 * (FLOAT_BYTES + bid_bytes), 8 * rest_bytes


@kernel
def data_share_bits(
    sizes: Sizes, frame: int, cell: int, bits: int, streams: int, cells: int
) -> int:
    arrays_bytes = blob_bytes(streams * cells * sizes.beam_bytes) + blob_bytes(8 * streams)
    arrays_bytes += blob_bytes(2 * cells) if sizes.overlapping else 0
    return 8 * (head_bytes(frame, cell) + 1 + extra_integer_bytes(bits) + arrays_bytes)


def new_sizes(network: Network) -> Records:
    """By sender."""
    sizes, sets = np.zeros(network.cells, SIZES), network.neighbourhoods
    sizes["beam_bytes"] = np.dtype(complex).itemsize * network.bs_antennas
    sizes["row_bytes"] = sizes["beam_bytes"] * network.ms_antennas
    sizes["bid_bytes"] = np.dtype(float).itemsize * np.array(network.bid_numbers)
    sizes["announces_mobiles"], sizes["overlapping"] = sets.announces_mobiles, sets.overlapping
    return sizes
