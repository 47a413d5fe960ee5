"""Messages in the compiled loop: each is a copy from one agent's arrays into another's."""

from typing import Any

from backhaul.transit import delay_blocks, delay_states
from bs_agent.state import (
    FIRST_ROW,
    Coverage,
    Radio,
    Shares,
    Station,
    beam_column,
)
from bs_agent.station import is_needed
from channel_server.propagation import estimate
from pco_core.kernel import Complexes, Floats, Records, inlined, kernel
from pco_core.linalg import copy_matrix
from pcomimo.engines.local.stacks import (
    Fading,
    Routes,
)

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
def _copy_share(source: Any, origin: Index, target: Any, at: Index, rows: int, named: bool) -> None:
    """Each end is the stations' `Shares` or the backhaul's `Transit`, which name arrays alike."""
    (first, second), (cell, place) = origin, at
    target.power_prices[cell, place] = source.power_prices[first, second]
    for row in range(rows):
        copy_matrix(source.csit[first, second, row], target.csit[cell, place, row])
        target.row_prices[cell, place, row] = source.row_prices[first, second, row]
    for number in range(target.bids.shape[2]):
        target.bids[cell, place, number] = source.bids[first, second, number]
    for column in range(FIRST_ROW + rows if named else 0):
        target.mobiles[cell, place, column] = source.mobiles[first, second, column]


@inlined
def deliver_shares(shares: Shares, routes: Routes, station: Station, cell: int) -> None:
    for place in range(station.cells):
        sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
        if sender >= 0 and routes.relay.heard[sender, own]:
            shares.rows[cell, place] = rows = (
                routes.relay.rows[sender] * shares.csit_to[sender, own]
            )
            shares.heard[cell, place], origin = True, (sender, routes.places[sender])
            _copy_share(shares, origin, shares, (cell, place), rows, routes.fabric.sizes[0].named)


@kernel
def deliver_late_shares(shares: Shares, routes: Routes, state: Records, frame: int) -> None:
    transit, named, ring = routes.transit, routes.fabric.sizes[0].named, len(routes.transit.blocks)
    delay_states(transit, routes.relay, frame)
    for cell in range(len(state)):
        origin, rows = (cell, routes.places[cell]), routes.relay.rows[cell]
        _copy_share(shares, origin, transit, (frame % ring, cell), rows, named)
    for cell in range(len(state)):
        for place in range(state[cell, 0].cells):
            sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
            if sender < 0:
                continue
            row = (frame - transit.latency_frames[sender, own]) % ring
            rows = transit.link_rows[row, sender, own]
            if rows >= 0:
                shares.rows[cell, place], shares.heard[cell, place] = rows, True
                _copy_share(transit, (row, sender), shares, (cell, place), rows, named)


@inlined
def _copy_block(
    beams: Complexes, powers: Floats, column: int, streams: int, radio: Radio, at: Index
) -> None:
    tx_antennas, (cell, place) = radio.weights.shape[3], at
    radio.common_streams[cell, place] = streams
    for slot in range(streams):
        radio.powers[cell, place, slot] = powers[slot]
        for tx in range(tx_antennas):
            radio.weights[cell, place, slot, tx] = beams[slot, column * tx_antennas + tx]


@inlined
def deliver_blocks(
    beams: Complexes, radio: Radio, routes: Routes, station: Station, cell: int
) -> None:
    relay = routes.relay
    for place in range(station.cells):
        sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
        if sender >= 0 and relay.granted[sender] and relay.block_to[sender, own]:
            block = beams[sender], radio.powers[sender, routes.places[sender]]
            column = beam_column(relay.block_to[sender], own)
            _copy_block(*block, column, relay.streams[sender], radio, (cell, place))


@kernel
def deliver_late_blocks(
    beams: Complexes, radio: Radio, routes: Routes, state: Records, frame: int
) -> None:
    transit, relay, now = routes.transit, routes.relay, frame % len(routes.transit.blocks)
    delay_blocks(transit, relay, frame)
    for cell in range(len(state)):
        row, senders = transit.due_rows[cell], relay.block_to[cell]
        for slot in range(relay.streams[cell]):
            transit.powers[row, cell, slot] = radio.powers[cell, routes.places[cell], slot]
            for antenna in range(beam_column(senders, len(senders)) * radio.weights.shape[3]):
                transit.beams[row, cell, slot, antenna] = beams[cell, slot, antenna]
    for cell in range(len(state)):
        for place in range(state[cell, 0].cells):
            sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
            if sender >= 0 and relay.granted[sender] and transit.block_to[now, sender, own]:
                block = transit.beams[now, sender], transit.powers[now, sender]
                column = beam_column(transit.block_to[now, sender], own)
                _copy_block(
                    *block, column, transit.blocks[now, sender].streams, radio, (cell, place)
                )
