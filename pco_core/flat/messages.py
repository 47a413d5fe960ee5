"""The flat radio's messages, in the order in which they are sent.

`cell` is the cell of the base station or mobile at either end. Shapes use M antennas at a base
station and N at a mobile; a cell has N stream slots, of which unused ones are zero. K counts a
station's neighbours and itself, in the order of their cells: in the paper's network, all cells.

Arrays are held as their raw bytes, in C order, so that a message is frozen all through and costs
little to encode. `numpy.frombuffer(message.csit, complex)` reads one.
"""

from typing import NamedTuple, TypeAlias

from pco_core.neighbourhoods import NO_MOBILE
from pco_core.protocol import DataDelivery, Kinds, StateDelivery

ComplexBytes: TypeAlias = bytes
FloatBytes: TypeAlias = bytes
ShortBytes: TypeAlias = bytes
"""Of 16-bit integers."""


class Csit(NamedTuple):
    frame: int
    cell: int
    csit: ComplexBytes
    """Ĥ from this station's antennas to each mobile that measures it, [mobiles, N, M]."""


class StateShare(NamedTuple):
    frame: int
    cell: int
    csit: ComplexBytes
    """Ĥ to the mobile that each neighbour has announced, [K, N, M]. Empty without neighbours.

    Where neighbourhoods overlap it has fewer rows, and reaches only the stations in `csit_to`.
    """
    power_price: float
    """γ_P."""
    bid: FloatBytes = b""
    """A few numbers, from a policy that bids. An empty one is not sent."""
    mobiles: ShortBytes = b""
    """Unless each cell has one: this frame's mobile, the next frame's, and each row of Ĥ's."""
    row_prices: FloatBytes = b""
    """Where neighbourhoods overlap: what interference costs each row's mobile, as last heard."""
    csit_to: ShortBytes = b""
    """Cells. It is for the backhaul, which does not pass it on."""


class DataShare(NamedTuple):
    frame: int
    cell: int
    common_bits: int
    beams: ComplexBytes
    """Unit beams over all stations' antennas, [common streams, K·M]."""
    powers: FloatBytes
    """[common streams]."""
    stations: ShortBytes = b""
    """Where neighbourhoods overlap: the few that the beams cover, and that alone get the block."""


class Transmission(NamedTuple):
    frame: int
    cell: int
    common_bits: int
    private_bits: int
    weights: ComplexBytes
    """This station's part of every cell's unit beams, [K, N, M]."""
    powers: FloatBytes
    """Of this cell's streams, [N]."""
    common_streams: int = 0
    """As many as it offered to the backhaul. With chosen streams, the rest are private."""
    mobile: int = NO_MOBILE
    """The one that is served, if it has data queued."""
    grants: ShortBytes = b""
    """On NR links: each class's HARQ process, MCS and attempt, [2, 3]."""


class Reception(NamedTuple):
    frame: int
    cell: int
    common_bits: int
    private_bits: int
    arrivals: ComplexBytes
    """The true effective channel of the cluster's unit beams, [K, N slots, N antennas]."""
    powers: FloatBytes
    """Of those streams, [K, N]."""
    common_streams: int = 0
    outside: ComplexBytes = b""
    """The covariance of what comes from other clusters, if any: a lower triangle in [N, N]."""
    mobile: int = NO_MOBILE
    grants: ShortBytes = b""


class Feedback(NamedTuple):
    """Both bits of a class are false when it carried no block."""

    frame: int
    cell: int
    common_ack: bool
    common_near: bool
    private_ack: bool
    private_near: bool
    interference: float = 0.0
    """From other clusters, plus noise: the N-th root of their determinant. 0 if not measured."""


KINDS: Kinds = (
    Csit,
    StateShare,
    StateDelivery,
    DataShare,
    DataDelivery,
    Transmission,
    Reception,
    Feedback,
)
