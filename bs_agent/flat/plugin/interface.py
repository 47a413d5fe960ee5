"""What a plug-in is given. Pairs are (common, private), and powers are multiples of the noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from pco_core.kernel import Complexes, Flags, Floats, Ints


@dataclass(frozen=True)
class Station:
    cell: int
    cells: int
    bs_antennas: int
    ms_antennas: int
    frame_ms: float
    bits_per_rate: float
    buffer_bits: int
    power_budget: float
    circuit_power: float
    backhaul_budget_bits: float
    near_window: float
    random: np.random.Generator
    # Fields with defaults are missing from objects in older checkpoints.
    mobiles: int = 1
    peak_power: float = math.inf
    max_rate: float = math.inf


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
    common_streams: int
    common_usable: bool
    gains: Floats
    prices: Floats
    beams: Complexes
    csit: Complexes
    heard: Flags
    power_prices: Floats
    mobile: int = 0
    backlog_bits: int = 0
    interference: float = 1.0
    bids: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True)
class Outcome:
    frame: int
    sent_bits: tuple[int, int]
    acknowledged: tuple[bool, bool]
    near: tuple[bool, bool]
    power: float
    backhaul_bits: int
    arrived_bits: int
