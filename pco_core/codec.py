"""The msgpack form of a message: an array of its step number and then its fields.

Arrays travel as raw little-endian bytes, and take their shape from the network's size.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import msgpack
import numpy as np

from pco_core import messages
from pco_core.kernel import kernel
from pco_core.messages import ROUTES, Message, ProtocolError
from pco_core.slices import Network

_KINDS = (None, *ROUTES)
_STEP = {kind: step for step, kind in enumerate(_KINDS)}
_COMPLEX, _FLOAT = np.dtype("<c16"), np.dtype("<f8")

FLOAT_BYTES = 9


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
    share_bytes = _COMPLEX.itemsize * cells * rx * network.bs_antennas + _FLOAT.itemsize * rx
    return cells * (share_bytes + 64) + 256


def _plain(value: Any) -> Any:
    return value.tobytes() if type(value) is np.ndarray else [_STEP[type(value)], *value]


def _array(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Callable[[bytes], Any]:
    view: Callable[..., Any] = np.ndarray
    return partial(view, shape, dtype)


class Codec:
    def __init__(self, network: Network) -> None:
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        # With strict types, messages, tuples and arrays all reach `default`, at any depth.
        self._pack = msgpack.Packer(default=self._to_wire, strict_types=True).pack
        links = _array((cells, rx, tx), _COMPLEX)
        readers: dict[Any, dict[str, Callable[[Any], Any]]] = {
            messages.Csit: {"csit": links},
            messages.StateShare: {"csit": links},
            messages.StateDelivery: {"shares": self._nested},
            messages.DataShare: {
                "beams": lambda raw: np.frombuffer(raw, _COMPLEX).reshape(-1, cells * tx),
                "powers": lambda raw: np.frombuffer(raw, _FLOAT),
            },
            messages.DataDelivery: {"blocks": self._nested},
            messages.Transmission: {"weights": links, "powers": _array((rx,), _FLOAT)},
            messages.Reception: {
                "arrivals": _array((cells, rx, rx), _COMPLEX),
                "powers": _array((cells, rx), _FLOAT),
            },
            messages.Feedback: {},
        }
        self._readers = {
            _STEP[kind]: (kind, [(kind._fields.index(name), read) for name, read in fields.items()])
            for kind, fields in readers.items()
        }

    def encode(self, message: Message) -> bytes:
        return self._pack(message)  # type: ignore[no-any-return]

    def decode(self, raw: bytes) -> Message:
        try:
            return self._from_wire(msgpack.unpackb(raw))
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise ProtocolError(f"malformed message of {len(raw)} bytes: {error!r}") from error

    @staticmethod
    def _to_wire(value: Any) -> Any:
        return list(value) if type(value) is tuple else _plain(value)

    def _from_wire(self, fields: list[Any]) -> Message:
        kind, readers = self._readers[fields.pop(0)]
        for index, read in readers:
            fields[index] = read(fields[index])
        return kind._make(fields)  # type: ignore[no-any-return]

    def _nested(self, items: list[Any]) -> tuple[Message, ...]:
        return tuple(map(self._from_wire, items))
