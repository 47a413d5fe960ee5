"""Which stream sits in which slot, as kernels see it.

Every cell has N stream slots: common streams first, then nulled private ones, then leaking ones.
A frame's `split` is [cell, 3]: where each cell's slots of those three kinds end.
"""

import numpy as np

from pco_core.flat.slices import Network
from pco_core.flat.splits import nullable_streams
from pco_core.kernel import Ints, inlined, pasted


def split_cycle(network: Network, cell: int) -> Ints:
    """Of a cell's cluster, as [phase, member, 3], with room for the largest cluster.

    A split that rotates has a phase for each of its cells, and others have one.
    """
    cluster, most = network.neighbourhoods.clusters[cell], network.neighbourhoods.largest_cluster
    nullable = nullable_streams(len(cluster), network.bs_antennas, network.ms_antennas)
    common, private = np.array([network.common_streams, network.private_streams])[:, cluster]
    split = np.column_stack([common, common + np.minimum(private, nullable), common + private])
    cycle = np.zeros((most if network.rotate else 1, most, 3), np.int64)
    for phase, rows in enumerate(cycle):
        rows[: len(cluster)] = np.roll(split, -phase, axis=0)
    return cycle


@pasted
def split_at(cycle: Ints, frame: int, cells: int) -> Ints:
    return cycle[frame % min(len(cycle), cells), :cells]


@inlined
def slots(split: Ints, cell: int) -> tuple[int, int, int]:
    """Where a cell's common, nulled private and leaking slots end."""
    return split[cell, 0], split[cell, 1], split[cell, 2]
