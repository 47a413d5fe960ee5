"""Algorithm 2's stochastic partial gradients: the paper's table y(a_k), with its signs corrected.

Success is smoothed to f = 1 / (1 + exp(η·(R − C))). The formulas take f and its steepness
|∂f/∂R| as arguments; a station passes the acknowledgement, and η/4 times the near bit.
"""

import math

from bs_agent.flat.pricing.potential import Potential, value_and_slope
from bs_agent.flat.waterfilling import LN2
from pco_core.kernel import kernel


@kernel
def block_worth(
    potential: Potential, queue_bits: float, bits: float, other_bits: float, other_success: float
) -> tuple[float, float]:
    """The fall in V if a block gets through, and its slope per bit, over the other block's fate."""
    worth = slope = 0.0
    for start_bits, chance in (
        (queue_bits, 1.0 - other_success),
        (queue_bits - other_bits, other_success),
    ):
        if chance > 0:
            before, _ = value_and_slope(potential, start_bits)
            after, after_slope = value_and_slope(potential, start_bits - bits)
            worth += chance * (before - after)
            slope += chance * after_slope
    return worth, slope


@kernel
def rate_gradient(
    price: float, worth: float, worth_per_rate: float, success: float, steepness: float
) -> float:
    """y(R), per bit/s/Hz: the backhaul price, plus the risk of loss, less the extra bits served."""
    return price + steepness * worth - success * worth_per_rate


@kernel
def power_gradient(
    price: float, worth: float, steepness: float, stream_capacity: float, power: float
) -> float:
    """y(P). ∂C/∂P = (1 − 2^−C) / (P·ln 2), and near the limit the stream's rate stands in for C."""
    capacity_per_power = -math.expm1(-stream_capacity * LN2) / (power * LN2)
    return price - steepness * worth * capacity_per_power
