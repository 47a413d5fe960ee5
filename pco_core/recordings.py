"""What a scenario's files hold, as each agent is given it."""

from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complexes, Floats, Ints


class Channels(NamedTuple):
    """Both [frame, ms, bs, rx, tx]."""

    h: Complexes
    h_hat: Complexes | None = None
    """A recording without one leaves it to the error model."""

    def arrays(self) -> list[Complexes]:
        return [array for array in self if array is not None]


class PacketTrace(NamedTuple):
    time_ns: Ints
    size_bits: Ints
    period_ns: int


class CapacityTrace(NamedTuple):
    times_ms: Ints
    """When 1,500 bytes may pass. The last is also the period."""
    links: list[tuple[int, int]]
    curve: Floats = np.zeros((0, 2))
    """In place of those times, for rates: [point, (time in ns, bits by then)] over one period."""
