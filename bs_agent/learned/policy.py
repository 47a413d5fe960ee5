"""The `learned` policy: one decision and one lesson a frame."""

import math
from typing import Any

import numpy as np

from bs_agent.action import ACTION, class_slots
from bs_agent.learned import potential, prices, table
from bs_agent.learned.gradient import block_worth, power_gradient, rate_gradient
from bs_agent.learned.potential import LEVELS, POTENTIAL, value_and_slope
from bs_agent.learned.waterfilling import CORRECTIONS, LN2, TERMS, choose, class_cost
from pco_core.kernel import Record, Records, kernel, record_type
from pco_core.layout import COMMON, PRIVATE
from pco_core.slices import LearnedSlice, StationSlice

_SAMPLED_SHARE = 1 / 8
"""Of the frames, those whose gains are tried at every queue level."""
_SAMPLES_PER_UPDATE = 8
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2

LEARNER = record_type(
    potential=POTENTIAL,
    prices=prices.PRICES,
    terms=TERMS,
    sharpness="f8",  # η
    circuit_power="f8",
    typical_block_bits="f8",
    level_rate_value=("f8", LEVELS),
    # This frame's decision.
    rate_value="f8",
    entry=("i8", 2),
    corrections=CORRECTIONS,
    # For trying the perfect-CSIT action at every level.
    no_corrections=CORRECTIONS,
    trial=ACTION,
)


def set_up(learner: Any, station: StationSlice, settings: LearnedSlice) -> None:
    bits_per_rate, buffer_bits = station.network.bits_per_rate, station.buffer_bits
    learner.sharpness = settings.sharpness
    learner.circuit_power = station.circuit_power
    learner.typical_block_bits = bits_per_rate * math.log2(1 + station.power_budget)
    learner.terms.bits_per_rate = bits_per_rate
    learner.terms.power_cap = settings.stream_power_cap
    learner.terms.common_limit_bits = math.inf if station.backhaul_budget_bits > 0 else 0
    learner.corrections.headroom = 2 / settings.sharpness
    for unchanged in ("power_scale", "snr_scale", "success"):
        learner.no_corrections[unchanged] = 1

    # Both costs run from 0 to β. A dropped bit costs `drop_price` times what one bit would cost in
    # the queue while a whole buffer drains.
    levels = np.array(potential.grid_bits(buffer_bits))
    grid = learner.potential
    grid.buffer_bits = buffer_bits
    grid.level_bits[:] = levels
    if settings.threshold_cost:
        # A ramp over the level's own stretch of queue puts the step at the threshold itself.
        ramp = np.clip((levels - station.threshold_bits) / np.gradient(levels) + 0.5, 0, 1)
        grid.holding_cost[:] = settings.weight * ramp
    else:
        grid.holding_cost[:] = settings.weight * levels / buffer_bits
    drain_cost_per_bit = settings.weight / learner.typical_block_bits
    grid.drop_cost_per_bit = settings.drop_price * drain_cost_per_bit
    grid.value[:] = drain_cost_per_bit * (levels + levels**2 / buffer_bits)

    # Start where water-filling spends about the budget.
    rate_value = 1.5 * drain_cost_per_bit * bits_per_rate
    power_price = settings.power_price or rate_value / (LN2 * (1 + station.power_budget))
    multipliers = learner.prices
    multipliers.power = power_price
    multipliers.power_floor = power_price / prices.PRICE_RANGE
    multipliers.power_ceiling = power_price * prices.PRICE_RANGE
    multipliers.backhaul = settings.backhaul_price
    multipliers.power_budget = station.power_budget
    multipliers.backhaul_budget_bits = station.backhaul_budget_bits
    multipliers.first_step = settings.price_step
    multipliers.mean_rate_value = rate_value


@kernel
def _rate_value(learner: Record, queue_bits: float) -> float:
    """The fall in V per bit/s/Hz, over one typical block."""
    block_bits = min(learner.typical_block_bits, queue_bits)
    if block_bits == 0:
        return 0.0
    before, _ = value_and_slope(learner.potential, queue_bits)
    after, _ = value_and_slope(learner.potential, queue_bits - block_bits)
    return max(before - after, 0.0) / block_bits * learner.terms.bits_per_rate  # type: ignore[no-any-return]


