"""What `learned` and the baselines share: water-filling, at prices that keep the budgets.

They differ in what a rate is worth to them, and in how they correct for the CSIT error.
"""

import math
from typing import Any

from bs_agent.prices import PRICE_RANGE, PRICES
from bs_agent.waterfilling import CORRECTIONS, LN2, TERMS, correct_nothing
from pco_core.kernel import Record, kernel, record_type
from pco_core.layout import COMMON, PRIVATE
from pco_core.slices import PricingSlice, StationSlice

_TELLING_SHARE = 0.1
"""Of a rate's worth. A backhaul price below it is no more than a ripple above zero."""

ALLOCATOR = record_type(
    prices=PRICES,
    terms=TERMS,
    circuit_power="f8",
    # This frame's decision.
    rate_value="f8",
    corrections=CORRECTIONS,
)


def set_up(allocator: Any, station: StationSlice, pricing: PricingSlice, rate_value: float) -> None:
    """`rate_value` is a guess at what 1 bit/s/Hz will be worth to the policy."""
    allocator.circuit_power = station.circuit_power
    allocator.terms.bits_per_rate = station.network.bits_per_rate
    allocator.terms.power_cap = pricing.stream_power_cap
    allocator.terms.common_limit_bits = math.inf if station.backhaul_budget_bits > 0 else 0
    correct_nothing(allocator.corrections)

    # Start where water-filling spends about the budget.
    power_price = pricing.power_price or rate_value / (LN2 * (1 + station.power_budget))
    prices = allocator.prices
    prices.power = power_price
    prices.power_floor = power_price / PRICE_RANGE
    prices.power_ceiling = power_price * PRICE_RANGE
    prices.backhaul = pricing.backhaul_price
    prices.power_budget = station.power_budget
    prices.backhaul_budget_bits = station.backhaul_budget_bits
    prices.first_step = pricing.price_step
    prices.mean_rate_value = rate_value


@kernel
def quote_prices(allocator: Record) -> None:
    """Bring the terms of the water-filling up to date with the multipliers."""
    allocator.terms.circuit_cost = allocator.prices.power * allocator.circuit_power
    allocator.terms.backhaul_price = allocator.prices.backhaul


@kernel
def note_fit(allocator: Record, common_bits: int, fitted: bool) -> None:
    """Find the largest common block that the backhaul takes: back off when refused, then probe."""
    terms = allocator.terms
    if common_bits > 0 and not fitted:
        terms.common_limit_bits = 0.9 * common_bits
    elif allocator.prices.backhaul_budget_bits > 0:
        terms.common_limit_bits += 1e-3 * (terms.common_limit_bits + 0.1 * terms.bits_per_rate)


@kernel
def note_limits(
    allocator: Record, streams: Record, action: Record, queue_bits: int, totals: Record
) -> None:
    """Count the frames in which a price held the station back. A budget should then be spent."""
    prices, bits = allocator.prices, action.bits[COMMON] + action.bits[PRIVATE]
    totals.backhaul_priced_frames += prices.backhaul > _TELLING_SHARE * prices.mean_rate_value
    if bits == 0:
        return
    flat_out = bits >= queue_bits or action.bits[COMMON] + 1 > allocator.terms.common_limit_bits > 0
    for slot in range(streams.end):
        flat_out = flat_out or action.power[slot] >= allocator.terms.power_cap
    totals.flat_out_frames += flat_out
    totals.price_limited_frames += not flat_out
