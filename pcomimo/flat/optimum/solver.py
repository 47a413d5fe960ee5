"""From a problem to its optimum, its error, and the table that plays it."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import zoom

from bs_agent.flat.action import ACTION
from bs_agent.flat.policies.optimal import Orders
from bs_agent.flat.pricing.cost import drain_cost_per_bit
from pco_core.errors import InputError
from pco_core.flat.protocol import control_bits
from pco_core.kernel import Floats
from pco_core.protocol import COMMON
from pco_core.units import bits_to_mbps
from pcomimo.flat.optimum.bellman import Bellman, priced_cost
from pcomimo.flat.optimum.channel_states import link_estimates
from pcomimo.flat.optimum.dual import Optimum, budgets, meet_budgets
from pcomimo.flat.optimum.menu import Menu, make_menu
from pcomimo.flat.optimum.problem import Problem, between_stations
from pcomimo.flat.optimum.queues import Queues
from pcomimo.flat.optimum.search import Prices
from pcomimo.scenarios.mistakes import mistake

TOLERANCE = 1e-4
"""The largest share of the cost by which it may exceed its lower bound."""
_ROUGH_TOLERANCE = 1e-3


class Solution(NamedTuple):
    report: dict[str, Any]
    potential: Floats
    """[queue state, cell + 1]: each queue in bits, then V."""
    orders: Orders


def _first_guess(problem: Problem, queues: Queues) -> tuple[Floats, Prices]:
    """V as if every bit waited for a whole buffer to drain, and prices to match."""
    worth = np.array([drain_cost_per_bit(s) for s in problem.stations])
    power_budget = np.array([station.power_budget for station in problem.stations])
    power_price = worth * problem.network.bits_per_rate / (1 + power_budget)
    return queues.queue_bits @ worth, Prices(power_price, np.zeros(len(worth)))


def _regrid(value: Floats, cells: int, levels: int) -> Floats:
    before = round(len(value) ** (1 / cells))
    grid = value.reshape((before,) * cells)
    return np.ravel(zoom(grid, levels / before, order=1, mode="nearest"))


def _orders(problem: Problem, menu: Menu, queues: Queues, optimum: Optimum) -> Orders:
    # Following each policy in proportion to its share of a state's time gives the mixture's means.
    time_in_state = np.transpose([share * (p.occupancy + 1e-300) for share, p in optimum.mixture])
    mixture = time_in_state.cumsum(axis=1)
    choices = np.array([policy.decisions.choice for _, policy in optimum.mixture])
    offers = np.array([policy.decisions.offer for _, policy in optimum.mixture])
    states = np.broadcast_to(np.arange(len(menu.bits))[:, None], choices.shape).ravel()
    table_shape, choices = choices.shape, choices.ravel()
    offers = offers.reshape(len(choices), -1, 2)

    # Many queue states share an action, which is stored once.
    parts = (states, choices, *offers.reshape(len(choices), -1).T)
    keys = np.ravel_multi_index(parts, [int(part.max()) + 1 for part in parts])
    _, first, table = np.unique(keys, return_index=True, return_inverse=True)
    state, chosen = states[first], (menu.phase(states[first]), choices[first])
    actions = np.zeros((len(first), problem.network.cells), ACTION)
    actions["power"][..., : problem.network.ms_antennas] = menu.powers[chosen]
    actions["bits"] = menu.bits[state[:, None, None], offers[first], menu.rows[chosen]]
    return Orders(
        step_bits=queues.step_bits,
        marks=link_estimates(problem)[..., 0, 0].copy(),
        mixture=np.ascontiguousarray(mixture / mixture[:, -1:]),
        table=table.reshape(table_shape).astype(np.int32),
        actions=actions,
    )


def _check_capacity(problem: Problem, orders: Orders) -> None:
    needed_bits = control_bits(problem.network) + orders.actions["bits"][..., COMMON].max()
    capacity_bits = min(between_stations(problem.backhaul.capacity_bits))
    if needed_bits > capacity_bits:
        mbps_per_bit = bits_to_mbps(1, 1, problem.network.frame_ms)
        advice = (
            "the optimum has no hard limit on a link, and needs "
            f"{np.ceil(needed_bits * mbps_per_bit):g}; limit backhaul.budget_mbps instead"
        )
        capacity_mbps = round(capacity_bits * mbps_per_bit, 6)
        raise InputError(mistake("backhaul.capacity_mbps", capacity_mbps, advice))


def _predictions(problem: Problem, queues: Queues, optimum: Optimum) -> list[dict[str, float]]:
    def mean(name: str) -> Floats:
        return np.asarray(sum(share * getattr(policy, name) for share, policy in optimum.mixture))

    network, prices, occupancy = problem.network, optimum.best.prices, mean("occupancy")
    dropped_bits = occupancy @ queues.dropped_bits
    admitted_bits = queues.offered_bits - dropped_bits
    # A run sees its queue as a frame starts, half a frame's service above the fluid's mean.
    queue_bits = occupancy @ queues.queue_bits + admitted_bits / 2
    figures = {
        "delay_ms": network.frame_ms * queue_bits / np.maximum(admitted_bits, 1e-9),
        "drop_fraction": dropped_bits / queues.offered_bits,
        "power": mean("power"),
        "backhaul_mbps": mean("common_bits") * bits_to_mbps(1, 1, network.frame_ms),
        "power_price": prices.power,
        "backhaul_price": prices.common_bit * network.bits_per_rate,
    }
    return [
        {name: float(values[cell]) for name, values in figures.items()}
        for cell in range(network.cells)
    ]


def find_optimum(problem: Problem, tolerance: float = TOLERANCE) -> Solution:
    start_s = time.perf_counter()
    cells, limits, menu = problem.network.cells, budgets(problem), make_menu(problem)
    levels, fewer_levels = problem.queue_levels, (problem.queue_levels + 1) // 2
    all_choices = np.arange(menu.powers.shape[1])

    coarse = Bellman(problem, menu, menu.sparse_choices, fewer_levels)
    value, prices = _first_guess(problem, coarse.queues)
    rough = meet_budgets(coarse, limits, value, prices, 0.5, _ROUGH_TOLERANCE).best
    fine = Bellman(problem, menu, all_choices, levels)
    value = _regrid(rough.value, cells, levels)
    optimum = meet_budgets(fine, limits, value, rough.prices, 0.05, tolerance)

    def error(choices: Any, grid_levels: int) -> float:
        """At the optimal multipliers, θ moves as the optimal cost does."""
        value = _regrid(optimum.best.value, cells, grid_levels)
        bellman = Bellman(problem, menu, choices, grid_levels)
        policy = bellman.solve(value, optimum.best.prices, TOLERANCE)
        return abs(priced_cost(policy) - priced_cost(optimum.best)) / optimum.cost

    predictions = _predictions(problem, fine.queues, optimum)
    errors = {
        "queue_grid": error(all_choices, fewer_levels),
        "power_grid": error(menu.sparse_choices, levels),
        "frame": problem.network.frame_ms / min(cell["delay_ms"] for cell in predictions),
    }
    orders = _orders(problem, menu, fine.queues, optimum)
    _check_capacity(problem, orders)
    report = {
        "cost": optimum.cost,
        "lower_bound": optimum.lower_bound,
        "discretisation_error": errors | {"total": sum(errors.values())},
        "size": problem.size(),
        "solve_s": time.perf_counter() - start_s,
        "cells": predictions,
    }
    return Solution(report, np.column_stack([fine.queues.queue_bits, optimum.best.value]), orders)
