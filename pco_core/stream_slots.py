"""Which stream sits in which slot, as kernels see it.

Every cell has N stream slots: common streams first, then nulled private ones, then leaking ones.
A frame's `split` is [cell, 3]: where each cell's slots of those three kinds end.
"""

import numpy as np

from pco_core.kernel import Ints, inlined
from pco_core.slices import Network
from pco_core.splits import nullable_streams

COMMON, PRIVATE = 0, 1
"""Index of a stream class in anything kept by class."""
CLASS_NAMES = ("common", "private")


def split_cycle(network: Network) -> Ints:
    """[phase, cell, 3]. A split that rotates has a phase for each cell, and others have one."""
    nullable = nullable_streams(network.cells, network.bs_antennas, network.ms_antennas)
    common, private = np.array([network.common_streams, network.private_streams])
    split = np.column_stack([common, common + np.minimum(private, nullable), common + private])
    phases = range(network.cells if network.rotate else 1)
    return np.array([np.roll(split, -phase, axis=0) for phase in phases], np.int64)


@inlined
def slots(split: Ints, cell: int) -> tuple[int, int, int]:
    """Where a cell's common, nulled private and leaking slots end."""
    return split[cell, 0], split[cell, 1], split[cell, 2]
