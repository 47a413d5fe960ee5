"""What a message says, as plain values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.protocol import ROLES, Message, Parcel, route
from pco_core.slices import Network

_BULKY = "roster", "levels", "contexts"
"""Like complex arrays, they are too long for a line."""


def _listed(array: NDArray[Any]) -> Any:
    """Complex numbers get a last axis of [real, imaginary]."""
    if names := array.dtype.names:
        return [
            dict(zip(names, row, strict=True))
            for row in zip(*(array[name].tolist() for name in names), strict=True)
        ]
    return (np.stack([array.real, array.imag], -1) if array.dtype.kind == "c" else array).tolist()


def parcels_of(share: Message, network: Network) -> list[Parcel]:
    return list(network.protocol.parcels(share, network, network.codec()))


def arrival_frames(share: Message, network: Network) -> dict[int, int]:
    """By the cell that a share is addressed to, the frame in which it is due there."""
    cells = sorted(k for p in parcels_of(share, network) if p.header_bits for k in p.receivers)
    return {k: share.frame + network.latency(share.cell, k) for k in cells if k != share.cell}


def describe(message: Message, network: Network) -> dict[str, Any]:
    values: dict[str, Any] = {}
    radio, name, bulky = network.radio.load("inspection"), type(message).__name__, []
    for field, value in list(message._asdict().items())[2:]:
        if radio.is_idle(message, field, network):
            continue
        if isinstance(value, tuple):
            values[f"{field}_from"] = [share.cell for share in value]
            if network.flight_frames:
                values["sent_in_frames"] = [share.frame for share in value]
        elif not isinstance(value, bytes):
            values[field] = value
        else:
            array = radio.array_in(message, field, network)
            values[field] = _listed(array)
            bulky += [field] * (array.dtype.kind == "c" or field in _BULKY)
    if network.flight_frames and name.endswith("Share"):
        due = arrival_frames(message, network)
        values |= {"to_cells": list(due), "due_in_frames": list(due.values())} if due else {}
    sender, receiver = route(type(message), message.cell)
    return {
        "step": list(ROLES).index(name) + 1,
        "message": name,
        "from": sender,
        "to": receiver,
        "bytes": len(network.codec().encode(message)),
        "values": values,
        "bulky": bulky,
    }
