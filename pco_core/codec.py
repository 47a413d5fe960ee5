"""The msgpack form of a message: an array of its step number and then its fields."""

from operator import methodcaller
from typing import Any

import msgpack

from pco_core.kernel import kernel
from pco_core.messages import (
    ROUTES,
    DataDelivery,
    DataShare,
    Message,
    ProtocolError,
    StateDelivery,
    StateShare,
)
from pco_core.slices import Network

FLOAT_BYTES = 9

_STEP = {kind: step for step, kind in enumerate(ROUTES, 1)}
_RELAYED: dict[type, Any] = {StateDelivery: StateShare._make, DataDelivery: DataShare._make}
"""A delivery's last field holds other messages, which need no step number."""
_READERS = {step: (kind, len(kind._fields), _RELAYED.get(kind)) for kind, step in _STEP.items()}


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


def largest_message_bytes(network: Network) -> int:
    """A bound on any message. The largest is a delivery of every cell's channel, or beams."""
    cells, rx = network.cells, network.ms_antennas
    share_bytes = 16 * cells * rx * network.bs_antennas + 8 * (rx + network.bid_numbers)
    return cells * (share_bytes + 64) + 256


class Codec:
    """Not for sharing between threads: it keeps one buffer."""

    def __init__(self) -> None:
        # Uncompiled, as in a debugger, kernels return NumPy's numbers.
        self._pack = msgpack.Packer(default=methodcaller("item")).pack

    def encode(self, message: Message) -> bytes:
        if type(message) is StateShare and not message.bid:
            # The backhaul meters this size, and a policy that does not bid must not pay for it.
            return self._pack((_STEP[StateShare], *message[:-1]))  # type: ignore[no-any-return]
        return self._pack((_STEP[type(message)], *message))  # type: ignore[no-any-return]

    def decode(self, raw: bytes) -> Message:
        try:
            fields = msgpack.unpackb(raw)
            kind, count, make_relayed = _READERS[fields.pop(0)]
            if kind is StateShare and len(fields) == count - 1:
                fields.append(b"")
            if len(fields) != count:
                raise ValueError(f"{kind.__name__} has {count} fields, not {len(fields)}")
            if make_relayed:
                fields[-1] = tuple(map(make_relayed, fields[-1]))
            return tuple.__new__(kind, fields)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ProtocolError(f"malformed message of {len(raw)} bytes: {error!r}") from error
