"""What the two ends of a handover need of their station."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from bs_agent.ofdm.state import record
from pco_core.ofdm.slices import Network

CONTEXT_BITS = 8000
"""What a context counts on the backhaul, ahead of the queue's bits."""


@record("Parked")
@dataclass
class Parked:
    """A mobile that no station serves. Its traffic is added when one takes it on."""

    frame: int
    context: bytes
    """As it was before that frame."""
    queue_bits: int = 0
    offers: list[tuple[Any, ...]] = field(default_factory=list)
    """Packets from outside, from that frame on or sooner."""


class Seats(Protocol):
    def serves(self, mobile: int) -> bool: ...

    def is_on_roster(self, mobile: int) -> bool:
        """As its own."""

    def delivered_bits(self, mobile: int) -> int: ...

    def park(self, mobile: int) -> Parked: ...

    def caught_up(self, mobile: int, parked: Parked) -> Parked: ...

    def seat(self, mobile: int, parked: Parked) -> None: ...


def round_trip_frames(network: Network, cell: int, other: int) -> int:
    """A station answers in the slot after the one in which a signal came."""
    return network.latency(cell, other) + network.latency(other, cell) + 2
