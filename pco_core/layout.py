"""Which stream sits in which slot, as kernels see it.

Every cell has N stream slots: common streams first, then nulled private ones, then leaking ones.
"""

from typing import Any

from pco_core.kernel import Record, kernel, record_type
from pco_core.limits import MAX_CELLS
from pco_core.slices import Network
from pco_core.splits import nullable_streams

COMMON, PRIVATE = 0, 1
"""Index of a stream class in anything kept by class."""
CLASS_NAMES = ("common", "private")

LAYOUT = record_type(
    cells="i8",
    rotate="?",
    aligned="?",
    nullable="i8",
    common=("i8", MAX_CELLS),
    private=("i8", MAX_CELLS),
)


def set_layout(layout: Any, network: Network) -> None:
    layout.cells = network.cells
    layout.rotate = network.rotate
    layout.aligned = network.aligned
    layout.nullable = nullable_streams(network.cells, network.bs_antennas, network.ms_antennas)
    layout.common[: network.cells] = network.common_streams
    layout.private[: network.cells] = network.private_streams


@kernel
def slots(layout: Record, frame: int, cell: int) -> tuple[int, int, int]:
    """Where a cell's common, nulled private and leaking slots end in this frame."""
    role = (cell + frame) % layout.cells if layout.rotate else cell
    common, private = layout.common[role], layout.private[role]
    return common, common + min(private, layout.nullable), common + private
