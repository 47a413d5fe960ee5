"""The agents' arrays, stacked by cell, and one cell's part of each stack."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul.links import Fabric, Relay
from backhaul.transit import Transit
from bs_agent.flat.agent import BaseStation
from bs_agent.flat.blocks.records import Outstanding
from bs_agent.flat.state import Beamformer, Coverage, Shares, Station, TrafficLog, Transmitter
from channel_server.flat.link_fading import Links
from channel_server.flat.propagation import Air, OnAir
from ms_agent.flat.harq import Decoder
from ms_agent.flat.receiver import Receiver
from pco_core.flat.in_flight import Rings
from pco_core.kernel import Ints, Records, inlined


class Stations(NamedTuple):
    state: Records
    coverage: Coverage
    log: TrafficLog
    shares: Shares
    beamformer: Beamformer
    transmitter: Transmitter
    outstanding: Outstanding


class Mobiles(NamedTuple):
    state: Records
    receiver: Receiver
    decoder: Decoder


class Fading(NamedTuple):
    links: Links
    air: Air
    on_air: OnAir
    drawn_frames: Ints
    """[bs, listener]: the last frame whose CSIT the station holds."""


class Routes(NamedTuple):
    fabric: Fabric
    relay: Relay
    transit: Transit
    rings: Rings
    sizes: Records
    rows: Ints
    """[cell]: of CSIT in the share that it has just made."""
    streams: Ints
    """[cell]: of the common block that it offers, and from step 6 of the one that is due."""
    back: Ints
    """[cell, peer]: its own index among that neighbour's neighbours."""
    peer_indices: Ints
    """[cell]: its index among its own neighbours."""


@inlined
def coverage_of(coverages: Coverage, cell: int) -> Coverage:
    return Coverage(coverages.flows[cell], coverages.listeners[cell], coverages.estimates[cell])


@inlined
def log_of(logs: TrafficLog, cell: int) -> TrafficLog:
    return TrafficLog(logs.arrival_bits[cell], logs.served[cell], logs.delivered_bits[cell])


@inlined
def shares_of(all_shares: Shares, cell: int, near: int) -> Shares:
    heard, csit, prices, bids, mobiles, rows, row_prices, csit_to = all_shares
    return Shares(
        heard[cell][:near],
        csit[cell][:near],
        prices[cell][:near],
        bids[cell][:near],
        mobiles[cell][:near],
        rows[cell][:near],
        row_prices[cell][:near],
        csit_to[cell][:near],
    )


@inlined
def beamformer_of(beamformers: Beamformer, cell: int) -> Beamformer:
    splits, beams, senders, arrivals, rows = beamformers
    return Beamformer(splits[cell], beams[cell], senders[cell], arrivals[cell], rows[cell])


@inlined
def transmitter_of(transmitters: Transmitter, cell: int) -> Transmitter:
    return Transmitter(
        transmitters.common_streams[cell], transmitters.powers[cell], transmitters.weights[cell]
    )


@inlined
def outstanding_of(held: Outstanding, cell: int) -> Outstanding:
    return Outstanding(
        held.blocks[cell],
        held.plans[cell],
        held.weights[cell],
        held.latency_frames[cell],
        held.schemes[cell],
        held.totals[cell],
        held.processes[cell],
        held.grants[cell],
    )


@inlined
def receiver_of(receivers: Receiver, fading: Fading, station: Station, cell: int) -> Receiver:
    """With the powers of its cluster's streams, as the channel passes them on."""
    arrivals, powers, outside, splits, rows = receivers
    for peer_index in range(station.cells):
        source = fading.air.neighbours[cell, peer_index]
        if fading.air.clusters[source, 0] == fading.air.clusters[cell, 0]:
            for slot in range(powers.shape[2]):
                powers[cell, fading.air.clusters[source, 1], slot] = fading.on_air.powers[
                    source, slot
                ]
    return Receiver(arrivals[cell], powers[cell], outside[cell], splits[cell], rows[cell])


def _stacked(parts: Sequence[Any]) -> Any:
    """Arrays, or groups of them, with a new first axis."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*map(_stacked, zip(*parts, strict=True)))
    stacked = np.empty((len(parts), *parts[0].shape), parts[0].dtype)
    for row, part in zip(stacked, parts, strict=True):
        row[...] = part
    return stacked


def _row(stacked: Any, cell: int) -> Any:
    if isinstance(stacked, tuple):
        return type(stacked)(*(part[cell] for part in stacked))
    return stacked[cell]


def gather(group: Any, agents: Sequence[object]) -> Any:
    """Move the agents' arrays into a group of common ones, and leave each a view of its row."""
    gathered = group(*(_stacked([getattr(a, name) for a in agents]) for name in group._fields))
    for cell, agent in enumerate(agents):
        for name, stacked in gathered._asdict().items():
            setattr(agent, name, _row(stacked, cell))
    return gathered


def gather_policy_states(stations: Sequence[BaseStation]) -> NDArray[np.uint8]:
    """As [cell, byte], since each policy's record has a type of its own."""
    most_bytes = max(station.policy_state.nbytes for station in stations)
    stack = np.zeros((len(stations), -(-most_bytes // 8)), np.int64).view(np.uint8)
    for row, station in zip(stack, stations, strict=True):
        own = row[: station.policy_state.nbytes].view(station.policy_state.dtype)
        own[...], station.policy_state = station.policy_state, own
    return stack
