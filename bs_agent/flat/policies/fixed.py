"""The `fixed` policy: one power for every stream, and one block size for each class."""

from typing import TypeAlias

from bs_agent.flat.action import class_slots, silence
from bs_agent.flat.precoder import beams_on_the_split
from bs_agent.flat.state import Beamformer, Coverage, Shares, Station
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, pasted, record_type
from pco_core.protocol import CLASS_NAMES, COMMON, PRIVATE
from pco_core.units import db_to_linear, frame_bits

STATE = record_type(stream_power="f8", bits=("i8", 2))
Fixed: TypeAlias = Record


def set_up(station: Station, fixed: Fixed, settings: StationSlice) -> None:
    control, frame_ms = settings.control, settings.network.frame_ms
    fixed.stream_power = db_to_linear(control["stream_power_db"])
    fixed.bits[:] = [frame_bits(control[f"{name}_mbps"], frame_ms) for name in CLASS_NAMES]


@pasted
def decide(
    station: Station, fixed: Fixed, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """Send the set blocks, cut to the queue; private bits go first, as they need no backhaul."""
    beams_on_the_split(station, shares, beamformer)
    streams, action, queue_bits = station.streams, station.action, station.queue_bits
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
