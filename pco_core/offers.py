"""Packets that come from outside the scenario: from a real program, or from `Emulator.send`.

A queue is told only their sizes, and answers with their fates.
"""

import struct
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Records

OLDEST = -1
"""In place of an id: the oldest packet of which no bit has been sent."""


class Offer(NamedTuple):
    """A packet that arrives within a frame, or without a size, the order to drop one before it."""

    frame: int
    id: int
    mobile: int
    size_bytes: int = 0
    wait_frames: float = 1.0
    """From its arrival to the end of the frame: over 0, and at most 1."""


class Fate(NamedTuple):
    """An offered packet that left its queue in a frame."""

    frame: int
    id: int
    mobile: int
    size_bytes: int
    delay_frames: float | None
    """None if it was dropped."""


OFFER = np.dtype([*zip(Offer._fields, ("<i8", "<i8", "<i4", "<i4", "<f8"), strict=True)])
offer_record = struct.Struct("<qqiid").pack
"""From an offer's fields, its bytes as an `OFFER`."""
NO_OFFERS: Records = np.zeros(0, OFFER)


def offers_between(records: Records, first_frame: int, stop_frame: int) -> list[Offer]:
    """The records are in frame order, and may be a file that is too large to read."""
    frames = records["frame"]
    part = records[bisect_left(frames, first_frame) : bisect_left(frames, stop_frame)]
    return [*map(Offer._make, part.tolist())]
