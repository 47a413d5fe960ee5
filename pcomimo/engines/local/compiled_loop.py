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
from bs_agent.state import Beamformer, Radio, Shares
from bs_agent.station import finish, open_frame, plan, steps_for, transmit
from channel_server.agent import Channel
from channel_server.propagation import propagate
from ms_agent.agent import Mobile
from ms_agent.receiver import Receiver, receive
from pco_core.errors import RunError, failure_words
from pco_core.kernel import Complexes, Floats, Ints, Records, bind, inlined, kernel, specialised
from pco_core.messages import Agent, agent_name

_NOBODY = -1


class Stations(NamedTuple):
    state: Records
    policy_state: Records
    shares: Shares
    beamformer: Beamformer
    radio: Radio


class Mobiles(NamedTuple):
    state: Records
    receiver: Receiver


@inlined
def _shares_of(all_shares: Shares, cell: int) -> Shares:
    heard, csit, power_prices, bids = all_shares
    return Shares(heard[cell], csit[cell], power_prices[cell], bids[cell])


@inlined
def _beamformer_of(beamformers: Beamformer, cell: int) -> Beamformer:
    splits, beams, arrivals, rows = beamformers
    return Beamformer(splits[cell], beams[cell], arrivals[cell], rows[cell])


@inlined
def _radio_of(radios: Radio, cell: int) -> Radio:
    return Radio(radios.common_streams[cell], radios.powers[cell], radios.weights[cell])


@inlined
def _copy_csit(source: Complexes, target: Complexes) -> None:
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@inlined
def _deliver_shares(shares: Shares, relay: Relay, cell: int) -> None:
    for sender in range(len(relay.heard)):
        if relay.heard[cell, sender]:
            shares.heard[cell, sender] = True
            shares.power_prices[cell, sender] = shares.power_prices[sender, sender]
            _copy_csit(shares.csit[sender, sender], shares.csit[cell, sender])
            for number in range(shares.bids.shape[2]):
                shares.bids[cell, sender, number] = shares.bids[sender, sender, number]


@inlined
def _deliver_blocks(beams: Complexes, radio: Radio, relay: Relay, cell: int) -> None:
    tx_antennas = radio.weights.shape[3]
    for sender in range(len(relay.granted)):
        if relay.granted[sender] and sender != cell:
            radio.common_streams[cell, sender] = relay.streams[sender]
            for slot in range(relay.streams[sender]):
                radio.powers[cell, sender, slot] = radio.powers[sender, sender, slot]
                for tx in range(tx_antennas):
                    weight = beams[sender, slot, cell * tx_antennas + tx]
                    radio.weights[cell, sender, slot, tx] = weight


@inlined
def _receiver_of(receivers: Receiver, powers: Floats, cell: int) -> Receiver:
    """With every cell's own powers, as the channel passes them on."""
    for sender in range(len(powers)):
        for slot in range(powers.shape[2]):
            receivers.powers[cell, sender, slot] = powers[sender, sender, slot]
    arrivals, powers, splits, rows = receivers
    return Receiver(arrivals[cell], powers[cell], splits[cell], rows[cell])


@kernel
def run_frames(
    stations: Stations,
    mobiles: Mobiles,
    fabric: Fabric,
    relay: Relay,
    orders: Any,
    acting: Ints,
    first_frame: int,
    h: Complexes,
    csit: Complexes,
) -> None:
    """While a station's policy may be at work, `acting` holds its cell."""
    state, policy_state, shares, beamformers, radios = stations
    cells = len(state)
    for row in range(len(h)):
        frame = first_frame + row
        coordinate(orders, frame, csit[row], state, policy_state)
        for cell in range(cells):
            acting[0] = cell
            _copy_csit(csit[row, cell], shares.csit[cell, cell])
            own_shares, beamformer = _shares_of(shares, cell), _beamformer_of(beamformers, cell)
            open_frame(state[cell], policy_state[cell], own_shares, beamformer)
        relay_states(fabric, relay, frame)
        for cell in range(cells):
            acting[0] = cell
            _deliver_shares(shares, relay, cell)
            own_shares, beamformer = _shares_of(shares, cell), _beamformer_of(beamformers, cell)
            radio, links_up = _radio_of(radios, cell), relay.links_up[cell]
            relay.streams[cell], relay.block_bits[cell] = plan(
                state[cell], policy_state[cell], own_shares, beamformer, radio, links_up
            )
        acting[0] = _NOBODY
        grant_blocks(fabric, relay, frame)
        for cell in range(cells):
            _deliver_blocks(beamformers.beams, radios, relay, cell)
            answer = relay.granted[cell], relay.lost[cell]
            transmit(state[cell], beamformers.beams[cell], _radio_of(radios, cell), *answer)
        propagate(radios.weights, mobiles.receiver.arrivals, h, row)
        for cell in range(cells):
            receiver, bits = (
                _receiver_of(mobiles.receiver, radios.powers, cell),
                state[cell, 0].action.bits,
            )
            feedback = receive(mobiles.state[cell], receiver, bits[0], bits[1], relay.streams[cell])
            acting[0] = cell
            finish(state[cell], policy_state[cell], feedback)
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
    def __init__(self, agents: Sequence[Agent], orders: Any) -> None:
        self._agents = [agent for agent in agents if isinstance(agent, BaseStation)]
        (self._channel,) = (agent for agent in agents if isinstance(agent, Channel))
        (self._backhaul,) = (agent for agent in agents if isinstance(agent, Backhaul))
        self._policy, self._orders = self._agents[0].policy, orders
        self._stations = _gathered(Stations, self._agents)
        self._mobiles = _gathered(Mobiles, [agent for agent in agents if isinstance(agent, Mobile)])
        self._acting = np.full(1, _NOBODY)

    @cached_property
    def _run_frames(self) -> Callable[[int, Complexes, Complexes], None]:
        groups = self._stations, self._mobiles, self._backhaul.fabric, self._backhaul.relay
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
