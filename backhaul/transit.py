"""What is on its way over links with latency. Each array is a ring of frames.

A link decides when it is given a message whether that will arrive. Only the arrival is put off.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul.links import Relay
from pco_core.kernel import Complexes, Flags, Floats, Ints, Records, kernel, record_type
from pco_core.latency import block_delay
from pco_core.slices import Network

UNHEARD = -1
BLOCK = record_type(due_frame="i8", sent_frame="i8", streams="i8", bits="i8", granted="?", lost="?")


class Transit(NamedTuple):
    latency_frames: Ints
    """[sender, place]."""
    periods: Ints
    """[sender]: of its split."""
    due_rows: Ints
    """[sender]: where in the ring the block that it has just offered is, or −1."""
    # Shares, as [the frame in which they were sent, sender, ...].
    link_rows: Ints
    """[..., place]: the rows of CSIT that arrive, or `UNHEARD`."""
    links_up: Flags
    csit: Complexes
    power_prices: Floats
    bids: Floats
    mobiles: NDArray[np.int16]
    row_prices: Floats
    # Blocks, as [the frame in which they are radiated, sender, ...].
    block_to: Flags
    beams: Complexes
    powers: Floats
    blocks: Records


def new_transit(network: Network) -> Transit:
    """Without latency the rings have no frames."""
    near, rx, tx = network.neighbourhoods.most_neighbours, network.ms_antennas, network.bs_antennas
    ring = network.flight_frames and network.flight_frames + 1, network.cells
    blocks = np.zeros(ring, BLOCK)
    blocks["due_frame"] = -1
    return Transit(
        latency_frames=np.array(
            [(*own, *[0] * (near - len(own))) for own in network.latency_frames]
        ),
        periods=np.array([*map(network.split_period, range(network.cells))]),
        due_rows=np.zeros(network.cells, np.int64),
        link_rows=np.full((*ring, near), UNHEARD),
        links_up=np.zeros(ring, bool),
        csit=np.zeros((*ring, near, rx, tx), complex),
        power_prices=np.zeros(ring),
        bids=np.zeros((*ring, max(network.bid_numbers))),
        mobiles=np.zeros((*ring, 2 + near), np.int16),
        row_prices=np.zeros((*ring, near)),
        block_to=np.zeros((*ring, near), bool),
        beams=np.zeros((*ring, rx, near * tx), complex),
        powers=np.zeros((*ring, rx)),
        blocks=blocks,
    )


@kernel
def delay_states(transit: Transit, relay: Relay, frame: int) -> None:
    """After `relay_states`. The answer that it leaves in `relay` is the one that arrives now."""
    ring = len(transit.links_up)
    for sender in range(len(relay.rows)):
        slowest = 0
        for place in range(relay.heard.shape[1]):
            rows = relay.rows[sender] * relay.csit_to[sender, place]
            transit.link_rows[frame % ring, sender, place] = (
                rows if relay.heard[sender, place] else UNHEARD
            )
            slowest = max(slowest, transit.latency_frames[sender, place])
        transit.links_up[frame % ring, sender] = relay.links_up[sender]
        relay.links_up[sender] = transit.links_up[(frame - slowest) % ring, sender]


@kernel
def delay_blocks(transit: Transit, relay: Relay, frame: int) -> None:
    """After `grant_blocks`, and likewise."""
    ring = len(transit.blocks)
    for sender in range(len(relay.rows)):
        transit.due_rows[sender] = -1
        if relay.streams[sender]:
            latencies, senders = transit.latency_frames[sender], relay.block_to[sender]
            due_frame = frame + block_delay(latencies, senders, transit.periods[sender])
            transit.due_rows[sender] = row = due_frame % ring
            block = transit.blocks[row, sender]
            block.due_frame, block.sent_frame = due_frame, frame
            block.streams, block.bits = relay.streams[sender], relay.block_bits[sender]
            block.granted, block.lost = relay.granted[sender], relay.lost[sender]
            for place in range(len(senders)):
                transit.block_to[row, sender, place] = senders[place]
        due = transit.blocks[frame % ring, sender]
        relay.granted[sender] = due.granted and due.due_frame == frame
        relay.lost[sender] = due.lost and due.due_frame == frame
