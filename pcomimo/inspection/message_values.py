"""What a message says, as plain values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core import messages
from pco_core.codec import Codec
from pco_core.messages import ROUTES, Message, route
from pco_core.slices import Network

BULKY_FIELDS = ("csit", "beams", "weights", "arrivals", "outside")
"""Complex arrays, given with a last axis of [real, imaginary]."""
_OPTIONAL_FIELDS = (
    *("bid", "mobiles", "row_prices", "csit_to", "stations"),
    *("outside", "interference", "grants"),
)


def array_in(message: Message, field: str, network: Network) -> NDArray[Any]:
    """A field of raw bytes, as an array that cannot be written."""
    rx, tx, raw = network.ms_antennas, network.bs_antennas, getattr(message, field)
    near = len(network.neighbourhoods.neighbours[message.cell])
    near = len(getattr(message, "stations", b"")) // 2 or near
    shapes = {
        "csit": (rx, tx),
        "beams": (near, tx),
        "weights": (rx, tx),
        "arrivals": (rx, rx),
        "outside": (rx,),
        "grants": (3,),
        "powers": (rx,) * isinstance(message, messages.Reception),
    }
    whole = field in ("mobiles", "csit_to", "stations", "grants")
    kind = complex if field in BULKY_FIELDS else np.int16 if whole else float
    return np.frombuffer(raw, kind).reshape(-1, *shapes.get(field, ()))


def _listed(array: NDArray[Any]) -> Any:
    return (np.stack([array.real, array.imag], -1) if array.dtype == complex else array).tolist()


def _is_idle(message: Message, field: str, network: Network) -> bool:
    """Whether this network or policy has no use for a field."""
    if field == "mobile":
        return not network.neighbourhoods.named
    return field in _OPTIONAL_FIELDS and not getattr(message, field)


def arrival_frames(
    share: messages.StateShare | messages.DataShare, network: Network
) -> dict[int, int]:
    """By the cell that a share is addressed to, the frame in which it is due there."""
    cells = network.neighbourhoods.neighbours[share.cell]
    if isinstance(share, messages.DataShare):
        cells = (tuple(np.frombuffer(share.stations, np.int16).tolist()) or cells) * bool(
            share.powers
        )
    return {k: share.frame + network.latency(share.cell, k) for k in cells if k != share.cell}


def describe(message: Message, network: Network) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field, value in list(message._asdict().items())[2:]:
        if _is_idle(message, field, network):
            continue
        if isinstance(value, tuple):
            values[f"{field}_from"] = [share.cell for share in value]
            if network.flight_frames:
                values["sent_in_frames"] = [share.frame for share in value]
        elif not isinstance(value, bytes):
            values[field] = value
        else:
            values[field] = _listed(array_in(message, field, network))
    if network.flight_frames and isinstance(message, messages.StateShare | messages.DataShare):
        due = arrival_frames(message, network)
        values |= {"to_cells": list(due), "due_in_frames": list(due.values())} if due else {}
    sender, receiver = route(type(message), message.cell)
    return {
        "step": list(ROUTES).index(type(message)) + 1,
        "message": type(message).__name__,
        "from": sender,
        "to": receiver,
        "bytes": len(Codec().encode(message)),
        "values": values,
    }
