"""The `channel-aware`, `olla` and `max-weight` policies: water-filling for throughput."""

import math
from typing import Any

from bs_agent import allocator as allocation
from bs_agent.action import class_slots
from bs_agent.cost import typical_block_bits
from bs_agent.waterfilling import choose
from pco_core.kernel import Record, kernel, record_type
from pco_core.layout import CLASS_NAMES
from pco_core.limits import MAX_RUN_BITS
from pco_core.slices import BaselineSlice, StationSlice
from pco_core.units import linear_to_db

# Offsets are natural logarithms of a factor on the predicted gains.
_LOOP_STEP = 0.05
_LOWEST_OFFSET, _HIGHEST_OFFSET = -25.0, 5.0
_BOOST_STEP, _BOOST_FADING = 0.04, 0.04
_PATIENCE_FRAMES = 1000
_TYPICAL_QUEUE_BLOCKS = 50
"""`max-weight`'s unit of queue. It sets only where the multipliers start."""

BASELINE = record_type(
    adapts="?",
    error_target="f8",
    value_per_queued_bit="f8",  # zero if the queue is not a weight
    offset=("f8", 2),
    boost="f8",  # added to both offsets
    unused_frames=("i8", 2),
)


def set_up(baseline: Any, allocator: Any, station: StationSlice, settings: BaselineSlice) -> None:
    allocation.set_up(allocator, station, settings.pricing, rate_value=1)
    if settings.error_target is not None:
        baseline.adapts = True
        baseline.error_target = settings.error_target
    if settings.queue_weighted:
        unit_bits = min(_TYPICAL_QUEUE_BLOCKS * typical_block_bits(station), station.buffer_bits)
        baseline.value_per_queued_bit = 1 / unit_bits


def offsets_db(baseline: Any) -> dict[str, float]:
    offsets = baseline["offset"] + baseline["boost"]
    return {name: linear_to_db(math.exp(offsets[index])) for index, name in enumerate(CLASS_NAMES)}


@kernel
def decide(
    baseline: Record, allocator: Record, streams: Record, queue_bits: int, action: Record
) -> None:
    for stream_class in range(2):
        first, end = class_slots(streams, stream_class)
        for slot in range(first, end):
            streams.gain[slot] *= math.exp(baseline.offset[stream_class] + baseline.boost)
    weight = baseline.value_per_queued_bit
    allocator.rate_value = weight * queue_bits if weight else 1.0
    # `channel-aware` never looks at the queue, and pads its blocks.
    most_bits = queue_bits if baseline.adapts else MAX_RUN_BITS
    choose(allocator.terms, streams, allocator.corrections, most_bits, allocator.rate_value, action)


@kernel
def adapt(
    baseline: Record,
    queue_bits: int,
    action: Record,
    acknowledged: tuple[bool, bool],
    near: tuple[bool, bool],
) -> None:
    """The outer loop: a class's offset is at rest when its blocks fail at the target rate."""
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
