"""What `learned` and the baselines share: water-filling, at prices that keep the budgets.

They differ in what a rate is worth to them, and in how they correct for the CSIT error.
"""

import math
from typing import TypeAlias

from bs_agent.flat.pricing.prices import PRICE_RANGE, PRICES, update
from bs_agent.flat.state import Station
from bs_agent.flat.waterfilling import CORRECTIONS, LN2, TERMS, correct_nothing
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, kernel, record_type
from pco_core.protocol import COMMON, PRIVATE

_TELLING_SHARE = 0.1
"""Of a rate's worth. A backhaul price below it is no more than a ripple above zero."""

ALLOCATOR = record_type(
    prices=PRICES,
    terms=TERMS,
    circuit_power="f8",
    # This frame's decision.
    rate_value="f8",
    corrections=CORRECTIONS,
    price_is_idle="?",  # whether other costs than the power price set its power
)
Allocator: TypeAlias = Record


def stream_power_cap(station: StationSlice) -> float:
    of_the_peak = station.peak_power / station.network.ms_antennas
    return min(float(station.control["power_cap_factor"] * station.power_budget), of_the_peak)


def set_up(allocator: Allocator, station: StationSlice, rate_value: float) -> float:
    """`rate_value` is a guess at what 1 bit/s/Hz will be worth. Return the first power price."""
    control = station.control
    allocator.circuit_power = station.circuit_power
    allocator.terms.bits_per_rate = station.network.bits_per_rate
    allocator.terms.max_rate = station.network.max_rate
    allocator.terms.power_cap = stream_power_cap(station)
    allocator.terms.common_limit_bits = math.inf if station.backhaul_budget_bits > 0 else 0
    correct_nothing(allocator.corrections)

    # Start where water-filling spends about the budget.
    power_price = control["power_price"] or rate_value / (LN2 * (1 + station.power_budget))
    prices = allocator.prices
    prices.power = power_price
    prices.power_floor = power_price / PRICE_RANGE
    prices.power_ceiling = power_price * PRICE_RANGE
    prices.backhaul = control["backhaul_price"]
    prices.power_budget = station.power_budget
    prices.backhaul_budget_bits = station.backhaul_budget_bits
    prices.first_step = control["price_step"]
    prices.mean_rate_value = rate_value
    return float(power_price)


def report(allocator: Allocator) -> dict[str, float]:
    prices = allocator["prices"]
    return {"power_price": float(prices["power"]), "backhaul_price": float(prices["backhaul"])}


@kernel
def quote_prices(allocator: Allocator) -> None:
    """Bring the terms of the water-filling up to date with the multipliers."""
    allocator.terms.circuit_cost = allocator.prices.power * allocator.circuit_power
    allocator.terms.backhaul_price = allocator.prices.backhaul


@kernel
def note_fit(allocator: Allocator, station: Station) -> None:
    """Find the largest common block that the backhaul takes: back off when refused, then probe."""
    terms, common_bits = allocator.terms, station.offered_common_bits
    if common_bits > 0 and not station.fitted:
        terms.common_limit_bits = 0.9 * common_bits
    elif allocator.prices.backhaul_budget_bits > 0:
        terms.common_limit_bits += 1e-3 * (terms.common_limit_bits + 0.1 * terms.bits_per_rate)


@kernel
def _note_limits(allocator: Allocator, station: Station, queue_bits: int) -> None:
    """Count the frames in which a price held the station back. A budget should then be spent."""
    streams, action, totals = station.streams, station.action, station.totals
    prices, bits = allocator.prices, action.bits[COMMON] + action.bits[PRIVATE]
    totals.backhaul_priced_frames += prices.backhaul > _TELLING_SHARE * prices.mean_rate_value
    if bits == 0:
        return
    flat_out = allocator.price_is_idle or bits >= queue_bits
    flat_out = flat_out or action.bits[COMMON] + 1 > allocator.terms.common_limit_bits > 0
    for slot in range(streams.end):
        flat_out = flat_out or action.power[slot] >= allocator.terms.power_cap
    totals.flat_out_frames += flat_out
    totals.price_limited_frames += not flat_out


@kernel
def update_prices(allocator: Allocator, station: Station, queue_bits: int) -> None:
    """At the end of a frame, whose action was chosen for `queue_bits`."""
    _note_limits(allocator, station, queue_bits)
    used = station.consumed_power, station.backhaul_bits
    update(allocator.prices, station.frame, *used, allocator.rate_value)
    station.power_price = allocator.prices.power
