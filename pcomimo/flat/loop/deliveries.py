"""Messages in the compiled loop: each is a copy from one agent's arrays into another's."""

from typing import Any

from backhaul.transit import delay_blocks, delay_states
from bs_agent.flat.state import FIRST_ROW, Coverage, Shares, Station, Transmitter, beam_column
from bs_agent.flat.station import is_needed
from channel_server.flat.propagation import estimate
from pco_core.flat.linalg import copy_matrix
from pco_core.flat.sizes import data_share_bits, state_share_bits
from pco_core.kernel import Complexes, Flags, Floats, Records, inlined, kernel
from pcomimo.flat.loop.stacks import Fading, Routes

Index = tuple[int, int]


@inlined
def deliver_csit(
    fading: Fading,
    batch: Complexes,
    station: Station,
    coverage: Coverage,
    shares: Shares,
    cell: int,
) -> None:
    """Only what the station may read next, since drawing the rest would take most of the time."""
    for index in range(station.listeners):
        listener, frame = coverage.listeners[index], station.frame
        if fading.drawn_frames[cell, index] != frame and is_needed(
            station, coverage.flows, listener, shares
        ):
            fading.drawn_frames[cell, index] = frame
            estimate(fading.links, batch, frame, listener.mobile, cell, coverage.estimates[index])


@inlined
def _copy_share(
    source: Any, origin: Index, target: Any, at: Index, rows: int, announces: bool
) -> None:
    """Each end is the stations' `Shares` or the backhaul's `Rings`, which name arrays alike."""
    (first, second), (cell, peer_index) = origin, at
    target.power_prices[cell, peer_index] = source.power_prices[first, second]
    for row in range(rows):
        copy_matrix(source.csit[first, second, row], target.csit[cell, peer_index, row])
        target.row_prices[cell, peer_index, row] = source.row_prices[first, second, row]
    for number in range(target.bids.shape[2]):
        target.bids[cell, peer_index, number] = source.bids[first, second, number]
    for column in range(FIRST_ROW + rows if announces else 0):
        target.mobiles[cell, peer_index, column] = source.mobiles[first, second, column]


@inlined
def offer_share(routes: Routes, shares: Shares, station: Station, cell: int) -> None:
    """Tell the backhaul its size on each link."""
    relay, sizes, rows = routes.relay, routes.sizes[cell], shares.rows[station.peer_index]
    price_bits, whole_bits = state_share_bits(sizes, station.frame, cell, rows)
    bare_bits = state_share_bits(sizes, station.frame, cell, 0)[1] if sizes.overlapping else 0
    routes.rows[cell] = rows
    for peer_index in range(station.cells):
        rest_bits = whole_bits if shares.csit_to[peer_index] else bare_bits
        relay.share_bits[cell, peer_index] = price_bits + rest_bits
        relay.price_bits[cell, peer_index] = price_bits


@inlined
def offer_block(routes: Routes, cell: int, frame: int, streams: int, bits: int) -> None:
    relay, senders = routes.relay, routes.relay.block_to[cell]
    routes.streams[cell], relay.block_bits[cell], relay.header_bits[cell] = streams, bits, 0
    if streams:
        sizes, count = routes.sizes[cell], beam_column(senders, len(senders))
        relay.header_bits[cell] = data_share_bits(sizes, frame, cell, bits, streams, count)


@inlined
def deliver_shares(source: Any, shares: Shares, routes: Routes, state: Records, frame: int) -> None:
    """From the senders' own `Shares`, or with latency from the backhaul's `Rings`."""
    ring, announces = len(routes.transit.blocks), routes.sizes[0].announces_mobiles
    for cell in range(len(state)):
        for peer_index in range(state[cell, 0].cells):
            sender = routes.fabric.links[cell, peer_index].receiver
            back = routes.back[cell, peer_index]
            if sender < 0 or not routes.relay.heard[sender, back]:
                continue
            origin = sender, routes.peer_indices[sender]
            rows = routes.rows[sender] * shares.csit_to[sender, back]
            if ring:
                row = (frame - routes.transit.latency_frames[sender, back]) % ring
                origin, rows = (row, sender), routes.rings.link_rows[row, sender, back]
            shares.rows[cell, peer_index], shares.heard[cell, peer_index] = rows, True
            _copy_share(source, origin, shares, (cell, peer_index), rows, announces)


@kernel
def deliver_late_shares(shares: Shares, routes: Routes, state: Records, frame: int) -> None:
    rings, now = routes.rings, frame % len(routes.transit.blocks)
    delay_states(routes.transit, routes.relay, frame)
    for cell in range(len(state)):
        origin, rows = (cell, routes.peer_indices[cell]), routes.rows[cell]
        _copy_share(shares, origin, rings, (now, cell), rows, routes.sizes[0].announces_mobiles)
        for peer_index in range(state[cell, 0].cells):
            rings.link_rows[now, cell, peer_index] = rows * shares.csit_to[cell, peer_index]
    deliver_shares(rings, shares, routes, state, frame)


@inlined
def deliver_block(
    block: tuple[Complexes, Floats, int],
    senders: Flags,
    transmitters: Transmitter,
    routes: Routes,
    sender: int,
) -> None:
    """Give each helper its own part of a granted block: its beams, powers and count of streams."""
    (beams, powers, streams), tx_antennas = block, transmitters.weights.shape[3]
    for peer_index in range(len(senders)):
        cell = routes.fabric.links[sender, peer_index].receiver
        back = routes.back[sender, peer_index]
        if cell < 0 or not senders[peer_index]:
            continue
        first_antenna = beam_column(senders, peer_index) * tx_antennas
        transmitters.common_streams[cell, back] = streams
        for slot in range(streams):
            transmitters.powers[cell, back, slot] = powers[slot]
            for tx in range(tx_antennas):
                transmitters.weights[cell, back, slot, tx] = beams[slot, first_antenna + tx]


@kernel
def deliver_late_blocks(
    beams: Complexes, transmitters: Transmitter, routes: Routes, frame: int
) -> None:
    transit, relay, rings = routes.transit, routes.relay, routes.rings
    delay_blocks(transit, relay, frame)
    now = frame % len(transit.blocks)
    for cell in range(len(beams)):
        row, senders = transit.due_frames[cell] % len(transit.blocks), relay.block_to[cell]
        if routes.streams[cell]:
            size = rings.block_sizes[row, cell]
            size.streams, size.bits = routes.streams[cell], relay.block_bits[cell]
        for slot in range(routes.streams[cell]):
            rings.powers[row, cell, slot] = transmitters.powers[
                cell, routes.peer_indices[cell], slot
            ]
            for antenna in range(
                beam_column(senders, len(senders)) * transmitters.weights.shape[3]
            ):
                rings.beams[row, cell, slot, antenna] = beams[cell, slot, antenna]
        if relay.granted[cell]:
            streams = rings.block_sizes[now, cell].streams
            block = rings.beams[now, cell], rings.powers[now, cell], streams
            deliver_block(block, transit.block_to[now, cell], transmitters, routes, cell)
