"""Algorithm 2's action table: learned offsets from water-filling, by queue band and gain."""

import math
from typing import TypeAlias

from bs_agent.flat.action import Streams, class_slots
from bs_agent.flat.waterfilling import Corrections
from pco_core.kernel import Record, kernel, record_type

BANDS = 4
GAIN_BINS = 24
"""3 dB each, of the SNR that the whole power budget would give; the first ends at −18 dB."""
POWERS_PER_CLASS = 4
"""Streams of a class past this many share the last one's offset."""

_POWER_OFFSET_RANGE = 1.5
_SNR_OFFSET_FLOOR, _SNR_OFFSET_CEILING = -10.0, 1.0
_FORGETTING = 0.002

ENTRY = record_type(
    visits="i8",
    failure="f8",  # running block error rate
    log_snr_scale="f8",
    log_power_scale=("f8", POWERS_PER_CLASS),
)
Entry: TypeAlias = Record
TABLE_SIZE = 2 * BANDS * GAIN_BINS


@kernel
def entry_index(
    streams: Streams, stream_class: int, queue_share: float, power_budget: float
) -> int:
    first, end = class_slots(streams, stream_class)
    gain = 0.0
    for slot in range(first, end):
        gain += streams.gain[slot] / (end - first)
    _, octave = math.frexp(max(gain * power_budget, 1e-9))
    gain_bin = min(max(octave + 6, 0), GAIN_BINS - 1)
    band = min(int(math.sqrt(queue_share) * BANDS), BANDS - 1)
    return (stream_class * BANDS + band) * GAIN_BINS + gain_bin


@kernel
def read(entry: Entry, streams: Streams, stream_class: int, fix: Corrections) -> None:
    fix.snr_scale[stream_class] = math.exp(entry.log_snr_scale)
    fix.success[stream_class] = 1.0 - entry.failure
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        index = min(slot - first, POWERS_PER_CLASS - 1)
        fix.power_scale[slot] = math.exp(entry.log_power_scale[index])


@kernel
def visit(entry: Entry, acknowledged: bool) -> float:
    """Count a block, and return the step κ_a for this entry."""
    entry.visits += 1
    step: float = 0.15 / (1.0 + entry.visits / 20.0) ** 0.6
    entry.failure += 0.25 * step * ((not acknowledged) - entry.failure)
    return step


@kernel
def move_rate(entry: Entry, change: float) -> None:
    moved = entry.log_snr_scale + change
    entry.log_snr_scale = min(max(moved, _SNR_OFFSET_FLOOR), _SNR_OFFSET_CEILING)


@kernel
def move_power(entry: Entry, stream: int, change: float) -> None:
    index = min(stream, POWERS_PER_CLASS - 1)
    moved = entry.log_power_scale[index] + change
    entry.log_power_scale[index] = min(max(moved, -_POWER_OFFSET_RANGE), _POWER_OFFSET_RANGE)


@kernel
def forget(entry: Entry) -> None:
    """An entry that is switched off gets no feedback, so it drifts back until it is tried again."""
    keep = 1.0 - _FORGETTING / (1.0 + entry.visits / 20.0) ** 0.5
    entry.failure *= keep
    entry.log_snr_scale *= keep
    for index in range(POWERS_PER_CLASS):
        entry.log_power_scale[index] *= keep
