"""The OFDM radio's messages. Their arrays travel as raw little-endian bytes.

A channel is scaled so that its square is the SNR which the station's whole power would give. A
subband's beams have a total power of 1 when it gets its even share of that power.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Flags, Ints, Records
from pco_core.protocol import DataDelivery, StateDelivery

HARQ_PROCESSES = 16
LISTED_SENDERS = 8
"""A grant has room for so many, or for more where a scenario allows more."""
MOST_SUBBANDS = 138
"""NR's widest carrier, precoded on every two resource blocks."""
_BITS = [1 << subband for subband in range(MOST_SUBBANDS)]
MOST_REPORTED_SINR = 10**3.5
MOBILE = np.dtype("<i4")
ACK = np.dtype([("mobile", MOBILE), ("process", "u1"), ("decoded", "?"), ("sinr_db", "<f4")])
SOUNDING = np.dtype((np.record, [("mobile", MOBILE), ("noise", "<f4")]))
"""The noise in each entry of the estimate, with others' pilots, as the station measured it."""
ADDRESS = np.dtype([("cell", "<i2"), ("size", "<u2")])
CSI_ADDRESS = np.dtype([("cell", "<i2"), ("size", "<u4")])


def _mask_field(subbands: int) -> tuple[Any, ...]:
    """A bit for each subband, in one word, or in several where there are more than 64."""
    return ("subbands", "<u8") if subbands <= 64 else ("subbands", "<u8", -(-subbands // 64))


def listed_senders(cluster_cells: int, measured_cells: int) -> int:
    return max(min(cluster_cells, measured_cells), LISTED_SENDERS)


@cache
def grant_type(subbands: int, senders: int = LISTED_SENDERS) -> np.dtype[Any]:
    fields = [
        ("mobile", MOBILE),
        _mask_field(subbands),
        ("layers", "u1"),
        ("mcs", "u1"),
        ("process", "u1"),
        ("attempt", "u1"),  # from 0
        ("bits", "<i4"),  # the transport block's size; 0 in a helper's row
        ("senders", "<i2", senders),  # filled up with −1
    ]
    return np.dtype((np.record, fields))


@cache
def shared_block_type(subbands: int) -> np.dtype[Any]:
    fields = [
        ("cell", "<i2"),  # the helper
        ("size", "<u2"),  # of its note
        ("mobile", MOBILE),
        _mask_field(subbands),
        ("layers", "u1"),
        ("bits", "<i4"),
    ]
    return np.dtype(fields)


GRANT, SHARED_BLOCK = grant_type(64), shared_block_type(64)
"""On all but the most finely cut carriers."""


class Csit(NamedTuple):
    frame: int
    cell: int
    soundings: bytes
    """Those that have just been processed. Another cell's mobile may not have sent at all."""
    estimates: bytes
    """complex64, as [sounding, subband, rx, port]."""
    roster: bytes = b""
    """Where mobiles move: those that the station serves or hears."""
    has_roster: bool = False
    """It comes only when it may have changed, and may be empty."""


class StateShare(NamedTuple):
    frame: int
    cell: int
    addresses: bytes = b""
    bids: bytes = b""
    """One for each address, end to end. Only the policies know what they mean."""
    csi_addresses: bytes = b""
    csi: bytes = b""
    """Likewise. It is metered apart from the bids."""
    handovers: bytes = b""
    """Signals, here and below: `pco_core.ofdm.handover` has them."""


class DataShare(NamedTuple):
    frame: int
    cell: int
    blocks: bytes = b""
    notes: bytes = b""
    """One for each block, likewise."""
    lead_frames: int = 0
    """From this slot to that in which the blocks are radiated."""
    forwards: bytes = b""
    """Pieces of the contexts and queues of mobiles that have left."""
    contexts: bytes = b""
    """One for each first piece, end to end."""


class Transmission(NamedTuple):
    frame: int
    cell: int
    grants: bytes
    """Its own, and then those of other cells that it helps to send."""
    beams: bytes
    """complex64, as [beam, port]: grant by grant, then by subband, then by layer."""
    sounding: bytes
    """Its mobiles that sound in this slot, or that measure for a report."""
    handovers: bytes = b""


class Reception(NamedTuple):
    frame: int
    cell: int
    grants: bytes
    signals: bytes
    """complex64, as [a grant's subband, layer, rx], with as many layers as a mobile can have."""
    interference: bytes
    """complex64, as [a grant's subband, rx, rx]: the Cholesky factor of all else, with the noise.
    """
    measuring: bytes
    pilots: bytes
    """complex64, as [measuring mobile, subband, rx, port]."""
    levels: bytes = b""
    """Where mobiles move, once in a period of measurement: how each hears every cell."""
    handovers: bytes = b""


class Feedback(NamedTuple):
    frame: int
    cell: int
    decoded: bytes = b""
    """A flag for each of this slot's grants. It stops the packets' clocks, and no policy sees it.
    """
    acks: bytes = b""
    """Of earlier slots, as they reach the station."""
    reports: bytes = b""
    handovers: bytes = b""


KINDS = Csit, StateShare, StateDelivery, DataShare, DataDelivery, Transmission, Reception, Feedback


def subband_mask(granted: Ints, subbands: int) -> int | list[int]:
    mask = sum(map(_BITS.__getitem__, granted.tolist()))
    return mask if subbands <= 64 else [(mask >> first) % 2**64 for first in range(0, subbands, 64)]


def subband_flags(table: Records, subbands: int) -> Flags:
    """[grant or shared block, subband]."""
    masks = table["subbands"].reshape(len(table), -(-subbands // 64)).copy()
    return np.unpackbits(masks.view(np.uint8), 1, subbands, "little").view(bool)


def beam_places(grants: Records, subbands: int) -> tuple[Ints, Ints, Ints]:
    """The grant, the subband and the layer of each beam of a `Transmission`."""
    layers = np.arange(grants["layers"].max(initial=0)) < grants["layers"][:, None]
    grant, subband, layer = np.nonzero(
        subband_flags(grants, subbands)[:, :, None] & layers[:, None]
    )
    return grant, subband, layer


def joined(by_cell: Mapping[int, bytes], address: np.dtype[Any]) -> tuple[bytes, bytes]:
    """Their addresses, and the pieces end to end."""
    if not by_cell:
        return b"", b""
    addresses = np.array([(cell, len(piece)) for cell, piece in by_cell.items()], address)
    return addresses.tobytes(), b"".join(by_cell.values())


def pieces(table: Records, whole: bytes) -> list[bytes]:
    """The bids or the CSI of some addresses, or the notes of some blocks."""
    parts = []
    start = 0
    for size in table["size"].tolist():
        parts.append(whole[start : start + size])
        start += size
    return parts
