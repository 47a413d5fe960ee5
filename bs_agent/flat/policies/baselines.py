"""The `channel-aware`, `olla` and `max-weight` policies: water-filling for throughput."""

import math
from typing import Any, TypeAlias

from bs_agent.flat import allocator as allocation
from bs_agent.flat.action import Action, class_slots
from bs_agent.flat.precoder import beams_on_the_split
from bs_agent.flat.pricing.cost import typical_block_bits
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from bs_agent.flat.waterfilling import choose
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, Records, kernel, pasted, record_type
from pco_core.limits import MAX_RUN_BITS
from pco_core.protocol import CLASS_NAMES
from pco_core.units import linear_to_db

# Offsets are natural logarithms of a factor on the predicted gains.
_LOOP_STEP = 0.05
_LOWEST_OFFSET, _HIGHEST_OFFSET = -25.0, 5.0
_BOOST_STEP, _BOOST_FADING = 0.04, 0.04
_PATIENCE_FRAMES = 1000
_TYPICAL_QUEUE_BLOCKS = 50
"""`max-weight`'s unit of queue. It sets only where the multipliers start."""

STATE = record_type(
    allocator=allocation.ALLOCATOR,
    adapts="?",
    error_target="f8",
    value_per_queued_bit="f8",  # zero if the queue is not a weight
    offset=("f8", 2),
    boost="f8",  # added to both offsets
    unused_frames=("i8", 2),
)
Baseline: TypeAlias = Record


def set_up(station: Station, baseline: Baseline, settings: StationSlice) -> None:
    station.power_price = allocation.set_up(baseline.allocator, settings, rate_value=1)
    if settings.policy != "channel-aware":
        baseline.adapts = True
        baseline.error_target = settings.control["block_error_target"]
    if settings.policy == "max-weight":
        unit_bits = min(_TYPICAL_QUEUE_BLOCKS * typical_block_bits(settings), settings.buffer_bits)
        baseline.value_per_queued_bit = 1 / unit_bits


def report(baseline: Baseline) -> dict[str, Any]:
    offsets = baseline["offset"] + baseline["boost"]
    offsets_db = {name: linear_to_db(math.exp(offsets[k])) for k, name in enumerate(CLASS_NAMES)}
    loop = {"gain_offset_db": offsets_db} if baseline["adapts"] else {}
    return {**allocation.report(baseline["allocator"]), **loop}


@pasted
def decide(
    station: Station, baseline: Baseline, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    beams_on_the_split(station, shares, beamformer)
    _choose(station, baseline)


@kernel
def _choose(station: Station, baseline: Baseline) -> None:
    streams, action, queue_bits = station.streams, station.action, station.queue_bits
    allocator = baseline.allocator
    allocation.quote_prices(allocator)
    for stream_class in range(2):
        first, end = class_slots(streams, stream_class)
        for slot in range(first, end):
            streams.gain[slot] *= math.exp(baseline.offset[stream_class] + baseline.boost)
    weight = baseline.value_per_queued_bit
    allocator.rate_value = weight * station.backlog_bits if weight else 1.0
    # `channel-aware` never looks at the queue, and pads its blocks.
    most_bits = queue_bits if baseline.adapts or not station.mobiles else MAX_RUN_BITS
    choose(allocator.terms, streams, allocator.corrections, most_bits, allocator.rate_value, action)


@kernel
def _adapt(baseline: Baseline, action: Action, outcome: Outcome) -> None:
    """The outer loop: a class's offset is at rest when its blocks fail at the target rate."""
    queue_bits, _, acknowledged, near, _ = outcome
    if not baseline.adapts or queue_bits == 0:
        return
    for stream_class in range(2):
        offset, sent = baseline.offset[stream_class], action.bits[stream_class] > 0
        baseline.unused_frames[stream_class] = (
            0 if sent else baseline.unused_frames[stream_class] + 1
        )
        if sent:
            offset += _LOOP_STEP * (baseline.error_target - (not acknowledged[stream_class]))
            # The offset is too slow to follow a neighbour that falls silent. The near bit is not.
            wide_margin = acknowledged[stream_class] and not near[stream_class]
            baseline.boost += _BOOST_STEP * wide_margin - _BOOST_FADING * baseline.boost
        elif baseline.unused_frames[stream_class] > _PATIENCE_FRAMES and offset < 0:
            # A class that has backed off into silence would never hear that it may return.
            offset += _LOOP_STEP * baseline.error_target
        baseline.offset[stream_class] = min(max(offset, _LOWEST_OFFSET), _HIGHEST_OFFSET)


@pasted
def learn(station: Station, baseline: Baseline, flows: Records, outcome: Outcome) -> None:
    allocation.note_fit(baseline.allocator, station)
    _adapt(baseline, station.action, outcome)
    allocation.update_prices(baseline.allocator, station, outcome.queue_bits)
