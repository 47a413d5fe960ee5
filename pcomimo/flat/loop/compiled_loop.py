"""Stretches of frames with no Python between them: the agents' own kernels on their own state."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul.agent import Backhaul
from backhaul.links import grant_blocks, relay_states
from bs_agent.flat.agent import BaseStation
from bs_agent.flat.blocks.records import Outstanding
from bs_agent.flat.policies.interface import coordinate
from bs_agent.flat.policies.table import member
from bs_agent.flat.station import forget_shares, transmit
from bs_agent.flows.queue import BATCH_FRAMES
from channel_server.flat.agent import Channel
from channel_server.flat.link_fading import turn_waves
from channel_server.flat.propagation import propagate
from ms_agent.flat.agent import Mobile
from ms_agent.flat.harq import Decoder
from ms_agent.flat.receiver import receive
from pco_core.errors import RunError, failure_words
from pco_core.flat.in_flight import new_rings
from pco_core.flat.indirect import address_of, call_kernel
from pco_core.flat.sizes import new_sizes
from pco_core.flat.slices import Network
from pco_core.kernel import Complexes, Ints, Records, bind, kernel, specialised
from pco_core.neighbourhoods import NO_MOBILE, padded
from pco_core.protocol import COMMON, PRIVATE, Agent, agent_name
from pco_core.radios import Policy
from pcomimo.flat.loop.deliveries import (
    deliver_block,
    deliver_csit,
    deliver_late_blocks,
    deliver_late_shares,
    deliver_shares,
    offer_block,
    offer_share,
)
from pcomimo.flat.loop.stacks import (
    Fading,
    Mobiles,
    Routes,
    Stations,
    beamformer_of,
    coverage_of,
    gather,
    gather_policy_states,
    log_of,
    outstanding_of,
    receiver_of,
    shares_of,
    transmitter_of,
)

_NOBODY = -1
_OPEN, _PLAN, _FINISH, _COMMIT, _ASSEMBLE, _SETTLE, _DECODE, _LATE_SHARES, _LATE_BLOCKS = range(9)
"""Columns of `steps`, which holds each cell's addresses of the kernels that not every run needs."""


@kernel
def _settle(
    steps: Ints,
    own: tuple[Records, Records, Outstanding],
    mobile: Records,
    decoders: Decoder,
    cell: int,
    feedback: tuple[bool, bool, bool, bool, float],
) -> tuple[bool, bool, bool, bool, float]:
    """Return the feedback, in which an NR decoder has set the acknowledgements."""
    common_ack, common_near, private_ack, private_near, interference = feedback
    station, flows, outstanding = own
    if mobile[0].nr:
        soft_buffers, grants, schemes, curves, keys = decoders
        decoder = Decoder(soft_buffers[cell], grants[cell], schemes[cell], curves[0], keys[cell])
        bits = station[0].action.bits
        common_ack = call_kernel(steps[_DECODE], (mobile, decoder, COMMON, bits[COMMON]), False)
        private_ack = call_kernel(steps[_DECODE], (mobile, decoder, PRIVATE, bits[PRIVATE]), False)
    call_kernel(steps[_SETTLE], (station, flows, outstanding, common_ack, private_ack), None)
    return common_ack, common_near, private_ack, private_near, interference


