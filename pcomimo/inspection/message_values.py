"""What a message says, as plain values."""

from typing import Any

import numpy as np

from pco_core import messages
from pco_core.codec import Codec
from pco_core.messages import ROUTES, Message, route
from pco_core.slices import Network

BULKY_FIELDS = ("csit", "beams", "weights", "arrivals")
"""Complex arrays, given with a last axis of [real, imaginary]."""


def _array(message: Message, field: str, network: Network) -> Any:
    cells, rx, tx = network.cells, network.ms_antennas, network.bs_antennas
    shapes = {
        "csit": (cells, rx, tx, 2),
        "beams": (-1, cells, tx, 2),
        "weights": (cells, rx, tx, 2),
        "arrivals": (cells, rx, rx, 2),
    }
    if isinstance(message, messages.Reception) and field == "powers":
        return np.frombuffer(message.powers).reshape(cells, rx).tolist()
    return np.frombuffer(getattr(message, field)).reshape(shapes.get(field, -1)).tolist()


def describe(message: Message, network: Network) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field, value in list(message._asdict().items())[2:]:
        if isinstance(value, tuple):
            values[f"{field}_from"] = [share.cell for share in value]
        elif not isinstance(value, bytes):
            values[field] = value
        elif value or field != "bid":
            values[field] = _array(message, field, network)
    sender, receiver = route(type(message), message.cell)
    return {
        "step": list(ROUTES).index(type(message)) + 1,
        "message": type(message).__name__,
        "from": sender,
        "to": receiver,
        "bytes": len(Codec().encode(message)),
        "values": values,
    }
