"""The multipliers that meet the budgets, by cutting planes.

Each policy bounds the dual function from above by a plane, and the lowest of the planes is highest
at the next multipliers to try. The cheapest mixture of the policies that keeps the budgets bounds
the optimum from above, and the best dual value bounds it from below.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from pco_core.errors import RunError
from pco_core.kernel import Floats
from pcomimo.flat.optimum.bellman import Bellman, Policy, priced_cost
from pcomimo.flat.optimum.problem import Problem
from pcomimo.flat.optimum.search import Prices

_MAX_POLICIES = 500
_EXACT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Optimum(NamedTuple):
    best: Policy
    """The solution of the Bellman equation at the best multipliers."""
    mixture: list[tuple[float, Policy]]
    """Shares of time and policies, which together keep the budgets."""
    cost: float
    lower_bound: float


def budgets(problem: Problem) -> Floats:
    """Each station's power, then each one's common bits. With none allowed, none is on the menu."""
    return np.array(
        [station.power_budget for station in problem.stations]
        + [station.backhaul_budget_bits or math.inf for station in problem.stations]
    )


def _cheapest_mixture(costs: Floats, excess: Floats) -> Floats | None:
    ones, zeros = np.ones((1, len(costs))), np.zeros(excess.shape[1])
    found = linprog(costs, excess.T, zeros, ones, [1], options=_EXACT)
    return found.x if found.success else None


def _highest_point(costs: Floats, excess: Floats, low: Floats, high: Floats) -> Floats:
    """Where in a box the lowest of the planes is highest."""
    planes = np.column_stack([np.ones(len(costs)), -excess])
    bounds = [(None, None), *zip(low, high, strict=True)]
    found = linprog(-np.eye(len(bounds))[0], planes, costs, bounds=bounds, options=_EXACT)
    if not found.success:
        raise RunError(f"the search for the multipliers failed: {found.message}")
    return np.asarray(found.x[1:]).clip(0)


def meet_budgets(
    bellman: Bellman, limits: Floats, value: Floats, prices: Prices, reach: float, tolerance: float
) -> Optimum:
    """Start from V and prices that are thought to be within a share `reach` of the answer."""
    limited = np.isfinite(limits)
    # A multiplier is held as the price of its whole budget, so that all have one scale.
    centre = trial = np.concatenate(prices) * np.where(limited, limits, 0)
    policies: list[Policy] = []
    lower_bound = -math.inf
    while len(policies) < _MAX_POLICIES:
        prices, paid = Prices(*np.split(trial / limits, 2)), float(trial.sum())
        policies.append(bellman.solve(value, prices, tolerance, lower_bound + paid))
        if priced_cost(policies[-1]) - paid > lower_bound:
            best, lower_bound = policies[-1], priced_cost(policies[-1]) - paid
            width = reach * (centre + 0.1 * (centre.mean() + best.cost))
            reach *= 2 if (np.abs(trial - centre) > 0.99 * width).any() else 1
            centre, value = trial, best.value

        costs = np.array([policy.cost for policy in policies])
        excess = np.array([(*p.power, *p.common_bits) for p in policies]) / limits - 1
        shares = _cheapest_mixture(costs / best.cost, excess)
        if shares is not None and shares @ costs - lower_bound <= tolerance * (shares @ costs):
            mixture = [pair for pair in zip(shares, policies, strict=True) if pair[0] > 0]
            return Optimum(best, mixture, float(shares @ costs), lower_bound)
        width = reach * (centre + 0.1 * (centre.mean() + best.cost)) * limited
        box = np.maximum(centre - width, 0) / best.cost, (centre + width) / best.cost
        trial = best.cost * _highest_point(costs / best.cost, excess, *box)
    raise RunError(f"the multipliers did not converge in {_MAX_POLICIES} steps")
