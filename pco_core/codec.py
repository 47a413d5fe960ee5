"""The msgpack form of a message: an array of its step number and then its fields."""

from itertools import starmap
from operator import methodcaller
from typing import Any

import msgpack

from pco_core.kernel import kernel
from pco_core.messages import (
    ROUTES,
    DataDelivery,
    DataShare,
    Feedback,
    Message,
    ProtocolError,
    StateDelivery,
    StateShare,
)
from pco_core.slices import Network

FLOAT_BYTES = 9

_STEP = {kind: step for step, kind in enumerate(ROUTES, 1)}
_RELAYED: dict[type, Any] = {StateDelivery: StateShare, DataDelivery: DataShare}
"""A delivery's last field holds other messages, which need no step number."""
_READERS = {step: (kind, len(kind._fields), _RELAYED.get(kind)) for kind, step in _STEP.items()}
_LEAST_FIELDS: dict[type, int] = {
    kind: len(kind._fields) - len(kind._field_defaults)
    for kind in (StateShare, DataShare, Feedback)
}
"""Empty fields after these are not sent, so that a link is not metered for what it never uses."""
_HEAD_BYTES = 4
"""The array's header, the step, and a frame and a cell of zero."""


@kernel
def extra_integer_bytes(value: int) -> int:
    """What msgpack takes for a whole number, beyond the one byte that it takes for zero."""
    if value < 2**7:
        return 0
    if value < 2**8:
        return 1
    if value < 2**16:
        return 2
    return 4 if value < 2**32 else 8


@kernel
def blob_bytes(size: int) -> int:
    """What msgpack takes for so many raw bytes."""
    return size + (2 if size < 2**8 else 3 if size < 2**16 else 5)


@kernel
def head_bytes(frame: int, cell: int) -> int:
    return _HEAD_BYTES + extra_integer_bytes(frame) + extra_integer_bytes(cell)


def largest_message_bytes(network: Network) -> int:
    """A bound on any message. The largest is a CSIT, or a delivery of every neighbour's."""
    near, rx = network.neighbourhoods.most_neighbours, network.ms_antennas
    link_bytes = 16 * rx * network.bs_antennas
    share_bytes = near * (link_bytes + 32) + 8 * (rx + max(network.bid_numbers))
    return max(near * (share_bytes + 64), network.neighbourhoods.most_listeners * link_bytes) + 256


class Codec:
    """Not for sharing between threads: it keeps one buffer."""

    def __init__(self) -> None:
        # Uncompiled, as in a debugger, kernels return NumPy's numbers.
        self._pack = msgpack.Packer(default=methodcaller("item")).pack

    def encode(self, message: Message) -> bytes:
        fields: tuple[Any, ...] = message
        if least := _LEAST_FIELDS.get(type(message)):
            while len(fields) > least and not fields[-1]:
                fields = fields[:-1]
        return self._pack((_STEP[type(message)], *fields))  # type: ignore[no-any-return]

    def decode(self, raw: bytes) -> Message:
        try:
            fields = msgpack.unpackb(raw)
            kind, count, relayed = _READERS[fields.pop(0)]
            if relayed:
                fields[-1] = tuple(starmap(relayed, fields[-1]))
            return tuple.__new__(kind, fields) if len(fields) == count else kind(*fields)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ProtocolError(f"malformed message of {len(raw)} bytes: {error!r}") from error
