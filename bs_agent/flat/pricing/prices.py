"""Algorithm 1's multipliers. They follow real consumption, on the slow timescale."""

import math
from typing import TypeAlias

from pco_core.kernel import Record, kernel, record_type

PRICE_RANGE = 1e9
"""γ_P stays within this factor of its first value: the paper's projection Γ."""

PRICES = record_type(
    power="f8",  # γ_P, per unit of power
    backhaul="f8",  # γ_C, per bit/s/Hz
    power_floor="f8",
    power_ceiling="f8",
    power_budget="f8",
    backhaul_budget_bits="f8",
    first_step="f8",
    mean_rate_value="f8",
)
Prices: TypeAlias = Record


@kernel
def update(prices: Prices, frame: int, power: float, common_bits: int, rate_value: float) -> None:
    """Steps are relative to the budgets, so that one setting serves every SNR and load."""
    step = prices.first_step / (1.0 + frame / 3000.0) ** 0.8
    moved = prices.power * math.exp(step * (power / prices.power_budget - 1.0))
    prices.power = min(max(moved, prices.power_floor), prices.power_ceiling)

    # γ_C must be able to reach zero, so it moves additively, in units of what a rate is worth.
    prices.mean_rate_value += step * (rate_value - prices.mean_rate_value)
    if prices.backhaul_budget_bits > 0:
        excess = common_bits / prices.backhaul_budget_bits - 1.0
        prices.backhaul = max(prices.backhaul + step * prices.mean_rate_value * excess, 0.0)
