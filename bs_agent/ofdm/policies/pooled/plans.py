"""A station's plan for one period of CSI: its layers, their senders, and in time their beams."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.state import record
from pco_core.kernel import Complex64s, Flags, Floats, Ints


@record("PoolAllocation")
@dataclass
class Allocation:
    """One mobile's part."""

    mobile: int
    """Its id."""
    subbands: Ints
    rank: int
    shares: Floats
    """[its subband]: of the station's power there, for each layer."""
    prices: Floats
    """Likewise: a."""
    helpers: tuple[int, ...] = ()
    # Once the rows have come:
    beams: Complex64s | None = None
    """[its subband, layer, port], on the station's own ports."""
    signals: Floats | None = None
    """[its subband, layer]: the power with which all senders' beams should arrive."""
    helpers_beams: dict[int, bytes] = field(default_factory=dict)
    sent_blocks: int = 0


@record("PoolPlan")
@dataclass
class Plan:
    start_frame: int
    is_alone: bool = True
    """Then the station decides slot by slot, as `listening` does."""
    lead_frames: int = 0
    allocations: list[Allocation] = field(default_factory=list)


class Placed(NamedTuple):
    """Some allocations' layers as [subband, layer], as link adaptation takes them."""

    used: Flags
    mobile: Ints
    signal: Floats


def placed(allocations: Mapping[int, Allocation], subbands: int) -> Placed:
    """The allocations are by their mobiles' rows."""
    ranks = [own.rank for own in allocations.values()]
    mobile = np.tile(np.repeat(list(allocations), ranks), (subbands, 1))
    layers = Placed(np.zeros(mobile.shape, bool), mobile, np.zeros(mobile.shape))
    first = 0
    for own in allocations.values():
        layers.used[own.subbands, first : first + own.rank] = True
        layers.signal[own.subbands, first : first + own.rank] = own.signals
        first += own.rank
    return layers
