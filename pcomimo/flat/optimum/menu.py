"""What can be done in each channel state, and what it yields on average.

A *choice* is one power level for every stream of every cell. Given the choice, each block has a few
*offers*: a size, with its mean goodput. A block's offers do not depend on the powers of its cell's
other class, which the mobile zero-forces, so many choices share a *row* of offers.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.flat.action import consumed_power
from bs_agent.flat.allocator import stream_power_cap
from ms_agent.flat.receiver import sinr
from pco_core.flat.linalg import spectral_efficiency
from pco_core.flat.stream_slots import split_cycle
from pco_core.kernel import Floats, Ints, kernel, uncompiled
from pco_core.protocol import COMMON
from pcomimo.flat.optimum.channel_states import channel_states
from pcomimo.flat.optimum.couplings import Couplings, couplings
from pcomimo.flat.optimum.problem import Problem

ERROR_RATES = np.array([0, 0.01, 0.025, 0.05, 0.08, 0.12, 0.17, 0.23, 0.3, 0.4, 0.55, 0.75])
"""A block is offered at the largest size that fails at most this often."""
NO_BLOCK = len(ERROR_RATES)
"""The offer past the last, which is always empty."""
_LOWEST_POWER_SHARE = 0.1
"""Of the budget. Levels run from here to the cap."""


class Menu(NamedTuple):
    powers: Floats
    """[phase, choice, cell, slot]."""
    rows: Ints
    """[phase, choice, cell, class]."""
    consumed: Floats
    """[state, choice, bs]: the power that each station uses."""
    bits: Floats
    """[state, offer, row]. Offers fall in size and in goodput, and end with zeros."""
    goodput: Floats
    """[state, offer, row]."""
    sparse_choices: Ints
    """Those that use only every second power level."""

    def phase(self, state: Any) -> Any:
        """The turn of a rotating split that channel states belong to."""
        return state * len(self.rows) // len(self.bits)


class _Stream(NamedTuple):
    cell: int
    slot: int
    stream_class: int
    powers: Floats
    """Its levels, along an axis of its own, with a last axis left for the true channels."""


@kernel
def _list_offers(
    growth: Floats, chances: Floats, bits_per_rate: float, bits: Floats, goodput: Floats
) -> None:
    """Fill [offer, row] from 2^capacity as [row, true channel], which is sorted in each row."""
    total = 0.0
    for chance in chances[0]:
        total += chance
    for row in range(len(growth)):
        values, weights = growth[row], chances[row % len(chances)]
        index = count = 0
        passed = below = best = 0.0
        for error_rate in ERROR_RATES:
            while index + 1 < len(values) and passed + weights[index] <= error_rate:
                passed += weights[index]
                index += 1
                if values[index] > values[index - 1] * (1 + 1e-13):
                    below = passed
            size = math.floor(bits_per_rate * spectral_efficiency(values[index] - 1.0))
            # A larger block that delivers no more would only use more backhaul.
            if size * (total - below) > best:
                best = size * (total - below)
                for offer in range(count, 0, -1):
                    bits[offer, row] = bits[offer - 1, row]
                    goodput[offer, row] = goodput[offer - 1, row]
                bits[0, row], goodput[0, row] = size, best
                count += 1


def _streams(problem: Problem, split: Ints) -> list[_Stream]:
    count = sum(problem.network.common_streams + problem.network.private_streams)
    streams: list[_Stream] = []
    for station in problem.stations:
        cap = stream_power_cap(station)
        lowest = min(_LOWEST_POWER_SHARE * station.power_budget, cap / 10)
        levels = np.append(0, np.geomspace(lowest, cap, problem.power_levels))
        common_end, _, end = split[station.cell]
        for slot in range(end):
            powers = levels.reshape(-1, *(1,) * (count - len(streams)))
            streams.append(_Stream(station.cell, slot, int(slot >= common_end), powers))
    return streams


def _blocks(
    problem: Problem, streams: list[_Stream]
) -> Iterator[tuple[list[_Stream], slice, Ints]]:
    """Each block that can be sent: its streams, its rows, and the row of each choice."""
    first_row = 1  # Row 0 has no offers.
    for station in problem.stations:
        others = [stream for stream in streams if stream.cell != station.cell]
        for stream_class in range(2):
            own = [s for s in streams if (s.cell, s.stream_class) == (station.cell, stream_class)]
            if own and (stream_class != COMMON or station.backhaul_budget_bits > 0):
                shape = np.broadcast_shapes(*(stream.powers.shape for stream in own + others))
                rows = slice(first_row, first_row := first_row + math.prod(shape))
                yield own, rows, np.arange(rows.start, rows.stop).reshape(shape)


def _growth(own: list[_Stream], streams: list[_Stream], coupled: Couplings) -> Floats:
    """2^capacity of a block, [row, true channel]."""
    growth = None
    for cell, slot, _, power in own:
        interference = sum(
            other.powers * coupled.leak[cell, slot, other.cell, other.slot]
            for other in streams
            if other.cell != cell
        )
        factor = uncompiled(sinr)(coupled.gain[cell, slot], power, interference)
        factor += 1
        growth = factor if growth is None else growth * factor
    assert growth is not None
    return np.ascontiguousarray(growth).reshape(-1, growth.shape[-1])


def _sorted(growth: Floats, chances: Floats) -> tuple[Floats, Floats]:
    if (chances == chances[0]).all():
        growth.sort()  # Several times faster than finding the order.
        return growth, chances[None]
    order = growth.argsort()
    return np.take_along_axis(growth, order, 1), chances[order]


def make_menu(problem: Problem) -> Menu:
    network, size = problem.network, problem.size()
    splits = split_cycle(network, 0)
    by_phase = [_streams(problem, split) for split in splits]
    blocks = [list(_blocks(problem, streams)) for streams in by_phase]
    grid = (problem.power_levels + 1,) * len(by_phase[0])

    def by_choice(values: NDArray[np.generic]) -> NDArray[np.generic]:
        return np.broadcast_to(values, (*grid, 1)).ravel()

    by_cell = (problem.phases, size["power_choices"], network.cells)
    row_count = max((rows.stop for listed in blocks for _, rows, _ in listed), default=1)
    levels = np.indices(grid).reshape(len(grid), -1)
    offers = (size["channel_states"], NO_BLOCK + 1, row_count)
    menu = Menu(
        powers=np.zeros((*by_cell, network.ms_antennas)),
        rows=np.zeros((*by_cell, 2), np.int64),
        consumed=np.zeros((size["channel_states"], *by_cell[1:])),
        bits=np.zeros(offers),
        goodput=np.zeros(offers),
        sparse_choices=np.flatnonzero(((levels == 0) | (levels % 2 == 1)).all(axis=0)),
    )
    circuit_power = np.array([station.circuit_power for station in problem.stations])
    for phase, streams in enumerate(by_phase):
        for cell, slot, _, powers in streams:
            menu.powers[phase, :, cell, slot] = by_choice(powers)
        for own, _, row_numbers in blocks[phase]:
            menu.rows[phase, :, own[0].cell, own[0].stream_class] = by_choice(row_numbers)
        for index, state in enumerate(channel_states(problem), phase * problem.csit_states):
            coupled = couplings(splits[phase], network.aligned, state)
            radiated = np.tensordot(menu.powers[phase], coupled.shares)
            menu.consumed[index] = uncompiled(consumed_power)(radiated, circuit_power)
            for own, rows, _ in blocks[phase]:
                _list_offers(
                    *_sorted(_growth(own, streams, coupled), state.chances),
                    network.bits_per_rate,
                    menu.bits[index, :, rows],
                    menu.goodput[index, :, rows],
                )
    return menu
