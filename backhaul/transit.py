"""When things arrive over links with latency. Each array is a ring of frames.

A link decides when it is given a message whether that will arrive. Only the arrival is put off.
"""

from typing import NamedTuple

import numpy as np

from backhaul.links import Relay
from pco_core.kernel import Flags, Ints, Records, kernel, record_type
from pco_core.latency import block_delay
from pco_core.slices import Network

BLOCK = record_type(due_frame="i8", sent_frame="i8", granted="?", lost="?")


class Transit(NamedTuple):
    latency_frames: Ints
    """[sender, peer]."""
    periods: Ints
    """[sender]: a block is due at a multiple of it."""
    due_frames: Ints
    """[sender]: of the block that it has just offered, or −1."""
    # Shares, as [the frame in which they were sent, sender, ...].
    heard: Flags
    links_up: Flags
    # Blocks, as [the frame in which they are radiated, sender, ...].
    block_to: Flags
    blocks: Records


def new_transit(network: Network) -> Transit:
    """Without latency the rings have no frames."""
    near = network.neighbourhoods.most_neighbours
    ring = network.flight_frames and network.flight_frames + 1, network.cells
    blocks = np.zeros(ring, BLOCK)
    blocks["due_frame"] = -1
    return Transit(
        latency_frames=np.array(
            [(*own, *[0] * (near - len(own))) for own in network.latency_frames]
        ),
        periods=np.array([*map(network.block_period, range(network.cells))]),
        due_frames=np.zeros(network.cells, np.int64),
        heard=np.zeros((*ring, near), bool),
        links_up=np.zeros(ring, bool),
        block_to=np.zeros((*ring, near), bool),
        blocks=blocks,
    )


@kernel
def delay_states(transit: Transit, relay: Relay, frame: int) -> None:
    """After `relay_states`. The answers that it leaves in `relay` are those that arrive now."""
    ring = len(transit.links_up)
    for sender in range(len(relay.heard)):
        slowest = 0
        for peer_index in range(relay.heard.shape[1]):
            latency = transit.latency_frames[sender, peer_index]
            transit.heard[frame % ring, sender, peer_index] = relay.heard[sender, peer_index]
            sent_row, slowest = (frame - latency) % ring, max(slowest, latency)
            relay.heard[sender, peer_index] = transit.heard[sent_row, sender, peer_index]
        transit.links_up[frame % ring, sender] = relay.links_up[sender]
        relay.links_up[sender] = transit.links_up[(frame - slowest) % ring, sender]


@kernel
def delay_blocks(transit: Transit, relay: Relay, frame: int) -> None:
    """After `grant_blocks`, and likewise."""
    ring = len(transit.blocks)
    for sender in range(len(relay.heard)):
        transit.due_frames[sender] = -1
        if relay.header_bits[sender]:
            latencies, senders = transit.latency_frames[sender], relay.block_to[sender]
            due_frame = frame + block_delay(latencies, senders, transit.periods[sender])
            transit.due_frames[sender], row = due_frame, due_frame % ring
            block = transit.blocks[row, sender]
            block.due_frame, block.sent_frame = due_frame, frame
            block.granted, block.lost = relay.granted[sender], relay.lost[sender]
            for peer_index in range(len(senders)):
                transit.block_to[row, sender, peer_index] = senders[peer_index]
        due = transit.blocks[frame % ring, sender]
        relay.granted[sender] = due.granted and due.due_frame == frame
        relay.lost[sender] = due.lost and due.due_frame == frame
