"""Stretches of frames with no Python between them: the agents' own kernels on their own state."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from backhaul.agent import Backhaul
from backhaul.links import Relay, grant_blocks, relay_states
from bs_agent.agent import BaseStation
from bs_agent.blocks import Outstanding, assemble, commit, settle
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.policies.interface import coordinate
from bs_agent.policies.table import Policy
from bs_agent.state import (
    Beamformer,
    Radio,
)
from bs_agent.station import finish, forget_shares, open_frame, plan, steps_for, transmit
from channel_server.agent import Channel
from channel_server.link_fading import turn_waves
from channel_server.propagation import propagate
from ms_agent.agent import Mobile
from ms_agent.harq import Decoder, decode
from ms_agent.receiver import receive
from pco_core.errors import RunError, failure_words
from pco_core.kernel import Complexes, Ints, Records, bind, kernel, specialised
from pco_core.messages import Agent, agent_name
from pco_core.neighbourhoods import NO_MOBILE, padded
from pco_core.slices import Network
from pco_core.stream_slots import COMMON, PRIVATE
from pcomimo.engines.local.deliveries import (
    deliver_blocks,
    deliver_csit,
    deliver_late_blocks,
    deliver_late_shares,
    deliver_shares,
)
from pcomimo.engines.local.stacks import (
    Fading,
    Mobiles,
    Routes,
    Stations,
    beamformer_of,
    coverage_of,
    gather,
    log_of,
    outstanding_of,
    radio_of,
    receiver_of,
    shares_of,
)

_NOBODY = -1


@kernel
def _commit_all(
    state: Records,
    flows: Records,
    held: Outstanding,
    beamformers: Beamformer,
    radios: Radio,
    relay: Relay,
) -> None:
    for cell in range(len(state)):
        own = (
            outstanding_of(held, cell),
            beamformer_of(beamformers, cell),
            radio_of(radios, cell),
        )
        offer = commit(state[cell], flows[cell], *own, relay.streams[cell])
        relay.streams[cell], relay.block_bits[cell] = offer


@kernel
def _assemble_all(
    state: Records, held: Outstanding, beamformers: Beamformer, radios: Radio, relay: Relay
) -> None:
    for cell in range(len(state)):
        own = (
            outstanding_of(held, cell),
            beamformer_of(beamformers, cell),
            radio_of(radios, cell),
        )
        relay.streams[cell] = assemble(state[cell], *own)


@kernel
def _settle(
    station: Records,
    flows: Records,
    outstanding: Outstanding,
    mobile: Records,
    decoders: Decoder,
    cell: int,
    feedback: tuple[bool, bool, bool, bool, float],
) -> tuple[bool, bool, bool, bool, float]:
    """Return the feedback, in which an NR decoder has set the acknowledgements."""
    common_ack, common_near, private_ack, private_near, interference = feedback
    if mobile[0].nr:
        soft_buffers, grants, schemes, curves, keys = decoders
        decoder = Decoder(soft_buffers[cell], grants[cell], schemes[cell], curves[0], keys[cell])
        common_ack = decode(mobile, decoder, COMMON, station[0].action.bits[COMMON])
        private_ack = decode(mobile, decoder, PRIVATE, station[0].action.bits[PRIVATE])
    settle(station, flows, outstanding, common_ack, private_ack)
    return common_ack, common_near, private_ack, private_near, interference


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
    state, policy_state, coverages, logs, all_shares, beamformers, radios, held = stations
    cells, relay, on_air = len(state), routes.relay, fading.on_air
    holds_blocks, late = state[0, 0].holds_blocks, len(routes.transit.blocks) > 0
    for row in range(len(h)):
        frame = first_frame + row
        turn_waves(fading.links, frame)
        coordinate(orders, frame, h_hat[row], state, policy_state)
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = coverage_of(coverages, cell), beamformer_of(beamformers, cell)
            shares = shares_of(all_shares, cell, station.cells)
            forget_shares(station, shares)
            deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
            open_frame(state[cell], policy_state[cell], coverage, shares, beamformer)
            relay.rows[cell] = shares.rows[station.place]
        relay_states(routes.fabric, relay, frame)
        # All shares are delivered before any station goes on, which may change its own.
        if late:
            deliver_late_shares(all_shares, routes, state, frame)
        for cell in range(0 if late else cells):
            deliver_shares(all_shares, routes, state[cell, 0], cell)
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = coverage_of(coverages, cell), beamformer_of(beamformers, cell)
            shares, radio = shares_of(all_shares, cell, station.cells), radio_of(radios, cell)
            deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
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
        if holds_blocks:
            _commit_all(state, coverages.flows, held, beamformers, radios, relay)
        grant_blocks(routes.fabric, relay, frame)
        if late:
            deliver_late_blocks(beamformers.beams, radios, routes, state, frame)
        for cell in range(0 if late else cells):
            deliver_blocks(beamformers.beams, radios, routes, state[cell, 0], cell)
        if holds_blocks:
            _assemble_all(state, held, beamformers, radios, relay)
        for cell in range(cells):
            station, radio = state[cell, 0], radio_of(radios, cell)
            answer = relay.granted[cell], relay.lost[cell]
            _, _, on_air.mobiles[cell] = transmit(
                state[cell], beamformer_of(beamformers, cell), radio, *answer
            )
            for slot in range(on_air.powers.shape[1]):
                on_air.powers[cell, slot] = radio.powers[station.place, slot]
        propagate(fading.links, fading.air, on_air, h, row, frame)
        for cell in range(cells):
            station = state[cell, 0]
            receiver, bits = (
                receiver_of(mobiles.receiver, fading, station, cell),
                station.action.bits,
            )
            told = bits[0], bits[1], relay.streams[cell], on_air.mobiles[cell] != NO_MOBILE
            feedback = receive(mobiles.state[cell], receiver, *told)
            if holds_blocks:
                own = state[cell], coverages.flows[cell], outstanding_of(held, cell)
                feedback = _settle(*own, mobiles.state[cell], mobiles.decoder, cell, feedback)
            acting[0], log = cell, log_of(logs, cell)
            finish(state[cell], policy_state[cell], coverages.flows[cell], log, feedback)
            acting[0] = _NOBODY


@cache
def loop_for(policy: Policy) -> Callable[..., None]:
    callees = steps_for(policy)._asdict() | {"coordinate": policy.member("coordinate")}
    return specialised(run_frames, policy.code_name, callees)


class CompiledLoop:
    def __init__(self, network: Network, agents: Sequence[Agent], orders: Any) -> None:
        self._agents = [agent for agent in agents if isinstance(agent, BaseStation)]
        (self._channel,) = (channel,) = [a for a in agents if isinstance(a, Channel)]
        (backhaul,) = (agent for agent in agents if isinstance(agent, Backhaul))
        self._policy, self._orders = self._agents[0].policy, orders
        self._stations = stations = gather(Stations, self._agents)
        self._mobiles = gather(Mobiles, [agent for agent in agents if isinstance(agent, Mobile)])
        # The channel reads the stations' weights in place, and writes into the mobiles' arrays.
        receiver = self._mobiles.receiver
        channel.on_air = channel.on_air._replace(
            weights=stations.radio.weights, arrivals=receiver.arrivals, outside=receiver.outside
        )
        self._mobiles = self._mobiles._replace(
            decoder=self._mobiles.decoder._replace(grants=stations.outstanding.grants)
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
        self._routes = Routes(backhaul.fabric, relay, backhaul.transit, back, places)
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
