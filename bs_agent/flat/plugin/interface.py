"""What a plug-in is given. Pairs are (common, private), and powers are multiples of the noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from pco_core.kernel import Complexes, Flags, Floats, Ints


@dataclass(frozen=True)
class Station:
    cell: int
    """Its number within its cluster."""
    cells: int
    bs_antennas: int
    ms_antennas: int
    frame_ms: float
    """These four are K, M, N and τ."""
    bits_per_rate: float
    """The bits that 1 bit/s/Hz carries in a frame."""
    buffer_bits: int
    """The size of each queue."""
    power_budget: float
    circuit_power: float
    backhaul_budget_bits: float
    """It may be `inf`, as may `peak_power` and `max_rate`."""
    near_window: float
    """How close to the capacity a rate counts as near."""
    random: np.random.Generator
    """Seeded."""
    # Fields with defaults are missing from objects in older checkpoints.
    mobiles: int = 1
    peak_power: float = math.inf
    max_rate: float = math.inf
    """Of a stream, in bit/s/Hz."""


@dataclass(frozen=True)
class Mobiles:
    frame: int
    served: int
    queue_bits: Ints
    mean_bits: Floats
    mean_gains: Floats
    interference: Floats
    csit: Complexes


@dataclass(frozen=True)
class Observation:
    frame: int
    queue_bits: int
    """Of the mobile in service."""
    common_streams: int
    """How many streams, the first, are common."""
    common_usable: bool
    """Whether the backhaul allows them now."""
    gains: Floats
    prices: Floats
    """Both by stream: the predicted SINR, and the price, of a unit of power."""
    beams: Complexes
    csit: Complexes
    """Unit beams as [stream, bs, tx], and Ĥ as [ms, bs, rx, tx]."""
    heard: Flags
    power_prices: Floats
    """Both by station, like `bids`: whether its share arrived, and its last price."""
    mobile: int = 0
    """That in service."""
    backlog_bits: int = 0
    """The whole cell's."""
    interference: float = 1.0
    """From other clusters, plus the noise and any NR gap."""
    bids: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Outcome:
    frame: int
    sent_bits: tuple[int, int]
    """Of the blocks radiated."""
    acknowledged: tuple[bool, bool]
    near: tuple[bool, bool]
    """With `acknowledged`, the four feedback bits."""
    power: float
    backhaul_bits: int
    """With `power`, what the frame used of the two budgets."""
    arrived_bits: int
