"""Stretches of frames with no Python between them: the agents' own kernels on their own state.

Each agent's arrays are stacked by cell, and a message is a copy from one agent's into another's.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from backhaul.agent import Backhaul
from backhaul.links import Fabric, Relay, grant_blocks, relay_states
from bs_agent.agent import BaseStation
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.policies.interface import coordinate
from bs_agent.policies.table import Policy
from bs_agent.state import (
    FIRST_ROW,
    Beamformer,
    Coverage,
    Radio,
    Shares,
    Station,
    TrafficLog,
    beam_column,
)
from bs_agent.station import finish, forget_shares, is_needed, open_frame, plan, steps_for, transmit
from channel_server.agent import Channel
from channel_server.link_fading import Links, turn_waves
from channel_server.propagation import Air, OnAir, estimate, propagate
from ms_agent.agent import Mobile
from ms_agent.receiver import Receiver, receive
from pco_core.errors import RunError, failure_words
from pco_core.kernel import Complexes, Ints, Records, bind, inlined, kernel, specialised
from pco_core.linalg import copy_matrix
from pco_core.messages import Agent, agent_name
from pco_core.neighbourhoods import NO_MOBILE, padded
from pco_core.slices import Network

_NOBODY = -1


class Stations(NamedTuple):
    state: Records
    policy_state: Records
    coverage: Coverage
    log: TrafficLog
    shares: Shares
    beamformer: Beamformer
    radio: Radio


class Mobiles(NamedTuple):
    state: Records
    receiver: Receiver


class Fading(NamedTuple):
    links: Links
    air: Air
    on_air: OnAir
    drawn_frames: Ints
    """[bs, listener]: the last frame whose CSIT the station holds."""


class Routes(NamedTuple):
    fabric: Fabric
    relay: Relay
    back: Ints
    """[cell, place]: its own place among that neighbour's neighbours."""
    places: Ints
    """[cell]: its place among its own."""


@inlined
def _coverage_of(coverages: Coverage, cell: int) -> Coverage:
    return Coverage(coverages.flows[cell], coverages.listeners[cell], coverages.estimates[cell])


@inlined
def _log_of(logs: TrafficLog, cell: int) -> TrafficLog:
    return TrafficLog(logs.arrival_bits[cell], logs.served[cell], logs.delivered_bits[cell])


@inlined
def _shares_of(all_shares: Shares, cell: int, near: int) -> Shares:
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
def _beamformer_of(beamformers: Beamformer, cell: int) -> Beamformer:
    splits, beams, senders, arrivals, rows = beamformers
    return Beamformer(splits[cell], beams[cell], senders[cell], arrivals[cell], rows[cell])


@inlined
def _radio_of(radios: Radio, cell: int) -> Radio:
    return Radio(radios.common_streams[cell], radios.powers[cell], radios.weights[cell])


@inlined
def _receiver_of(receivers: Receiver, fading: Fading, station: Station, cell: int) -> Receiver:
    """With the powers of its cluster's streams, as the channel passes them on."""
    arrivals, powers, outside, splits, rows = receivers
    for place in range(station.cells):
        source = fading.air.neighbours[cell, place]
        if fading.air.clusters[source, 0] == fading.air.clusters[cell, 0]:
            for slot in range(powers.shape[2]):
                powers[cell, fading.air.clusters[source, 1], slot] = fading.on_air.powers[
                    source, slot
                ]
    return Receiver(arrivals[cell], powers[cell], outside[cell], splits[cell], rows[cell])


