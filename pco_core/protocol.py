"""A frame's eight steps, which every radio has. Each happens once for each cell.

A radio's messages are named tuples with these names, and begin with `frame` and `cell`. The two
deliveries are the backhaul's, and so the same for all.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

ROLES = {
    "Csit": ("channel", "bs"),
    "StateShare": ("bs", "backhaul"),
    "StateDelivery": ("backhaul", "bs"),
    "DataShare": ("bs", "backhaul"),
    "DataDelivery": ("backhaul", "bs"),
    "Transmission": ("bs", "channel"),
    "Reception": ("channel", "ms"),
    "Feedback": ("ms", "bs"),
}
"""The sender's and the receiver's, in protocol order."""
COMMON, PRIVATE = 0, 1
"""A block that several stations send, and one that a station sends alone."""
CLASS_NAMES = ("common", "private")

Message: TypeAlias = Any
Kinds: TypeAlias = tuple[Any, ...]
"""A radio's eight message types, in order."""


class StateDelivery(NamedTuple):
    frame: int
    cell: int
    links_up: bool
    """Whether every link from this station took its own share, lost on the way or not.

    With latency this, like `granted` and `lost`, answers for what was sent that long ago.
    """
    shares: tuple[Any, ...]
    """Those of the other stations that arrive now. Each has the frame in which it was sent."""


class DataDelivery(NamedTuple):
    frame: int
    cell: int
    granted: bool
    """Whether this station's own common block reached every other station."""
    lost: bool
    """Whether it fitted every link, and then was lost on one."""
    blocks: tuple[Any, ...]
    """The other stations' granted blocks that are to be radiated now."""


class Parcel(NamedTuple):
    """All that the backhaul needs to know of a share, for some of its receivers."""

    message: Message
    """As they get it."""
    receivers: Sequence[int]
    header_bits: int
    """Its encoded size. 0 for a `DataShare` without a block."""
    price_bits: int = 0
    """The part of that which is multipliers and bids."""
    data_bits: int = 0
    """Users' data, which is only counted."""
    is_block: bool = True
    """Whether `granted` and `lost` answer for it. Data that is only forwarded has its own acks."""
    unmetered_bits: int = 0
    """Of its encoded size: the emulator's accounts, which no real link would carry."""


class DueBlock(NamedTuple):
    """A shared block whose frame has come."""

    sender: int
    sent_frame: int
    due_frame: int
    senders: Sequence[int]
    """The stations that radiate it, in rising order."""


def route(kind: type, cell: int) -> tuple[str, str]:
    """The names of a message's sender and receiver."""
    sender, receiver = ROLES[kind.__name__]
    return agent_name(sender, cell), agent_name(receiver, cell)


class Step(NamedTuple):
    kind: Any
    cell: int
    sender: str
    receiver: str


def steps_of(kinds: Kinds, cells: int) -> list[Step]:
    """Every message of a frame, in the order in which each agent takes its own."""
    return [Step(kind, cell, *route(kind, cell)) for kind in kinds for cell in range(cells)]


def role_of(name: str) -> str:
    return name.partition("-")[0]


def agent_name(role: str, cell: int) -> str:
    return f"{role}-{cell}" if role in ("bs", "ms") else role


def channel_name(index: int) -> str:
    return f"channel-{index}" if index else "channel"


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
