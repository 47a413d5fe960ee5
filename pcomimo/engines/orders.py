"""The `optimal` policy's central controller. It sees every queue, so only `local` can run it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.action import ACTION
from pco_core.kernel import Complexes, Floats, Records, kernel
from pco_core.linalg import abs2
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


NO_ORDERS = Orders(
    np.zeros(0),
    np.zeros((0, 0, 0), complex),
    np.zeros((0, 0)),
    np.zeros((0, 0, 0), np.int32),
    np.zeros((0, 0), ACTION),
)


@kernel
def _channel_state(marks: Complexes, csit: Complexes, phase: int) -> int:
    state = phase
    for ms in range(len(csit)):
        for bs in range(len(csit)):
            seen, nearest = csit[bs, ms, 0, 0], 0
            for index in range(len(marks)):
                if abs2(marks[index, ms, bs] - seen) < abs2(marks[nearest, ms, bs] - seen):
                    nearest = index
            state = state * len(marks) + nearest
    return state


@kernel
def give_orders(orders: Orders, frame: int, csit: Complexes, stations: Records) -> None:
    """Before step 4: tell each station what to send. `csit` is [bs, ms, rx, tx]."""
    cells = len(orders.step_bits)
    if cells == 0:
        return
    phase = frame % cells if stations[0, 0].layout.rotate else 0
    channel_state = _channel_state(orders.marks, csit, phase)
    # The solver's queues drain smoothly, so a frame should act on those at its middle. The first
    # look-up says where that is.
    for drained_share in (0.0, 0.5):
        queue_state = 0
        for cell in range(cells):
            station, step_bits = stations[cell, 0], orders.step_bits[cell]
            sent_bits = min(station.order.bits[0] + station.order.bits[1], station.queue_bits)
            level = math.ceil((station.queue_bits - drained_share * sent_bits) / step_bits)
            top = round(station.buffer_bits / step_bits)
            queue_state = queue_state * (top + 1) + min(level, top)
        policy = 0
        while orders.mixture[queue_state, policy] <= evenly_spread(frame):
            policy += 1
        row = orders.table[policy, channel_state, queue_state]
        for cell in range(cells):
            stations[cell, 0].order = orders.actions[row, cell]
