"""The flat radio's messages, as traces and checks of invariants read them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.flat import messages
from pco_core.flat.slices import Network
from pco_core.protocol import Message
from pcomimo.flat.block_outcomes import Explainer
from pcomimo.inspection.outcomes import FrameMessages

__all__ = ["Explainer", "array_in", "decoded_bits", "is_idle", "radiated"]

_COMPLEX_FIELDS = ("csit", "beams", "weights", "arrivals", "outside")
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
    kind = complex if field in _COMPLEX_FIELDS else np.int16 if whole else float
    return np.frombuffer(raw, kind).reshape(-1, *shapes.get(field, ()))


def is_idle(message: Message, field: str, network: Network) -> bool:
    """Whether this network or policy has no use for a field."""
    if field == "mobile":
        return not network.neighbourhoods.announces_mobiles
    return field in _OPTIONAL_FIELDS and not getattr(message, field)


def radiated(frame: FrameMessages, network: Network, cell: int) -> tuple[float, set[int]]:
    """A station's power, and the cells whose blocks it sends."""
    sent, near = frame.of("Transmission"), network.neighbourhoods.neighbours[cell]
    weights = array_in(sent[cell], "weights", network)
    powers = np.array([array_in(sent[k], "powers", network) for k in near])
    cells = {k for k, own in zip(near, weights, strict=True) if own.any()}
    return float(np.sum(abs(weights) ** 2 * powers[..., None])), cells


def decoded_bits(frame: FrameMessages, network: Network) -> Iterator[tuple[int, int]]:
    """Mobiles, each with the size of the blocks that it decoded."""
    for got, said in zip(frame.of("Reception"), frame.of("Feedback"), strict=True):
        yield got.mobile, got.common_bits * said.common_ack + got.private_bits * said.private_ack
