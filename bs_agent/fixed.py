"""The `fixed` policy: one power for every stream, and one block size for each class."""

from typing import Any

from bs_agent.action import class_slots, silence
from pco_core.kernel import Record, kernel, record_type
from pco_core.layout import COMMON, PRIVATE
from pco_core.slices import FixedSlice

FIXED = record_type(stream_power="f8", bits=("i8", 2))


def set_up(fixed: Any, settings: FixedSlice) -> None:
    fixed.stream_power = settings.stream_power
    fixed.bits[:] = settings.common_bits, settings.private_bits


@kernel
def decide(fixed: Record, streams: Record, queue_bits: int, action: Record) -> None:
    """Send the set blocks, cut to the queue; private bits go first, as they need no backhaul."""
    left_bits = queue_bits
    for stream_class in (PRIVATE, COMMON):
        first, end = class_slots(streams, stream_class)
        usable = first < end and (stream_class == PRIVATE or streams.common_usable)
        if queue_bits == 0 or not usable:
            silence(streams, action, stream_class)
            continue
        for slot in range(first, end):
            action.power[slot] = fixed.stream_power
        action.bits[stream_class] = min(fixed.bits[stream_class], left_bits)
        left_bits -= action.bits[stream_class]
