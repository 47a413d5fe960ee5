"""The equivalent Bellman equation at given multipliers, by policy iteration."""

import math
from typing import NamedTuple

import numpy as np

from pco_core.errors import RunError
from pco_core.kernel import Floats, Ints
from pco_core.protocol import COMMON
from pcomimo.flat.optimum.menu import Menu
from pcomimo.flat.optimum.problem import Problem
from pcomimo.flat.optimum.queues import Queues
from pcomimo.flat.optimum.search import Decisions, Prices, Search

_MAX_STEPS = 100


class Policy(NamedTuple):
    """A deterministic policy, with what it does in the long run."""

    decisions: Decisions
    prices: Prices
    value: Floats
    """V at those prices, [queue state]."""
    occupancy: Floats
    """[queue state]."""
    cost: float
    """Of a mean frame, without the prices."""
    power: Floats
    common_bits: Floats


class Bellman:
    def __init__(self, problem: Problem, menu: Menu, choices: Ints, levels: int) -> None:
        self.queues = Queues(problem.stations, levels)
        self._menu, self._search = menu, Search(menu, choices, levels)

    def _means(self, decisions: Decisions) -> tuple[Floats, Floats, Floats]:
        """Goodput, power and common bits over the channel states, each [queue state, cell]."""
        menu = self._menu
        states = np.arange(len(menu.bits))[:, None]
        rows = menu.rows[menu.phase(states), decisions.choice]
        blocks = np.ravel_multi_index(
            (states[..., None, None], decisions.offer, rows), menu.bits.shape
        )
        return (
            menu.goodput.take(blocks).mean(axis=0).sum(axis=2),
            menu.consumed[states, decisions.choice].mean(axis=0),
            menu.bits.take(blocks[..., COMMON]).mean(axis=0),
        )

    def improve(self, value: Floats, prices: Prices) -> Policy:
        """The policy that is best against `value`."""
        decisions = self._search.best(self.queues.worth(value), prices)
        goodput, power, common_bits = self._means(decisions)
        action_cost = power @ prices.power + common_bits @ prices.common_bit
        value, occupancy = self.queues.evaluate(goodput, action_cost)
        cost = float(occupancy @ self.queues.cost)
        return Policy(
            decisions, prices, value, occupancy, cost, occupancy @ power, occupancy @ common_bits
        )

    def solve(
        self, value: Floats, prices: Prices, tolerance: float, give_up_below: float = -math.inf
    ) -> Policy:
        """Improve until V settles, or until the priced cost is under `give_up_below`."""
        for _ in range(_MAX_STEPS):
            policy = self.improve(value, prices)
            # Policy iteration is Newton's method: the error is about the square of the last move.
            settled = np.abs(policy.value - value).max() <= tolerance**0.5 * np.ptp(policy.value)
            if settled or priced_cost(policy) < give_up_below:
                return policy
            value = policy.value
        raise RunError(f"the Bellman equation did not converge in {_MAX_STEPS} steps")


def priced_cost(policy: Policy) -> float:
    """θ: the mean cost of a frame, with its power and its common bits paid for."""
    prices = policy.prices
    return float(policy.cost + policy.power @ prices.power + policy.common_bits @ prices.common_bit)
