"""Handover, after TS 38.300, 9.2.3: its signals, and the tables that messages carry for it.

    completed      mobile → source   report         event A3 has held for the time to trigger
                   source → target   request
                   target → source   accept
                   source → mobile   command        the source forwards the context and the queue
                   mobile → target   complete       after the interruption
    link_failure   mobile → source   failure        it stands for the source's own timer too
    lost_request   (no accept comes in time)
    after either   source → mobile   release
                   mobile → target   reestablish    after a search and the interruption
                   target → source   retrieve       the source forwards, as above

A target answers each forwarded piece with `received`. The channel tells a cell's mobiles of a
newcomer by `arriving` or `searching`.
"""

from collections.abc import Iterable
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Floats, Ints
from pco_core.ofdm.messages import MOBILE

MEASUREMENT_MS = 40
Step = IntEnum(
    "Step",
    "REPORT REQUEST ACCEPT COMMAND ARRIVING COMPLETE "
    "FAILURE RELEASE SEARCHING REESTABLISH RETRIEVE RECEIVED",
)


class Rules(NamedTuple):
    offset_db: float
    trigger_frames: int
    interruption_frames: int
    measurement_frames: int


class Signal(NamedTuple):
    step: int
    mobile: int
    cell: int
    """On the backhaul, its receiver. On the air, the other of the mobile's two cells."""
    context_frame: int = 0
    bits: int = 0
    """Both of `received`: which transfer it answers, and how much of that has come in order."""


class Piece(NamedTuple):
    """Of a transfer, whose first bits are the context and the rest the queue."""

    cell: int
    mobile: int
    context_frame: int
    first_bit: int
    bits: int
    total_bits: int
    size: int = 0
    """Of the context's bytes, which go with the first."""


SIGNAL = np.dtype([*zip(Signal._fields, ("u1", MOBILE, "<i2", "<i8", "<i8"), strict=True)])
PIECE = np.dtype([*zip(Piece._fields, ("<i2", MOBILE, *["<i8"] * 4, "<u4"), strict=True)])


def signal_bytes(signals: Iterable[Signal]) -> bytes:
    listed = list(signals)
    return np.array(listed, SIGNAL).tobytes() if listed else b""


def signals_in(raw: bytes) -> list[Signal]:
    return [*map(Signal._make, np.frombuffer(raw, SIGNAL).tolist())] if raw else []


@cache
def levels_type(cells: int) -> np.dtype[Any]:
    """Each cell's mean SNR, at its full power."""
    return np.dtype([("mobile", MOBILE), ("snrs_db", "<f4", (cells,))])


@cache
def roster_type(links: int) -> np.dtype[Any]:
    fields = [
        ("mobile", MOBILE),
        ("cell", "<i2"),
        ("power", "<f4"),  # of its soundings
        ("turn", "<i2"),
        ("turns", "<i2"),
        # Of a station's own mobiles alone, by measured cell:
        ("cells", "<i2", (links,)),
        ("snrs", "<f4", (links,)),
        ("listens", "?", (links,)),
        ("helps", "?", (links,)),
    ]
    return np.dtype(fields)


def full_load_sinr_db(snrs_db: Floats, cells: Ints | int) -> Floats:
    """By mobile, from [mobile, cell]: as on its cell's SSB, while every other sends its own."""
    snrs = 10 ** (snrs_db / 10)
    own = snrs[np.arange(len(snrs)), cells]
    return np.asarray(10 * np.log10(own / (1 + snrs.sum(1) - own)))
