"""The msgpack form of a message: an array of its step number and then its fields."""

from itertools import starmap
from operator import methodcaller
from typing import Any

import msgpack

from pco_core.protocol import DataDelivery, Kinds, Message, ProtocolError, StateDelivery

_TRIMMED = ("StateShare", "DataShare", "Feedback")
"""Their empty last fields are not sent, so that a link is not metered for what it never uses.

Nor are those of a kind with `handovers` or a `roster`, which only moving mobiles need.
"""


class MessageCodec:
    """Not for sharing between threads: it keeps one buffer."""

    def __init__(self, kinds: Kinds) -> None:
        # Uncompiled, as in a debugger, kernels return NumPy's numbers.
        self._pack = msgpack.Packer(default=methodcaller("item")).pack
        self._steps = {kind: step for step, kind in enumerate(kinds, 1)}
        self._least_fields = {
            kind: len(kind._fields) - len(kind._field_defaults)
            for kind in kinds
            if kind.__name__ in _TRIMMED or {"handovers", "roster"} & {*kind._fields}
        }
        # A delivery's last field holds shares of the step before, which need no step number.
        relayed = {kind: kinds[kinds.index(kind) - 1] for kind in (StateDelivery, DataDelivery)}
        self._readers = {
            step: (kind, len(kind._fields), relayed.get(kind)) for kind, step in self._steps.items()
        }

    def encode(self, message: Message) -> bytes:
        fields: tuple[Any, ...] = message
        if least := self._least_fields.get(type(message)):
            while len(fields) > least and not fields[-1]:
                fields = fields[:-1]
        return self._pack((self._steps[type(message)], *fields))  # type: ignore[no-any-return]

    def decode(self, raw: bytes) -> Message:
        try:
            fields = msgpack.unpackb(raw)
            kind, count, relayed = self._readers[fields.pop(0)]
            if relayed:
                fields[-1] = tuple(starmap(relayed, fields[-1]))
            return tuple.__new__(kind, fields) if len(fields) == count else kind(*fields)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ProtocolError(f"malformed message of {len(raw)} bytes: {error!r}") from error
