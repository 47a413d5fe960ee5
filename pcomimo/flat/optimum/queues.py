"""The joint queue grid as a Markov chain, in frames and bits.

Level 0 is the empty queue, and level i is the stretch from (i − 1)·h to i·h bits. A packet of mean
size m climbs one level, and each further one with chance p = exp(−h/m). Service is a fluid: the
queue steps down at the rate goodput/Δ, where Δ = m·(1 − p) conserves the bits. For a lone packet
this gives exactly the time in each stretch and the bits dropped; otherwise the error is O(h).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bs_agent.flat.pricing.cost import drop_cost_per_bit, holding_cost
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Floats


class Queues:
    """Arrays are [queue state, cell], with cell 0's level changing slowest."""

    def __init__(self, stations: Sequence[StationSlice], levels: int) -> None:
        cells, states = len(stations), np.arange(levels ** len(stations))
        level = np.transpose(np.unravel_index(states, (levels,) * cells))
        strides = levels ** np.arange(cells)[::-1]
        self.step_bits = np.array([station.buffer_bits for station in stations]) / (levels - 1)
        middles = np.maximum(np.arange(levels) - 0.5, 0)
        self.queue_bits: Floats = middles[level] * self.step_bits
        self._below = states[:, None] - strides * (level > 0)
        above = states[:, None] + strides * (level < levels - 1)

        packet_bits = np.array([station.traffic[0].mean_packet_bits for station in stations])
        self._packets = np.array([station.traffic[0].packets_per_frame for station in stations])
        goes_on = np.exp(-self.step_bits / packet_bits)
        self._work_bits = packet_bits * (1 - goes_on)
        self.offered_bits = self._packets * packet_bits
        self.dropped_bits: Floats = self.offered_bits * goes_on ** (levels - 1 - level)
        self.cost = np.zeros(len(states))
        """Of a frame in each queue state, summed over the cells."""
        for cell, station in enumerate(stations):
            held = holding_cost(station, middles * self.step_bits[cell])
            dropped = drop_cost_per_bit(station) * self.dropped_bits[:, cell]
            self.cost += held[level[:, cell]] + dropped

        # W = E[V after a packet] obeys W = (1 − p)·V(above) + p·W(above). With W as further
        # unknowns the equations stay sparse, although a packet can reach any higher level.
        self._same = sparse.eye_array(len(states))
        self._packet_rows: list[list[Any]] = []
        for cell in range(cells):
            up = self._moves(above[:, cell], np.ones(len(states)))
            row = [(goes_on[cell] - 1) * up, *[None] * cells]
            row[1 + cell] = self._same - goes_on[cell] * up
            self._packet_rows.append(row)

    def _moves(self, targets: Any, rates: Floats) -> Any:
        return sparse.csr_array((rates, (np.arange(len(rates)), targets)), self._same.shape)

    def worth(self, value: Floats) -> Floats:
        """The fall in V for each bit served; zero for an empty queue."""
        return np.asarray((value[:, None] - value[self._below]) / self._work_bits)

    def evaluate(self, goodput_bits: Floats, action_cost: Floats) -> tuple[Floats, Floats]:
        """A policy's V, which is zero with all queues empty, and its stationary distribution."""
        count, rates = len(self.cost), goodput_bits / self._work_bits
        leaving = sparse.diags_array(rates.sum(axis=1) + self._packets.sum())
        for below, rate in zip(self._below.T, rates.T, strict=True):
            leaving = leaving - self._moves(below, rate)
        # The mean cost θ is in every equation, and stands in the place of V(empty).
        empty = np.zeros(count, int)
        leaving = leaving + self._moves(empty, np.ones(count))
        first_row = [leaving, *(-packets * self._same for packets in self._packets)]
        factors = splu(sparse.block_array([first_row, *self._packet_rows], format="csc"))
        sides = np.zeros((2, factors.shape[0]))
        sides[0, :count], sides[1, 0] = self.cost + action_cost, 1
        value = factors.solve(sides[0])[:count]
        return value - value[0], np.maximum(factors.solve(sides[1], "T")[:count], 0)
