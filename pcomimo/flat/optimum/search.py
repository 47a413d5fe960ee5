"""The minimum inside the Bellman equation, for every queue state and channel state.

A queue state enters only by its *worth*: the fall in V for each bit that a cell is served. The best
choice maximises  Σ worth·goodput − price of the power − price of the common bits.

Trying every choice in every queue state would take minutes. So the queue grid is halved again and
again, and a choice is dropped for a whole part once another beats it at every worth in that part.
The result is that of the full search.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Floats, Ints, inlined, kernel
from pco_core.protocol import COMMON, PRIVATE
from pcomimo.flat.optimum.menu import NO_BLOCK, Menu


class Prices(NamedTuple):
    """Both [cell]."""

    power: Floats
    common_bit: Floats


class Decisions(NamedTuple):
    choice: Ints
    """[channel state, queue state]."""
    offer: NDArray[np.int8]
    """[channel state, queue state, cell, class]."""


@inlined
def _best_offer(
    bits: Floats, goodput: Floats, row: int, worth: float, price: float
) -> tuple[float, int]:
    best, best_offer = 0.0, NO_BLOCK
    for offer in range(NO_BLOCK):
        gross = worth * goodput[offer, row]
        if gross <= best:
            break
        if price == 0:
            return gross, offer
        if gross - price * bits[offer, row] > best:
            best, best_offer = gross - price * bits[offer, row], offer
    return best, best_offer


@inlined
def _cell_score(
    bits: Floats, goodput: Floats, rows: Ints, choice: int, cell: int, worth: float, price: float
) -> float:
    """Convex in the worth, as the best of several lines."""
    common, _ = _best_offer(bits, goodput, rows[choice, cell, COMMON], worth, price)
    return common + max(worth, 0.0) * goodput[0, rows[choice, cell, PRIVATE]]  # type: ignore[no-any-return]


@kernel
def _search_state(
    bits: Floats,
    goodput: Floats,
    rows: Ints,
    power_cost: Floats,
    bit_price: Floats,
    parts: Ints,
    low: Floats,
    high: Floats,
    alive: Ints,
    counts: Ints,
    line: Floats,
    choices: Ints,
    offers: NDArray[np.int8],
) -> None:
    """`alive[depth, : counts[depth]]` are the choices left for a part at that depth."""
    cells = len(bit_price)
    for part in range(len(parts)):
        depth, queue_state = parts[part, 0], parts[part, 1]
        leader, best = 0, -math.inf
        for index in range(counts[depth]):
            choice = alive[depth, index]
            score = -power_cost[choice]
            for cell in range(cells):
                worth = 0.5 * (low[part, cell] + high[part, cell])
                score += _cell_score(bits, goodput, rows, choice, cell, worth, bit_price[cell])
            if score > best:
                leader, best = choice, score

        # With its offers fixed, the leader's score is a line in each cell's worth.
        fixed_cost = power_cost[leader]
        for cell in range(cells):
            worth = 0.5 * (low[part, cell] + high[part, cell])
            line[cell] = 0.0
            for stream_class in range(2):
                row = rows[leader, cell, stream_class]
                price = bit_price[cell] if stream_class == COMMON else 0.0
                _, offer = _best_offer(bits, goodput, row, worth, price)
                line[cell] += goodput[offer, row]
                fixed_cost += price * bits[offer, row]
                if queue_state >= 0:
                    offers[queue_state, cell, stream_class] = offer
        if queue_state >= 0:
            choices[queue_state] = leader
            continue

        # A convex score is furthest above a line at one end of the range.
        kept = 0
        for index in range(counts[depth]):
            choice = alive[depth, index]
            lead = fixed_cost - power_cost[choice]
            for cell in range(cells):
                least, most, price = low[part, cell], high[part, cell], bit_price[cell]
                lead += max(
                    _cell_score(bits, goodput, rows, choice, cell, least, price)
                    - least * line[cell],
                    _cell_score(bits, goodput, rows, choice, cell, most, price) - most * line[cell],
                )
            alive[depth + 1, kept] = choice
            kept += lead > 0 or choice == leader
        counts[depth + 1] = kept


def _halves(states: Ints, depth: int) -> Iterator[tuple[int, Ints]]:
    """Parts of the queue grid with their depths, each before its own halves."""
    yield depth, states.ravel()
    if states.size > 1:
        for half in np.array_split(states, 2, axis=int(np.argmax(states.shape))):
            yield from _halves(half, depth + 1)


class Search:
    def __init__(self, menu: Menu, choices: Ints, levels: int) -> None:
        """Over some of the menu's choices, on a grid of `levels` for each queue."""
        self.menu, self._choices = menu, choices
        cells = menu.rows.shape[2]
        parts = list(_halves(np.arange(levels**cells).reshape((levels,) * cells), 0))
        self._parts = np.array([(d, states[0] if len(states) == 1 else -1) for d, states in parts])
        self._members = np.concatenate([states for _, states in parts])
        self._starts = np.cumsum([0] + [len(states) for _, states in parts[:-1]])

    def best(self, worth: Floats, prices: Prices) -> Decisions:
        """`worth` is [queue state, cell]."""
        menu, states, cells = self.menu, len(self.menu.bits), worth.shape[1]
        low = np.minimum.reduceat(worth[self._members], self._starts)
        high = np.maximum.reduceat(worth[self._members], self._starts)
        depths = self._parts[:, 0].max() + 1
        alive = np.tile(self._choices, (depths, 1))
        scratch = alive, np.full(depths, len(self._choices)), np.zeros(cells)
        found = Decisions(
            np.zeros((states, len(worth)), np.int64), np.zeros((states, *worth.shape, 2), np.int8)
        )
        for state in range(states):
            _search_state(
                menu.bits[state],
                menu.goodput[state],
                menu.rows[menu.phase(state)],
                menu.consumed[state] @ prices.power,
                prices.common_bit,
                self._parts,
                low,
                high,
                *scratch,
                found.choice[state],
                found.offer[state],
            )
        return found
