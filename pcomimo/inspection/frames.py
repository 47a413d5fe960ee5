"""A frame as objects, for tests of message flows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

from pco_core import protocol as wire
from pco_core.errors import InputError
from pco_core.offers import Fate
from pco_core.protocol import CLASS_NAMES, ROLES
from pco_core.slices import Network
from pcomimo.inspection.outcomes import BlockOutcomes
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion

KINDS = tuple(ROLES)


@dataclass(frozen=True, repr=False, eq=False)
class Message:
    """One message, with the fields of its kind as attributes. Arrays cannot be written."""

    _wire: wire.Message
    _network: Network

    @property
    def kind(self) -> str:
        return type(self._wire).__name__

    @property
    def sender(self) -> str:
        return wire.route(type(self._wire), self._wire.cell)[0]

    @property
    def receiver(self) -> str:
        return wire.route(type(self._wire), self._wire.cell)[1]

    @property
    def size_bytes(self) -> int:
        """As it is encoded. A `DataShare`'s common bits are not included."""
        return len(self._network.codec().encode(self._wire))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._wire._fields:
            raise AttributeError(
                f"{self.kind} has no {name}; it has {', '.join(self._wire._fields)}"
            )
        value = getattr(self._wire, name)
        if isinstance(value, tuple):
            return tuple(Message(share, self._network) for share in value)
        if isinstance(value, bytes):
            return self._network.radio.load("inspection").array_in(self._wire, name, self._network)
        return value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._wire._fields]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and (self.kind, self._wire) == (other.kind, other._wire)

    def __hash__(self) -> int:
        return hash(self._wire)

    def __repr__(self) -> str:
        fields = self._wire._asdict().items()
        plain = (
            f"{name}={value}" for name, value in fields if not isinstance(value, bytes | tuple)
        )
        return f"<{self.kind} {self.sender} -> {self.receiver}: {', '.join(plain)}>"


@dataclass(frozen=True)
class Block:
    """What became of a cell's common or private block."""

    cell: int
    stream_class: str
    fate: str
    """One of acknowledged, failed, refused, lost, in flight and none."""
    bits: int
    why: str
    details: Mapping[str, float]
    """Of a block that was radiated: its rate and capacities, and any MCS."""


@dataclass(frozen=True)
class Delivery:
    """A packet that was sent to a mobile, and that it now has whole and in order."""

    id: int
    mobile: int
    size_bytes: int
    delay_ms: float
    """From its arrival at the station to the end of the frame."""


def deliveries_of(fates: Iterable[Fate], frame_ms: float) -> list[Delivery]:
    """Of one frame, in the order in which they were sent."""
    return [
        Delivery(fate.id, fate.mobile, fate.size_bytes, fate.delay_frames * frame_ms)
        for fate in sorted(fates, key=lambda fate: fate.id)
        if fate.delay_frames is not None
    ]


def _check_choice(name: str, given: object, choices: Sequence[Any], words: str = "") -> None:
    if given is not None and given not in choices:
        advice = words or f"one of {', '.join(choices)}{suggestion(str(given), choices)}"
        raise InputError(mistake(name, given, f"must be {advice}"))


class Frame:
    """The messages of one frame, the fate of each block, and the sent packets that it completed."""

    def __init__(
        self,
        number: int,
        messages: Sequence[wire.Message],
        outcomes: BlockOutcomes,
        fates: Iterable[Fate] = (),
    ) -> None:
        self.number = number
        self.deliveries = deliveries_of(fates, outcomes.network.frame_ms)
        self._wire, self._outcomes, self._network = tuple(messages), outcomes, outcomes.network

    def _check_cell(self, cell: int | None) -> None:
        _check_choice("cell", cell, range(self._network.cells), f"0 to {self._network.cells - 1}")

    def messages(self, kind: str | None = None, cell: int | None = None) -> list[Message]:
        """In protocol order: all, or those of one kind such as "DataShare", or of one cell."""
        _check_choice("kind", kind, KINDS)
        self._check_cell(cell)
        chosen = (
            m for m in self._wire if kind in (None, type(m).__name__) and cell in (None, m.cell)
        )
        return [Message(message, self._network) for message in chosen]

    @cached_property
    def _blocks(self) -> list[Block]:
        blocks = []
        for outcome in self._outcomes.of(self._wire):
            cell, name, fate, bits, why = map(outcome.pop, ("cell", "block", "fate", "bits", "why"))
            blocks.append(Block(cell, name, fate, bits, why, MappingProxyType(outcome)))
        return blocks

    def blocks(self, stream_class: str | None = None, cell: int | None = None) -> list[Block]:
        """All, or the "common" or the "private" ones, or those of one cell."""
        _check_choice("stream_class", stream_class, CLASS_NAMES)
        self._check_cell(cell)
        return [
            b
            for b in self._blocks
            if stream_class in (None, b.stream_class) and cell in (None, b.cell)
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self._wire == other._wire

    def __hash__(self) -> int:
        return hash(self._wire)

    def __repr__(self) -> str:
        return f"<Frame {self.number} with {len(self._wire)} messages>"
