"""What a message says, as plain values."""

from typing import Any

import numpy as np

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


def _array(message: Message, field: str, network: Network) -> Any:
    rx, tx, raw = network.ms_antennas, network.bs_antennas, getattr(message, field)
    if field in ("mobiles", "csit_to", "stations"):
        return np.frombuffer(raw, np.int16).tolist()
    if field == "grants":
        return np.frombuffer(raw, np.int16).reshape(2, -1).tolist()
    near = len(network.neighbourhoods.neighbours[message.cell])
    near = len(getattr(message, "stations", b"")) // 2 or near
    shapes = {
        "csit": (-1, rx, tx, 2),
        "beams": (-1, near, tx, 2),
        "weights": (-1, rx, tx, 2),
        "arrivals": (-1, rx, rx, 2),
        "outside": (rx, rx, 2),
    }
    if isinstance(message, messages.Reception) and field == "powers":
        return np.frombuffer(raw).reshape(-1, rx).tolist()
    return np.frombuffer(raw).reshape(shapes.get(field, -1)).tolist()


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
            values[field] = _array(message, field, network)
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
