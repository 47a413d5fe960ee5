"""Stretches of frames with no Python between them: the agents' own kernels on their own state."""

from collections.abc import Sequence

import numpy as np

from backhaul.agent import Backhaul
from backhaul.links import grant_blocks, relay_states
from bs_agent.agent import BaseStation
from bs_agent.precoder import scratch_rows
from bs_agent.queue import BATCH_FRAMES
from bs_agent.station import bid, finish, plan, transmit
from channel_server.agent import Channel
from channel_server.propagation import propagate
from ms_agent.agent import Mobile
from ms_agent.receiver import receive
from pco_core.errors import RunError, failure_words
from pco_core.kernel import Complexes, Flags, Floats, Ints, Records, kernel
from pco_core.messages import BID_NUMBERS, Agent, agent_name
from pco_core.slices import Network
from pcomimo.engines.orders import Orders, give_orders

_NOBODY = -1


@kernel
def run_frames(
    first_frame: int,
    h: Complexes,
    csit: Complexes,
    orders: Orders,
    stations: Records,
    entries: Records,
    mobiles: Records,
    links: Records,
    switch_frames: Ints,
    opportunities_ms: Ints,
    curves: Floats,
    sizes: Records,
    power_prices: Floats,
    bids: Floats | None,
    heard: Flags,
    links_up: Flags,
    streams: Ints,
    block_bits: Ints,
    beams: Complexes,
    powers: Floats,
    granted: Flags,
    lost: Flags,
    weights: Complexes,
    arrivals: Complexes,
    rows: Complexes,
    mobile_rows: Complexes,
    acting: Ints,
) -> None:
    """Arrays from `power_prices` to `arrivals` stand for the messages, with a row for each cell.

    While a station's policy may be at work, `acting` holds its cell.
    """
    cells = len(stations)
    for row in range(len(h)):
        frame = first_frame + row
        give_orders(orders, frame, csit[row], stations)
        if bids is not None:
            for cell in range(cells):
                acting[0] = cell
                bid(stations[cell], csit[row], beams, rows, bids)
                acting[0] = _NOBODY
        relay_states(links, switch_frames, opportunities_ms, curves, sizes, heard, links_up, frame)
        for cell in range(cells):
            acting[0] = cell
            streams[cell], block_bits[0, cell] = plan(
                stations[cell],
                entries[cell],
                csit[row],
                power_prices,
                bids,
                heard[cell],
                beams,
                powers,
                arrivals[cell],
                rows,
                links_up[cell],
            )
            acting[0] = _NOBODY
        grant_blocks(links, sizes, streams, block_bits[0], granted, lost, frame)
        for cell in range(cells):
            block_bits[0, cell], block_bits[1, cell] = transmit(
                stations[cell], granted, streams, beams, powers, weights[cell], lost[cell]
            )
        propagate(weights, arrivals, h, row)
        for cell in range(cells):
            common_bits, private_bits = block_bits[0, cell], block_bits[1, cell]
            common_ack, common_near, private_ack, private_near = receive(
                mobiles[cell],
                arrivals[cell],
                powers,
                mobile_rows,
                common_bits,
                private_bits,
                streams[cell],
            )
            acting[0] = cell
            power_prices[cell] = finish(
                stations[cell], entries[cell], common_ack, common_near, private_ack, private_near
            )
            acting[0] = _NOBODY


def _stack(agents: Sequence[object], name: str) -> Records:
    """Move one array of each agent into a common one, and leave the agent a view of its row."""
    stacked = np.empty(
        (len(agents), *getattr(agents[0], name).shape), getattr(agents[0], name).dtype
    )
    for row, agent in zip(stacked, agents, strict=True):
        row[...] = getattr(agent, name)
        setattr(agent, name, row)
    return stacked


class CompiledLoop:
    def __init__(self, network: Network, agents: Sequence[Agent], orders: Orders) -> None:
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        stations = [agent for agent in agents if isinstance(agent, BaseStation)]
        mobiles = [agent for agent in agents if isinstance(agent, Mobile)]
        (channel,) = (agent for agent in agents if isinstance(agent, Channel))
        (backhaul,) = (agent for agent in agents if isinstance(agent, Backhaul))
        self._channel, self._stations = channel, stations
        self._power_prices, self._acting = np.zeros(cells), np.full(1, _NOBODY)
        self._orders, self._station_states = orders, _stack(stations, "state")
        self._arrays = (
            orders,
            self._station_states,
            _stack(stations, "entries"),
            _stack(mobiles, "state"),
            backhaul.links,
            backhaul.switch_frames,
            backhaul.opportunities_ms,
            backhaul.curves,
            backhaul.sizes,
            self._power_prices,
            np.zeros((cells, BID_NUMBERS)) if network.adaptive else None,
            np.zeros((cells, cells), bool),
            np.zeros(cells, bool),
            np.zeros(cells, np.int64),
            np.zeros((2, cells), np.int64),
            np.zeros((cells, rx, cells * tx), complex),
            np.zeros((cells, rx)),
            np.zeros(cells, bool),
            np.zeros(cells, bool),
            np.zeros((cells, cells, rx, tx), complex),
            np.zeros((cells, cells, rx, rx), complex),
            scratch_rows(cells, rx, tx),
            np.zeros((rx, rx), complex),
            self._acting,
        )

    def give_orders(self) -> None:
        """For a frame that will run message by message."""
        if len(self._orders.table):
            _, csit = self._channel.upcoming()
            give_orders(self._orders, self._channel.frame, csit[0], self._station_states)

    def run_batch(self, stop_frame: int) -> None:
        """Run to `stop_frame`, or until the channels or the arrivals drawn so far run out."""
        channel = self._channel
        frames = min(stop_frame - channel.frame, BATCH_FRAMES - channel.frame % BATCH_FRAMES)
        h, csit = (batch[:frames] for batch in channel.upcoming())
        self._power_prices[:] = [station.power_price for station in self._stations]
        try:
            run_frames(channel.frame, h, csit, *self._arrays)
        except Exception as error:
            if (cell := int(self._acting[0])) == _NOBODY:
                raise
            name, frame = agent_name("bs", cell), self._station_states["frame"][cell, 0]
            raise RunError(f"{name} {failure_words(error, frame)}", name) from error
        channel.frame += len(h)
        for station in self._stations:
            station.catch_up()
