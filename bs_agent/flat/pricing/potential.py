"""Algorithm 1's post-decision potential function V, on a grid of queue levels.

V solves  V(q) + θ = E[ drop cost + f(Q) + cost of the action + V(Q − served) ],  Q = min(q + A, B).
The expectation is over the arrivals and the actions that the station has sampled. Neither arrivals
nor channel depend on the queue, so each sample informs every level.
"""

import math
from typing import TypeAlias

import numpy as np

from bs_agent.flat.pricing import cost
from pco_core.kernel import Record, inlined, kernel, record_type
from pco_core.slices import StationSlice

LEVELS = 49
_HORIZON_FRAMES = 256.0
"""One update is worth about this many steps of relative value iteration."""

POTENTIAL = record_type(
    buffer_bits="f8",
    drop_cost_per_bit="f8",
    level_bits=("f8", LEVELS),
    holding_cost=("f8", LEVELS),  # β·f(Q)
    value=("f8", LEVELS),
    # Running means of what the policy would do at each level.
    action_samples="i8",
    served_bits=("f8", LEVELS),
    action_cost=("f8", LEVELS),
    # Where the observed arrivals would have taken each level, and what they would have dropped.
    frames="i8",
    quiet_frames="i8",
    moves=("f8", (LEVELS, LEVELS)),
    overflow_bits=("f8", LEVELS),
    equations=("f8", (LEVELS, LEVELS + 1)),  # scratch
)
Potential: TypeAlias = Record


def grid_bits(buffer_bits: float) -> list[float]:
    """Levels grow as squares: short queues are the common ones, whatever the buffer's size."""
    return [buffer_bits * (level / (LEVELS - 1)) ** 2 for level in range(LEVELS)]


def set_up(potential: Potential, station: StationSlice) -> float:
    """Start from a guess. Return about what 1 bit/s/Hz is worth under it."""
    drain_cost_per_bit = cost.drain_cost_per_bit(station)
    levels = np.array(grid_bits(station.buffer_bits))
    potential.buffer_bits = station.buffer_bits
    potential.level_bits[:] = levels
    potential.holding_cost[:] = cost.holding_cost(station, levels)
    potential.drop_cost_per_bit = cost.drop_cost_per_bit(station)
    potential.value[:] = drain_cost_per_bit * (levels + levels**2 / station.buffer_bits)
    return 1.5 * drain_cost_per_bit * station.network.bits_per_rate


@kernel
def locate(potential: Potential, queue_bits: float) -> tuple[int, float]:
    """The level below a queue length, and how far it is to the next one, from 0 to 1."""
    position = math.sqrt(queue_bits / potential.buffer_bits) * (LEVELS - 1)
    level = min(int(position), LEVELS - 2)
    return level, (position * position - level * level) / (2 * level + 1)


@kernel
def value_and_slope(potential: Potential, queue_bits: float) -> tuple[float, float]:
    """V and dV/dQ, by linear interpolation."""
    level, fraction = locate(potential, max(queue_bits, 0.0))
    rise = potential.value[level + 1] - potential.value[level]
    run_bits = potential.level_bits[level + 1] - potential.level_bits[level]
    return potential.value[level] + fraction * rise, rise / run_bits


@kernel
def rate_value(
    potential: Potential, queue_bits: float, block_bits: float, bits_per_rate: float
) -> float:
    """The fall in V per bit/s/Hz, over one block."""
    block_bits = min(block_bits, queue_bits)
    if block_bits == 0:
        return 0.0
    before, _ = value_and_slope(potential, queue_bits)
    after, _ = value_and_slope(potential, queue_bits - block_bits)
    return max(before - after, 0.0) / block_bits * bits_per_rate


@kernel
def next_sample(potential: Potential) -> float:
    """Begin a sample of every level's action; return its weight in the running means."""
    potential.action_samples += 1
    return potential.action_samples**-0.7  # type: ignore[no-any-return]


@inlined
def observe_action(
    potential: Potential, level: int, weight: float, bits: float, price: float
) -> None:
    potential.served_bits[level] += weight * (bits - potential.served_bits[level])
    potential.action_cost[level] += weight * (price - potential.action_cost[level])


@kernel
def observe_arrival(potential: Potential, offered_bits: int) -> None:
    potential.frames += 1
    if offered_bits == 0:
        potential.quiet_frames += 1
        return
    for start in range(LEVELS):
        total_bits = potential.level_bits[start] + offered_bits
        if total_bits >= potential.buffer_bits:
            potential.moves[start, LEVELS - 1] += 1.0
            potential.overflow_bits[start] += total_bits - potential.buffer_bits
        else:
            level, fraction = locate(potential, total_bits)
            potential.moves[start, level] += 1.0 - fraction
            potential.moves[start, level + 1] += fraction


@kernel
def _chord_error(potential: Potential, level: int, fraction: float) -> float:
    """How far linear interpolation lies above the parabola through this level and its neighbours.

    A frame serves a small part of a level, so left in, this error would act as extra noise on the
    queue and raise V by up to 6%.
    """
    if level == 0:
        return 0.0
    bits, value = potential.level_bits, potential.value
    below_bits, above_bits = bits[level] - bits[level - 1], bits[level + 1] - bits[level]
    slope_below = (value[level] - value[level - 1]) / below_bits
    slope_above = (value[level + 1] - value[level]) / above_bits
    curvature: float = (slope_above - slope_below) / (below_bits + above_bits) * above_bits**2
    return curvature * fraction * (1.0 - fraction)


@kernel
def update(potential: Potential) -> None:
    """One implicit step of relative value iteration: (1 + 1/n)·V' − P·V' = cost + V/n.

    A queue forgets over thousands of frames, so plain steps would lag the multipliers. This one has
    the same fixed point, and its matrix is diagonally dominant, so it needs no pivoting.
    """
    equations = potential.equations
    per_frame = 1.0 / potential.frames
    for start in range(LEVELS):
        for column in range(LEVELS):
            equations[start, column] = 0.0
        equations[start, start] = 1.0 + 1.0 / _HORIZON_FRAMES
        equations[start, LEVELS] = (
            potential.value[start] / _HORIZON_FRAMES
            + potential.drop_cost_per_bit * potential.overflow_bits[start] * per_frame
        )
    for queue in range(LEVELS):
        left_bits = max(potential.level_bits[queue] - potential.served_bits[queue], 0.0)
        level, fraction = locate(potential, left_bits)
        price = potential.holding_cost[queue] + potential.action_cost[queue]
        price -= _chord_error(potential, level, fraction)
        for start in range(queue + 1):
            count = potential.moves[start, queue] + (start == queue) * potential.quiet_frames
            chance = count * per_frame
            equations[start, level] -= chance * (1.0 - fraction)
            equations[start, level + 1] -= chance * fraction
            equations[start, LEVELS] += chance * price

    for pivot in range(LEVELS):
        for row in range(pivot + 1, LEVELS):
            # A frame serves little, so the matrix is nearly triangular already.
            if equations[row, pivot] != 0.0:
                factor = equations[row, pivot] / equations[pivot, pivot]
                for column in range(pivot + 1, LEVELS + 1):
                    equations[row, column] -= factor * equations[pivot, column]
    for row in range(LEVELS - 1, -1, -1):
        rest = equations[row, LEVELS]
        for column in range(row + 1, LEVELS):
            rest -= equations[row, column] * potential.value[column]
        potential.value[row] = rest / equations[row, row]
    for level in range(LEVELS - 1, -1, -1):
        potential.value[level] -= potential.value[0]
