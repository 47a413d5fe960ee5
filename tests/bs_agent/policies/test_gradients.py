"""The paper's table of gradients, against finite differences of the cost written out in full."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from bs_agent.flat.policies.learned.gradient import block_worth, power_gradient, rate_gradient
from tests.support import job_for

SHARPNESS, BITS_PER_RATE = 4.0, 50_000.0


def central_difference(function, point, index):
    step = 1e-6 * np.eye(len(point))[index]
    return (function(point + step) - function(point - step)) / 2e-6


@given(st.integers(0, 2**32))
def test_every_power_and_rate_gradient_matches_finite_differences(seed):
    """Streams 0 and 1 are common, and stream 2 is private."""
    random = np.random.default_rng(seed)
    potential = job_for({"traffic.buffer_mbit": 5}).build("bs-0").policy_state[0].potential
    potential.value[:] = np.cumsum(np.sort(random.uniform(0, 30, len(potential.value))))
    queue_bits, classes = random.uniform(1e6, 5e6), np.array([0, 0, 1])
    sinr_per_power, power_price = random.uniform(0.3, 3, 3), random.uniform(0.01, 0.2, 3)
    rate_price = [random.uniform(0, 1), 0.0]

    def capacities(power):
        return np.log2(1 + sinr_per_power * power)

    def successes(power, rate):
        return expit(SHARPNESS * (np.bincount(classes, capacities(power)) - rate))

    def smoothed_cost(point):
        power, rate = point[:3], point[3:]
        cost, success = power_price @ power + rate_price @ rate, successes(power, rate)
        for fate in itertools.product([0, 1], repeat=2):
            left_bits = queue_bits - BITS_PER_RATE * (rate @ fate)
            value = np.interp(left_bits, potential.level_bits, potential.value)
            cost += np.where(fate, success, 1 - success).prod() * value
        return cost

    power = random.uniform(2, 20, 3)
    rate = np.bincount(classes, capacities(power)) + random.uniform(-0.6, 0.6, 2)
    point, success, bits = np.r_[power, rate], successes(power, rate), rate * BITS_PER_RATE
    for own, other in ((0, 1), (1, 0)):
        worth, slope = block_worth(potential, queue_bits, bits[own], bits[other], success[other])
        steepness = SHARPNESS * success[own] * (1 - success[own])
        ours = rate_gradient(rate_price[own], worth, slope * BITS_PER_RATE, success[own], steepness)
        assert ours == pytest.approx(central_difference(smoothed_cost, point, 3 + own), abs=1e-5)
        for stream in np.flatnonzero(classes == own):
            capacity = capacities(power)[stream]
            ours = power_gradient(power_price[stream], worth, steepness, capacity, power[stream])
            assert ours == pytest.approx(central_difference(smoothed_cost, point, stream), abs=1e-5)
