"""The `optimal` policy: a central controller that sees every queue, and stations that obey it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.flat.action import ACTION, Action
from bs_agent.flat.precoder import beams_on_the_split
from bs_agent.flat.state import Beamformer, Coverage, Shares, Station
from pco_core.flat.linalg import abs2
from pco_core.kernel import Complexes, Floats, Records, kernel, pasted
from pco_core.protocol import COMMON, PRIVATE
from pco_core.randomness import evenly_spread


class Orders(NamedTuple):
    """A solved policy, as a look-up table."""

    step_bits: Floats
    """Of each cell's queue grid."""
    marks: Complexes
    """The first entry of each link's Ĥ, by which its state is known: [state, ms, bs]."""
    mixture: Floats
    """[queue state, policy]: the chance of following this policy or an earlier one."""
    table: NDArray[np.int32]
    """[policy, channel state, queue state]: a row of `actions`."""
    actions: Records
    """[row, cell]."""


STATE = ACTION
"""The order for this frame."""


@kernel
def _channel_state(marks: Complexes, csit: Complexes, phase: int) -> int:
    state = phase
    for ms in range(len(csit)):
        for bs in range(len(csit)):
            seen, nearest = csit[ms, bs, 0, 0], 0
            for index in range(len(marks)):
                if abs2(marks[index, ms, bs] - seen) < abs2(marks[nearest, ms, bs] - seen):
                    nearest = index
            state = state * len(marks) + nearest
    return state


@kernel
def coordinate(
    orders: Orders, frame: int, csit: Complexes, stations: Records, states: Records
) -> None:
    """Tell each station what to send. `csit` is [ms, bs, rx, tx]."""
    cells = len(orders.step_bits)
    phase = frame % (orders.table.shape[1] // len(orders.marks) ** (cells * cells))
    channel_state = _channel_state(orders.marks, csit, phase)
    # The solver's queues drain smoothly, so a frame should act on those at its middle. The first
    # look-up says where that is.
    for drained_share in (0.0, 0.5):
        queue_state = 0
        for cell in range(cells):
            station, step_bits = stations[cell, 0], orders.step_bits[cell]
            sent_bits = min(states[cell, 0].bits[0] + states[cell, 0].bits[1], station.queue_bits)
            level = math.ceil((station.queue_bits - drained_share * sent_bits) / step_bits)
            top = round(len(orders.mixture) ** (1 / cells)) - 1
            queue_state = queue_state * (top + 1) + min(level, top)
        policy = 0
        while orders.mixture[queue_state, policy] <= evenly_spread(frame):
            policy += 1
        row = orders.table[policy, channel_state, queue_state]
        for cell in range(cells):
            states[cell, 0] = orders.actions[row, cell]


@pasted
def decide(
    station: Station, order: Action, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """An order for more than the queue holds is scaled down, in power as in bits.

    That spends what the solver assumed, and capacity is concave in power, so it is no less safe.
    """
    beams_on_the_split(station, shares, beamformer)
    streams, action, queue_bits = station.streams, station.action, station.queue_bits
    common_bits, private_bits = order.bits[COMMON], order.bits[PRIVATE]
    share = min(queue_bits / max(common_bits + private_bits, 1), 1.0)
    action.bits[COMMON] = min(common_bits, queue_bits - int(share * private_bits))
    action.bits[PRIVATE] = min(private_bits, queue_bits - action.bits[COMMON])
    for slot in range(streams.end):
        action.power[slot] = share * order.power[slot]
