"""What a station under `priced` remembers."""

import math
from typing import Any, TypeAlias

from bs_agent.flat import allocator as allocation
from bs_agent.flat.policies.priced import csit_error, neighbours, worth
from bs_agent.flat.policies.priced.beams import DESIGN
from bs_agent.flat.state import Station
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, record_type

_FIRST_RATE_VALUE = 0.3
_DWELL_LATENCIES = 2

STATE = record_type(
    allocator=allocation.ALLOCATOR,
    priorities=worth.PRIORITIES,
    estimator=csit_error.ESTIMATOR,
    links=neighbours.LINKS,
    tracked="i8",  # the mobile whose fading is measured, by its index in the cell
    error_target="f8",
    holds_back="?",  # for a peak, or for mobiles that cannot bid because they do not measure it
    prices_harm="?",
    uses_potential="?",
    learns_error="?",
    schedules="?",
    overdraft_bits="f8",  # shared beyond the budget, and not yet made up for
    # This frame.
    worth="f8",  # of a nat
    error_variance="f8",
    usable_tiers="i8",  # how many of the fastest have CSIT fresh enough to send jointly
    restraint_price="f8",
    alone=DESIGN,
    joint=DESIGN,
    ahead=DESIGN,
    full_block="?",
)
Priced: TypeAlias = Record


def set_up(station: Station, state: Priced, settings: StationSlice) -> None:
    sets, without = settings.network.neighbourhoods, settings.control["priced_without"]
    station.power_price = allocation.set_up(state.allocator, settings, _FIRST_RATE_VALUE)
    if settings.power_budget >= settings.peak_power + settings.circuit_power:
        # The budget cannot be passed, so its price is as low as it can be.
        station.power_price = state.allocator.prices.power = state.allocator.prices.power_floor
    csit_error.set_up(state.estimator, settings.csit_age_frames)
    station.least_dwell_frames = _DWELL_LATENCIES * neighbours.set_up(state.links, settings)
    worth.set_up(state.priorities, settings)
    state.error_target = settings.control["block_error_target"]
    has_far_mobiles = len(sets.listeners[settings.cell]) < sum(sets.mobile_counts)
    state.holds_back = has_far_mobiles or settings.peak_power < math.inf
    state.prices_harm = "harm" not in without
    state.uses_potential = "potential" not in without
    state.learns_error = "learned-error" not in without
    state.schedules = "own-schedule" not in without


def report(state: Priced) -> dict[str, Any]:
    error_variance = float(state["error_variance"])
    return {**allocation.report(state.allocator), "error_variance": error_variance}