@inlined
def _deliver_csit(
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
def _deliver_shares(shares: Shares, routes: Routes, station: Station, cell: int) -> None:
    for place in range(station.cells):
        sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
        if sender < 0 or not routes.relay.heard[sender, own]:
            continue
        source = routes.places[sender]
        shares.rows[cell, place] = rows = routes.relay.rows[sender] * shares.csit_to[sender, own]
        shares.heard[cell, place] = True
        shares.power_prices[cell, place] = shares.power_prices[sender, source]
        for row in range(rows):
            copy_matrix(shares.csit[sender, source, row], shares.csit[cell, place, row])
            shares.row_prices[cell, place, row] = shares.row_prices[sender, source, row]
        for number in range(shares.bids.shape[2]):
            shares.bids[cell, place, number] = shares.bids[sender, source, number]
        for column in range(FIRST_ROW + rows if routes.fabric.sizes[0].named else 0):
            shares.mobiles[cell, place, column] = shares.mobiles[sender, source, column]


@inlined
def _deliver_blocks(
    beams: Complexes, radio: Radio, routes: Routes, station: Station, cell: int
) -> None:
    tx_antennas, relay = radio.weights.shape[3], routes.relay
    for place in range(station.cells):
        sender, own = routes.fabric.links[cell, place].receiver, routes.back[cell, place]
        if sender < 0 or not (relay.granted[sender] and relay.block_to[sender, own]):
            continue
        first_antenna = beam_column(relay.block_to[sender], own) * tx_antennas
        radio.common_streams[cell, place] = relay.streams[sender]
        for slot in range(relay.streams[sender]):
            radio.powers[cell, place, slot] = radio.powers[sender, routes.places[sender], slot]
            for tx in range(tx_antennas):
                radio.weights[cell, place, slot, tx] = beams[sender, slot, first_antenna + tx]


@kernel
def run_frames(
    stations: Stations,
    mobiles: Mobiles,
    fading: Fading,
    routes: Routes,
    orders: Any,
    acting: Ints,
    first_frame: int,
    h: Complexes,
    h_hat: Complexes,
) -> None:
    """While a station's policy may be at work, `acting` holds its cell."""
    state, policy_state, coverages, logs, all_shares, beamformers, radios = stations
    cells, relay, on_air = len(state), routes.relay, fading.on_air
    for row in range(len(h)):
        frame = first_frame + row
        turn_waves(fading.links, frame)
        coordinate(orders, frame, h_hat[row], state, policy_state)
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = _coverage_of(coverages, cell), _beamformer_of(beamformers, cell)
            shares = _shares_of(all_shares, cell, station.cells)
            forget_shares(station, shares)
            _deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
            open_frame(state[cell], policy_state[cell], coverage, shares, beamformer)
            relay.rows[cell] = shares.rows[station.place]
        relay_states(routes.fabric, relay, frame)
        # All shares are delivered before any station goes on, which may change its own.
        for cell in range(cells):
            _deliver_shares(all_shares, routes, state[cell, 0], cell)
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = _coverage_of(coverages, cell), _beamformer_of(beamformers, cell)
            shares, radio = _shares_of(all_shares, cell, station.cells), _radio_of(radios, cell)
            _deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
            relay.streams[cell], relay.block_bits[cell] = plan(
                state[cell],
                policy_state[cell],
                coverage,
                shares,
                beamformer,
                radio,
                relay.links_up[cell],
            )
        acting[0] = _NOBODY
        grant_blocks(routes.fabric, relay, frame)
        for cell in range(cells):
            station, radio = state[cell, 0], _radio_of(radios, cell)
            _deliver_blocks(beamformers.beams, radios, routes, station, cell)
            answer = relay.granted[cell], relay.lost[cell]
            _, _, on_air.mobiles[cell] = transmit(
                state[cell], _beamformer_of(beamformers, cell), radio, *answer
            )
            for slot in range(on_air.powers.shape[1]):
                on_air.powers[cell, slot] = radio.powers[station.place, slot]
        propagate(fading.links, fading.air, on_air, h, row, frame)
        for cell in range(cells):
            station = state[cell, 0]
            receiver, bits = (
                _receiver_of(mobiles.receiver, fading, station, cell),
                station.action.bits,
            )
            told = bits[0], bits[1], relay.streams[cell], on_air.mobiles[cell] != NO_MOBILE
            feedback = receive(mobiles.state[cell], receiver, *told)
            acting[0], log = cell, _log_of(logs, cell)
            finish(state[cell], policy_state[cell], coverages.flows[cell], log, feedback)
            acting[0] = _NOBODY


@cache
def loop_for(policy: Policy) -> Callable[..., None]:
    callees = steps_for(policy)._asdict() | {"coordinate": policy.member("coordinate")}
    return specialised(run_frames, policy.code_name, callees)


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


def _gathered(group: Any, agents: Sequence[object]) -> Any:
    """Move the agents' arrays into a group of common ones, and leave each a view of its row."""
    gathered = group(*(_stacked([getattr(a, name) for a in agents]) for name in group._fields))
    for cell, agent in enumerate(agents):
        for name, stacked in gathered._asdict().items():
            setattr(agent, name, _row(stacked, cell))
    return gathered


class CompiledLoop:
    def __init__(self, network: Network, agents: Sequence[Agent], orders: Any) -> None:
        self._agents = [agent for agent in agents if isinstance(agent, BaseStation)]
        (self._channel,) = (channel,) = [a for a in agents if isinstance(a, Channel)]
        (backhaul,) = (agent for agent in agents if isinstance(agent, Backhaul))
        self._policy, self._orders = self._agents[0].policy, orders
        self._stations = stations = _gathered(Stations, self._agents)
        self._mobiles = _gathered(Mobiles, [agent for agent in agents if isinstance(agent, Mobile)])
        # The channel reads the stations' weights in place, and writes into the mobiles' arrays.
        receiver = self._mobiles.receiver
        channel.on_air = channel.on_air._replace(
            weights=stations.radio.weights, arrivals=receiver.arrivals, outside=receiver.outside
        )
        never = np.full(stations.coverage.listeners.shape, -1)
        self._fading = Fading(channel.links, channel.air, channel.on_air, never)
        near = network.neighbourhoods.neighbours
        back = padded([[near[peer].index(cell) for peer in own] for cell, own in enumerate(near)])
        places = stations.state["place"][:, 0].copy()
        # The backhaul reads in place who is to get each share and block.
        relay = backhaul.relay._replace(
            csit_to=stations.shares.csit_to, block_to=stations.beamformer.senders
        )
        self._routes = Routes(backhaul.fabric, relay, back, places)
        self._acting = np.full(1, _NOBODY)

    @cached_property
    def _run_frames(self) -> Callable[[int, Complexes, Complexes], None]:
        groups = self._stations, self._mobiles, self._fading, self._routes
        batch = 0, *self._channel.upcoming()
        return bind(loop_for(self._policy), *groups, self._orders, self._acting, rest=batch)

    def load_kernels(self) -> None:
        _ = self._run_frames

    def coordinate(self) -> None:
        """For a frame that will run message by message."""
        if self._policy.centralised:
            frame, (_, csit) = self._channel.frame, self._channel.upcoming()
            self._policy.member("coordinate")(self._orders, frame, csit[0], *self._stations[:2])

    def run_batch(self, stop_frame: int) -> None:
        """Run to `stop_frame`, or until the channels or the arrivals drawn so far run out."""
        channel = self._channel
        frames = min(stop_frame - channel.frame, BATCH_FRAMES - channel.frame % BATCH_FRAMES)
        h, csit = (batch[:frames] for batch in channel.upcoming())
        try:
            self._run_frames(channel.frame, h, csit)
        except Exception as error:
            if (cell := int(self._acting[0])) == _NOBODY:
                raise
            name, frame = agent_name("bs", cell), self._stations.state["frame"][cell, 0]
            raise RunError(f"{name} {failure_words(error, frame)}", name) from error
        channel.frame += len(h)
        for station in self._agents:
            station.catch_up()