@kernel
def run_frames(
    stations: Stations,
    policy_states: NDArray[np.uint8],
    mobiles: Mobiles,
    fading: Fading,
    routes: Routes,
    steps: Ints,
    central: tuple[Any, Any],
    acting: Ints,
    first_frame: int,
    h: Complexes,
    h_hat: Complexes,
) -> None:
    """While a station's policy may be at work, `acting` holds its cell."""
    state, coverages, logs, all_shares, beamformers, transmitters, held = stations
    cells, relay, on_air = len(state), routes.relay, fading.on_air
    holds_blocks, late = state[0, 0].holds_blocks, len(routes.transit.blocks) > 0
    for row in range(len(h)):
        frame = first_frame + row
        turn_waves(fading.links, frame)
        coordinate(central[0], frame, h_hat[row], state, central[1])
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = coverage_of(coverages, cell), beamformer_of(beamformers, cell)
            shares = shares_of(all_shares, cell, station.cells)
            forget_shares(station, shares)
            deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
            opening = state[cell], policy_states[cell], coverage, shares, beamformer
            call_kernel(steps[cell, _OPEN], opening, None)
            offer_share(routes, shares, station, cell)
        relay_states(routes.fabric, relay, frame)
        # All shares are delivered before any station goes on, which may change its own.
        if late:
            call_kernel(steps[0, _LATE_SHARES], (all_shares, routes, state, frame), None)
        else:
            deliver_shares(all_shares, all_shares, routes, state, frame)
        for cell in range(cells):
            acting[0], station = cell, state[cell, 0]
            coverage, beamformer = coverage_of(coverages, cell), beamformer_of(beamformers, cell)
            shares = shares_of(all_shares, cell, station.cells)
            transmitter = transmitter_of(transmitters, cell)
            deliver_csit(fading, h_hat[row], station, coverage, shares, cell)
            own, links_up = state[cell], relay.links_up[cell]
            planning = own, policy_states[cell], coverage, shares, beamformer, transmitter, links_up
            offer = call_kernel(steps[cell, _PLAN], planning, (frame, frame))
            if holds_blocks:
                blocks = outstanding_of(held, cell)
                committing = own, coverage.flows, blocks, beamformer, transmitter, offer[0]
                offer = call_kernel(steps[cell, _COMMIT], committing, offer)
            offer_block(routes, cell, frame, *offer)
        acting[0] = _NOBODY
        grant_blocks(routes.fabric, relay, frame)
        if late:
            call_kernel(
                steps[0, _LATE_BLOCKS], (beamformers.beams, transmitters, routes, frame), None
            )
        for cell in range(0 if late else cells):
            if relay.granted[cell]:
                powers = transmitters.powers[cell, routes.peer_indices[cell]]
                block = beamformers.beams[cell], powers, routes.streams[cell]
                deliver_block(block, relay.block_to[cell], transmitters, routes, cell)
        for cell in range(cells):
            station, transmitter = state[cell, 0], transmitter_of(transmitters, cell)
            beamformer = beamformer_of(beamformers, cell)
            if holds_blocks:
                assembling = state[cell], outstanding_of(held, cell), beamformer, transmitter
                routes.streams[cell] = call_kernel(steps[cell, _ASSEMBLE], assembling, frame)
            answer = relay.granted[cell], relay.lost[cell]
            _, _, on_air.mobiles[cell] = transmit(state[cell], beamformer, transmitter, *answer)
            for slot in range(on_air.powers.shape[1]):
                on_air.powers[cell, slot] = transmitter.powers[station.peer_index, slot]
        propagate(fading.links, fading.air, on_air, h, row, frame)
        for cell in range(cells):
            station, flows, mobile = state[cell, 0], coverages.flows[cell], mobiles.state[cell]
            receiver = receiver_of(mobiles.receiver, fading, station, cell)
            bits = station.action.bits
            sent = bits[0], bits[1], routes.streams[cell], on_air.mobiles[cell] != NO_MOBILE
            feedback = receive(mobile, receiver, *sent)
            if holds_blocks:
                holder = state[cell], flows, outstanding_of(held, cell)
                feedback = _settle(steps[cell], holder, mobile, mobiles.decoder, cell, feedback)
            acting[0] = cell
            finishing = state[cell], policy_states[cell], flows, log_of(logs, cell), feedback
            call_kernel(steps[cell, _FINISH], finishing, 0.0)
            acting[0] = _NOBODY


@cache
def loop_for(policy: Policy) -> Callable[..., None]:
    """One loop serves all policies but a centralised one."""
    callees = {"coordinate": member(policy, "coordinate")}
    return specialised(run_frames, policy.code_name, callees) if policy.centralised else run_frames