@kernel
def _sample_levels(learner: Record, streams: Record) -> None:
    """Fold this frame's perfect-CSIT action, at every level, into the running means."""
    grid, terms, trial = learner.potential, learner.terms, learner.trial
    if grid.action_samples % _SAMPLES_PER_UPDATE == 0:
        if grid.action_samples > 0:
            potential.update(grid)
        for level in range(LEVELS):
            learner.level_rate_value[level] = _rate_value(learner, grid.level_bits[level])
    grid.action_samples += 1
    step = grid.action_samples**-0.7
    for level in range(1, LEVELS):
        queue_bits = math.ceil(grid.level_bits[level])
        rate_value = learner.level_rate_value[level]
        choose(terms, streams, learner.no_corrections, queue_bits, rate_value, trial)
        bits = trial.bits[COMMON] + trial.bits[PRIVATE]
        cost = terms.circuit_cost if bits > 0 else 0.0
        for stream_class in range(2):
            cost += class_cost(terms, streams, stream_class, trial)
        grid.served_bits[level] += step * (bits - grid.served_bits[level])
        grid.action_cost[level] += step * (cost - grid.action_cost[level])


@kernel
def decide(
    learner: Record, entries: Records, frame: int, streams: Record, queue_bits: int, action: Record
) -> None:
    terms = learner.terms
    terms.circuit_cost = learner.prices.power * learner.circuit_power
    terms.backhaul_price = learner.prices.backhaul
    # Unlike every nth frame, these cannot fall in step with a rotating split or a short file.
    phase = frame * _GOLDEN_RATIO
    if phase - math.floor(phase) < _SAMPLED_SHARE:
        _sample_levels(learner, streams)

    queue_share = queue_bits / learner.potential.buffer_bits
    for stream_class in range(2):
        index = table.entry_index(streams, stream_class, queue_share, learner.prices.power_budget)
        learner.entry[stream_class] = index
        table.read(entries[index], streams, stream_class, learner.corrections)
    learner.rate_value = _rate_value(learner, float(queue_bits))
    choose(terms, streams, learner.corrections, queue_bits, learner.rate_value, action)


@kernel
def note_grant(learner: Record, common_bits: int, granted: bool) -> None:
    """Find the largest common block that the backhaul takes: back off when refused, then probe."""
    terms = learner.terms
    if common_bits > 0 and not granted:
        terms.common_limit_bits = 0.9 * common_bits
    elif learner.prices.backhaul_budget_bits > 0:
        terms.common_limit_bits += 1e-3 * (terms.common_limit_bits + 0.1 * terms.bits_per_rate)


@kernel
def _descend(
    learner: Record,
    entry: Record,
    streams: Record,
    stream_class: int,
    queue_bits: int,
    action: Record,
    acknowledged: bool,
    near: bool,
    other_acknowledged: bool,
) -> None:
    """Algorithm 2 for one block. Gradients are divided by the rate's value, to be free of scale."""
    terms = learner.terms
    bits, other_bits = action.bits[stream_class], action.bits[1 - stream_class]
    step = table.visit(entry, acknowledged)
    if not acknowledged and not near:
        # Far above the capacity both bits are 0, and so is the gradient.
        table.move_rate(entry, -step * max(bits / terms.bits_per_rate, 1.0))
        return
    limit_bits = terms.common_limit_bits if stream_class == COMMON else math.inf
    if bits + other_bits >= queue_bits or bits + 1 > limit_bits:
        return  # The queue or the backhaul set this block's size, not the table.

    worth, slope = block_worth(
        learner.potential,
        float(queue_bits),
        float(bits),
        float(other_bits),
        1.0 if other_acknowledged else 0.0,
    )
    steepness = learner.sharpness / 4 if near else 0.0
    price = terms.backhaul_price if stream_class == COMMON else 0.0
    success = 1.0 if acknowledged else 0.0
    gradient = rate_gradient(price, worth, slope * terms.bits_per_rate, success, steepness)
    table.move_rate(entry, -step * gradient / learner.rate_value)
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        power, rate = action.power[slot], learner.corrections.stream_rate[slot]
        if power > 0:
            gradient = power_gradient(streams.price[slot], worth, steepness, rate, power)
            table.move_power(
                entry, slot - first, -0.25 * step * power * gradient / learner.rate_value
            )


@kernel
def learn(
    learner: Record,
    entries: Records,
    frame: int,
    streams: Record,
    queue_bits: int,
    action: Record,
    acknowledged: tuple[bool, bool],
    near: tuple[bool, bool],
    consumed_power: float,
    offered_bits: int,
) -> None:
    """`queue_bits` is the queue that the action was chosen for."""
    for stream_class in range(2):
        entry = entries[learner.entry[stream_class]]
        if action.bits[stream_class] > 0:
            _descend(
                learner,
                entry,
                streams,
                stream_class,
                queue_bits,
                action,
                acknowledged[stream_class],
                near[stream_class],
                acknowledged[1 - stream_class],
            )
        elif queue_bits > 0:
            table.forget(entry)
    potential.observe_arrival(learner.potential, offered_bits)
    prices.update(learner.prices, frame, consumed_power, action.bits[COMMON], learner.rate_value)
