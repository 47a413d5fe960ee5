"""What a policy is shown in a frame, and what it decides."""

from typing import TypeAlias

from pco_core.kernel import Record, kernel, record_type
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.protocol import COMMON

STREAMS = record_type(
    common_end="i8",
    end="i8",
    common_usable="?",  # false when a peer's CSIT is missing, or a link to a peer is down
    gain=("f8", MAX_MS_ANTENNAS),  # σ, predicted by taking the CSIT as exact
    price=("f8", MAX_MS_ANTENNAS),  # Σ_n α_n·γ_n: a unit of power, over all who radiate it
)
Streams: TypeAlias = Record
ACTION = record_type(power=("f8", MAX_MS_ANTENNAS), bits=("i8", 2))
Action: TypeAlias = Record


@kernel
def class_slots(streams: Streams, stream_class: int) -> tuple[int, int]:
    """The first slot of a class, and the one past its last."""
    if stream_class == COMMON:
        return 0, streams.common_end
    return streams.common_end, streams.end


@kernel
def silence(streams: Streams, action: Action, stream_class: int) -> None:
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        action.power[slot] = 0.0
    action.bits[stream_class] = 0


@kernel
def consumed_power(radiated: float, circuit_power: float) -> float:
    """The circuit draws power only while the station radiates."""
    return radiated + circuit_power * (radiated > 0)