class CompiledLoop:
    def __init__(self, network: Network, agents: Sequence[Agent], orders: Any) -> None:
        self._agents = [agent for agent in agents if isinstance(agent, BaseStation)]
        (self._channel,) = (channel,) = [a for a in agents if isinstance(a, Channel)]
        (backhaul,) = (agent for agent in agents if isinstance(agent, Backhaul))
        self._policy, self._network = self._agents[0].policy, network
        self._policy_states = gather_policy_states(self._agents)
        self._central: tuple[Any, Any] = None, None
        if self._policy.centralised:
            self._central = orders, self._policy_states.view(self._agents[0].policy_state.dtype)
        self.stations = stations = gather(Stations, self._agents)
        self._receivers = [agent for agent in agents if isinstance(agent, Mobile)]
        self.mobiles = gather(Mobiles, self._receivers)
        # The channel reads the stations' weights in place, and writes into the mobiles' arrays.
        receiver = self.mobiles.receiver
        channel.on_air = channel.on_air._replace(
            weights=stations.transmitter.weights,
            arrivals=receiver.arrivals,
            outside=receiver.outside,
        )
        self.mobiles = self.mobiles._replace(
            decoder=self.mobiles.decoder._replace(grants=stations.outstanding.grants)
        )
        never = np.full(stations.coverage.listeners.shape, -1)
        self._fading = Fading(channel.links, channel.air, channel.on_air, never)
        near = network.neighbourhoods.neighbours
        back = padded([[near[peer].index(cell) for peer in own] for cell, own in enumerate(near)])
        peer_indices = stations.state["peer_index"][:, 0].copy()
        # The backhaul reads in place who is to get each block.
        relay = backhaul.relay._replace(block_to=stations.beamformer.senders)
        self._routes = Routes(
            fabric=backhaul.fabric,
            relay=relay,
            transit=backhaul.transit,
            rings=backhaul.in_flight.rings if network.flight_frames else new_rings(network),
            sizes=new_sizes(network),
            rows=np.zeros(network.cells, np.int64),
            streams=np.zeros(network.cells, np.int64),
            back=back,
            peer_indices=peer_indices,
        )
        self._acting = np.full(1, _NOBODY)
        self._are_behind = False
        """Whether the stations' objects have yet to follow the frames that ran here."""

    def _steps(self) -> Ints:
        stations, routes = self.stations, self._routes
        steps = np.zeros((len(self._agents), _LATE_BLOCKS + 1), np.int64)
        one_of_each = {station.policy: station for station in self._agents}
        addresses = {k: [*map(address_of, own.varying_steps())] for k, own in one_of_each.items()}
        for row, station in zip(steps, self._agents, strict=True):
            row[: len(addresses[station.policy])] = addresses[station.policy]
        if self._network.nr:
            steps[:, _DECODE] = address_of(self._receivers[0].decode)
        if self._network.flight_frames:
            shares = bind(deliver_late_shares, stations.shares, routes, stations.state, 0)
            sent = stations.beamformer.beams, stations.transmitter
            blocks = bind(deliver_late_blocks, *sent, routes, 0)
            steps[:, _LATE_SHARES:] = address_of(shares), address_of(blocks)
        return steps

    @cached_property
    def _run_frames(self) -> Callable[[int, Complexes, Complexes], None]:
        groups = self.stations, self._policy_states, self.mobiles, self._fading, self._routes
        batch, loop = (0, *self._channel.upcoming()), loop_for(self._policy)
        return bind(loop, *groups, self._steps(), self._central, self._acting, rest=batch)

    def load_kernels(self) -> None:
        _ = self._run_frames

    def coordinate(self) -> None:
        """For a frame that will run message by message."""
        self._catch_up()
        if self._policy.centralised:
            orders, states = self._central
            frame, (_, csit) = self._channel.frame, self._channel.upcoming()
            member(self._policy, "coordinate")(orders, frame, csit[0], self.stations.state, states)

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
            name, frame = agent_name("bs", cell), self.stations.state["frame"][cell, 0]
            cause = self._agents[cell].cause_of(error)
            raise RunError(f"{name} {failure_words(cause, frame)}", name) from cause
        channel.frame += len(h)
        self._are_behind = True
        if channel.frame % BATCH_FRAMES == 0:
            self._catch_up()

    def _catch_up(self) -> None:
        for station in self._agents if self._are_behind else ():
            station.catch_up()
        self._are_behind = False
