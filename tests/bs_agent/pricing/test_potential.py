"""The learned potential function, against value iteration with the statistics known."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from benchmarks.numpy_phy import physical_layer
from tests.support import finished_engine, job_for, rayleigh

UNIT_BITS = 50_000
"""One state of the queue, and 1 bit/s/Hz for a frame."""
STATES = 54_000_000 // UNIT_BITS + 1
RATES = np.arange(24)
CIRCUIT_POWER = 0.1
DROP_COST_PER_UNIT = 3 / np.log2(1 + 10**1.2)


def sending_costs(power_price, backhaul_price):
    """[channel, rate]: the price of a total rate, shared in the best way between two streams."""
    h = rayleigh(np.random.default_rng(0), 1500, 2, 2, 2, 3)
    gains = physical_layer(h, h, [1, 1], [1, 1], np.ones(4)).gain[:, :2, None, None]
    common = RATES[:, None] * np.linspace(0, 1, 41)
    power = (2**common - 1) / gains[:, 0] + (2 ** (RATES[:, None] - common) - 1) / gains[:, 1]
    power += CIRCUIT_POWER * (RATES[:, None] > 0)
    return (power_price * power + backhaul_price * common).min(axis=2)


def arrival_law():
    """Panjer's recursion for a Poisson number (0.03 a frame) of packets (100 units on average)."""
    sizes = np.arange(4 * STATES)
    size_law = 0.01 * 0.99 ** (sizes - 1.0)
    law = np.zeros(len(sizes))
    law[0] = np.exp(-0.03)
    for total in sizes[1:]:
        law[total] = 0.03 / total * (sizes * size_law)[1 : total + 1] @ law[total - 1 :: -1]
    return law


def value_iteration(holding_cost, sending):
    """Relative value iteration on V(q) + θ = E[drop + hold(Q) + min(send + V(Q − rate))]."""
    law, states = arrival_law(), np.arange(STATES)
    arrive = np.triu(toeplitz(law[:STATES]))
    arrive[:, -1] += 1 - arrive.sum(axis=1)
    dropped = np.maximum(states[:, None] + np.arange(len(law)) - states[-1], 0) @ law
    after = np.maximum(states[:, None] - RATES, 0)
    value = states / 4.0
    for _ in range(30):
        best = (sending[None] + value[after][:, None]).argmin(axis=2)
        serve = np.zeros((STATES, STATES))
        np.add.at(serve, (states[:, None], np.take_along_axis(after, best, 1)), 1 / len(sending))
        spent = sending[np.arange(len(sending)), best].mean(axis=1)
        cost, move = DROP_COST_PER_UNIT * dropped + arrive @ (holding_cost + spent), arrive @ serve
        if np.ptp(cost + move @ value - value) < 1e-4:
            return value
        # The minimum is the slow part, so each one serves for many steps.
        for _ in range(1500):
            value = cost + move @ value
            value -= value[0]
    raise AssertionError("value iteration did not converge")


@pytest.mark.parametrize(
    ("cost", "power_price", "backhaul_price"), [("queue", 0.02, 0.0), ("threshold", 0.02, 0.03)]
)
def test_learned_potential_agrees_with_value_iteration(cost, power_price, backhaul_price):
    control = {"power_price": power_price, "backhaul_price": backhaul_price, "cost": cost}
    keys = {
        "frames": 1_000_000,
        "channel": {"model": "rayleigh", "error_variance": 0},
        "control": control | {"price_step": 0, "power_cap_factor": 1e6},
    }
    agents = finished_engine(job_for(keys)).agents
    fullness = np.linspace(0, 1, STATES)
    holding_cost = fullness if cost == "queue" else fullness >= 0.5
    exact = value_iteration(holding_cost, sending_costs(power_price, backhaul_price))
    for station in ("bs-0", "bs-1"):
        learned = agents[station].policy_state[0].potential
        expected = np.interp(learned.level_bits / UNIT_BITS, np.arange(STATES), exact)
        np.testing.assert_allclose(learned.value, expected, rtol=0.05, atol=0.002 * expected[-1])
