"""The `learned` policy: one decision and one lesson a frame."""

import math
from typing import Any, TypeAlias

from bs_agent.flat import allocator as allocation
from bs_agent.flat.action import ACTION, Action, Streams, class_slots
from bs_agent.flat.allocator import Allocator
from bs_agent.flat.policies.learned import table
from bs_agent.flat.policies.learned.gradient import block_worth, power_gradient, rate_gradient
from bs_agent.flat.policies.learned.table import Entry
from bs_agent.flat.precoder import beams_on_the_split
from bs_agent.flat.pricing import cost, potential
from bs_agent.flat.pricing.potential import LEVELS, POTENTIAL
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from bs_agent.flat.waterfilling import CORRECTIONS, Terms, choose, class_cost, correct_nothing
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, Records, inlined, kernel, pasted, record_type
from pco_core.protocol import COMMON, PRIVATE
from pco_core.randomness import evenly_spread

_SAMPLED_SHARE = 1 / 8
"""Of the frames, those whose gains are tried at every queue level."""
_SAMPLES_PER_UPDATE = 8
_ENTRY, _QUEUE_BITS, _FIRST_RATE = range(3)
"""In the notes on a common block."""

STATE = record_type(
    allocator=allocation.ALLOCATOR,
    entries=(table.ENTRY, table.TABLE_SIZE),  # the action table
    potential=POTENTIAL,
    sharpness="f8",  # η
    bits_per_rate="f8",
    typical_block_bits="f8",
    level_rate_value=("f8", LEVELS),
    entry=("i8", 2),  # this frame's, in the action table
    # For trying the perfect-CSIT action at every level.
    no_corrections=CORRECTIONS,
    trial=ACTION,
)
Learner: TypeAlias = Record


def set_up(station: Station, learner: Learner, settings: StationSlice) -> None:
    rate_value = potential.set_up(learner.potential, settings)
    station.power_price = allocation.set_up(learner.allocator, settings, rate_value)
    learner.sharpness = settings.control["sharpness"]
    learner.allocator.corrections.headroom = 2 / learner.sharpness
    learner.bits_per_rate = settings.network.bits_per_rate
    learner.typical_block_bits = cost.typical_block_bits(settings)
    correct_nothing(learner.no_corrections)


def report(learner: Learner) -> dict[str, Any]:
    values = learner["potential"]["value"].tolist()
    return {**allocation.report(learner["allocator"]), "potential": values}


@inlined
def _rate_value(learner: Learner, queue_bits: float) -> float:
    block_bits = learner.typical_block_bits
    return potential.rate_value(learner.potential, queue_bits, block_bits, learner.bits_per_rate)


@kernel
def _sample_levels(learner: Learner, terms: Terms, streams: Streams) -> None:
    """Fold this frame's perfect-CSIT action, at every level, into the running means."""
    grid, trial = learner.potential, learner.trial
    if grid.action_samples % _SAMPLES_PER_UPDATE == 0:
        if grid.action_samples > 0:
            potential.update(grid)
        for level in range(LEVELS):
            learner.level_rate_value[level] = _rate_value(learner, grid.level_bits[level])
    weight = potential.next_sample(grid)
    for level in range(1, LEVELS):
        queue_bits = math.ceil(grid.level_bits[level])
        rate_value = learner.level_rate_value[level]
        choose(terms, streams, learner.no_corrections, queue_bits, rate_value, trial)
        bits = trial.bits[COMMON] + trial.bits[PRIVATE]
        price = terms.circuit_cost if bits > 0 else 0.0
        for stream_class in range(2):
            price += class_cost(terms, streams, stream_class, trial)
        potential.observe_action(grid, level, weight, float(bits), price)


@pasted
def decide(
    station: Station, learner: Learner, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    beams_on_the_split(station, shares, beamformer)
    _choose(station, learner)


@kernel
def _choose(station: Station, learner: Learner) -> None:
    streams, action, queue_bits = station.streams, station.action, station.queue_bits
    allocator, entries = learner.allocator, learner.entries
    allocation.quote_prices(allocator)
    terms, corrections = allocator.terms, allocator.corrections
    if evenly_spread(station.frame) < _SAMPLED_SHARE:
        _sample_levels(learner, terms, streams)

    queue_share = station.backlog_bits / learner.potential.buffer_bits
    for stream_class in range(2):
        index = table.entry_index(streams, stream_class, queue_share, allocator.prices.power_budget)
        learner.entry[stream_class] = index
        table.read(entries[index], streams, stream_class, corrections)
    allocator.rate_value = _rate_value(learner, float(station.backlog_bits))
    choose(terms, streams, corrections, queue_bits, allocator.rate_value, action)
    if station.latency_frames:
        station.block_notes[_ENTRY], station.block_notes[_QUEUE_BITS] = (
            learner.entry[COMMON],
            queue_bits,
        )
        for slot in range(streams.common_end):
            station.block_notes[_FIRST_RATE + slot] = corrections.stream_rate[slot]


@kernel
def _descend(
    learner: Learner,
    allocator: Allocator,
    entry: Entry,
    streams: Streams,
    stream_class: int,
    queue_bits: int,
    backlog_bits: int,
    action: Action,
    acknowledged: bool,
    near: bool,
    other_acknowledged: bool,
) -> None:
    """Algorithm 2 for one block. Gradients are divided by the rate's value, to be free of scale."""
    terms = allocator.terms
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
        float(backlog_bits),
        float(bits),
        float(other_bits),
        1.0 if other_acknowledged else 0.0,
    )
    steepness = learner.sharpness / 4 if near else 0.0
    price = terms.backhaul_price if stream_class == COMMON else 0.0
    success = 1.0 if acknowledged else 0.0
    gradient = rate_gradient(price, worth, slope * terms.bits_per_rate, success, steepness)
    table.move_rate(entry, -step * gradient / allocator.rate_value)
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        power, rate = action.power[slot], allocator.corrections.stream_rate[slot]
        if power > 0:
            gradient = power_gradient(streams.price[slot], worth, steepness, rate, power)
            table.move_power(
                entry, slot - first, -0.25 * step * power * gradient / allocator.rate_value
            )


@kernel
def learn(station: Station, learner: Learner, flows: Records, outcome: Outcome) -> None:
    queue_bits, backlog_bits, acknowledged, near, offered_bits = outcome
    streams, action = station.streams, station.action
    allocator, entries = learner.allocator, learner.entries
    allocation.note_fit(allocator, station)
    if station.late_block:
        learner.entry[COMMON] = int(station.block_notes[_ENTRY])
        for slot in range(streams.common_end):
            allocator.corrections.stream_rate[slot] = station.block_notes[_FIRST_RATE + slot]
    for stream_class in range(2):
        entry = entries[learner.entry[stream_class]]
        late = station.late_block and stream_class == COMMON
        if action.bits[stream_class] > 0:
            _descend(
                learner,
                allocator,
                entry,
                streams,
                stream_class,
                int(station.block_notes[_QUEUE_BITS]) if late else queue_bits,
                backlog_bits,
                action,
                acknowledged[stream_class],
                near[stream_class],
                acknowledged[1 - stream_class],
            )
        elif queue_bits > 0:
            table.forget(entry)
    potential.observe_arrival(learner.potential, offered_bits)
    allocation.update_prices(allocator, station, queue_bits)
