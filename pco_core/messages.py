"""The frame protocol: eight messages, in the order in which they are sent.

`cell` is the cell of the base station or mobile at either end. Shapes use M antennas at a base
station and N at a mobile; a cell has N stream slots, of which unused ones are zero. K counts a
station's neighbours and itself, in the order of their cells: in the paper's network, all cells.

Arrays are held as their raw bytes, in C order, so that a message is frozen all through and costs
little to encode. `numpy.frombuffer(message.csit, complex)` reads one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from pco_core.neighbourhoods import NO_MOBILE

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
    """Ĥ to the mobile that each neighbour has named, [K, N, M]. Empty without neighbours.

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


class StateDelivery(NamedTuple):
    frame: int
    cell: int
    links_up: bool
    """Whether every link from this station took its own share, lost on the way or not.

    With latency this, like `granted` and `lost`, answers for what was sent that long ago.
    """
    shares: tuple[StateShare, ...]
    """Those of the other stations that arrive now. Each has the frame in which it was sent."""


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


class DataDelivery(NamedTuple):
    frame: int
    cell: int
    granted: bool
    """Whether this station's own common block reached every other station."""
    lost: bool
    """Whether it fitted every link, and then was lost on one."""
    blocks: tuple[DataShare, ...]
    """The other stations' granted blocks that are to be radiated now."""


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


Message = (
    Csit
    | StateShare
    | StateDelivery
    | DataShare
    | DataDelivery
    | Transmission
    | Reception
    | Feedback
)

ROUTES: dict[type[Message], tuple[str, str]] = {
    Csit: ("channel", "bs"),
    StateShare: ("bs", "backhaul"),
    StateDelivery: ("backhaul", "bs"),
    DataShare: ("bs", "backhaul"),
    DataDelivery: ("backhaul", "bs"),
    Transmission: ("bs", "channel"),
    Reception: ("channel", "ms"),
    Feedback: ("ms", "bs"),
}
"""The sender's and the receiver's role, in protocol order. Each step happens once for each cell."""


def route(kind: type[Message], cell: int) -> tuple[str, str]:
    """The names of a message's sender and receiver."""
    sender, receiver = ROUTES[kind]
    return agent_name(sender, cell), agent_name(receiver, cell)


class Step(NamedTuple):
    kind: type[Message]
    cell: int
    sender: str
    receiver: str


def frame_steps(cells: int) -> list[Step]:
    """Every message of a frame, in the order in which each agent takes its own."""
    return [Step(kind, cell, *route(kind, cell)) for kind in ROUTES for cell in range(cells)]


def agent_name(role: str, cell: int) -> str:
    return f"{role}-{cell}" if role in ("bs", "ms") else role


class ProtocolError(Exception):
    """A message is malformed, or is not the one that the protocol calls for."""


class Agent(Protocol):
    """One party to the protocol. It does no I/O."""

    def load_kernels(self) -> None:
        """Compile or load what `handle` needs, so that the first frame does not wait for it."""

    def handle(self, message: Any) -> Sequence[Message]:
        """Take one message and return those that follow from it."""

    def report(self) -> dict[str, Any]:
        """The agent's own state, for its log. Rates cover the frames since the last report."""

    def results(self) -> dict[str, Any]:
        """What the agent adds to the summary."""

    def snapshot(self) -> dict[str, Any]:
        """The whole state between two frames, as plain data."""

    def restore(self, snapshot: dict[str, Any]) -> None:
        """Continue from a snapshot of an agent with the same slice."""
