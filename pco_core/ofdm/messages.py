"""The OFDM radio's messages. Their arrays travel as raw little-endian bytes.

A channel is scaled so that its square is the SNR which the station's whole power would give. A
subband's beams have a total power of 1 when it gets its even share of that power.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Flags, Ints, Records
from pco_core.limits import MAX_SENDERS
from pco_core.protocol import DataDelivery, StateDelivery

HARQ_PROCESSES = 16
MOST_REPORTED_SINR = 10**3.5
MOBILE = np.dtype("<i4")
_GRANT_FIELDS = [
    ("mobile", MOBILE),
    ("subbands", "<u8"),  # a bit for each
    ("layers", "u1"),
    ("mcs", "u1"),
    ("process", "u1"),
    ("attempt", "u1"),  # from 0
    ("bits", "<i4"),  # the transport block's size; 0 in a helper's row
    ("senders", "<i2", MAX_SENDERS),  # filled up with −1
]
GRANT = np.dtype((np.record, _GRANT_FIELDS))
ACK = np.dtype([("mobile", MOBILE), ("process", "u1"), ("decoded", "?"), ("sinr_db", "<f4")])
SOUNDING = np.dtype((np.record, [("mobile", MOBILE), ("noise", "<f4")]))
"""The noise in each entry of the estimate, as the station measured it on an empty resource."""
ADDRESS = np.dtype([("cell", "<i2"), ("size", "<u2")])
SHARED_BLOCK = np.dtype(
    [
        ("cell", "<i2"),  # the helper
        ("size", "<u2"),  # of its note
        ("mobile", MOBILE),
        ("subbands", "<u8"),
        ("layers", "u1"),
        ("bits", "<i4"),
    ]
)


class Csit(NamedTuple):
    frame: int
    cell: int
    soundings: bytes
    """Those that have just been processed."""
    estimates: bytes
    """complex64, as [sounding, subband, rx, port]."""


class StateShare(NamedTuple):
    frame: int
    cell: int
    addresses: bytes = b""
    bids: bytes = b""
    """One for each address, end to end. Only the policies know what they mean."""


class DataShare(NamedTuple):
    frame: int
    cell: int
    blocks: bytes = b""
    notes: bytes = b""
    """One for each block, likewise."""


class Transmission(NamedTuple):
    frame: int
    cell: int
    grants: bytes
    """Its own, and then those of other cells that it helps to send."""
    beams: bytes
    """complex64, as [beam, port]: grant by grant, then by subband, then by layer."""
    sounding: bytes
    """Its mobiles that sound in this slot, or that measure for a report."""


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


class Feedback(NamedTuple):
    frame: int
    cell: int
    decoded: bytes = b""
    """A flag for each of this slot's grants. It stops the packets' clocks, and no policy sees it.
    """
    acks: bytes = b""
    """Of earlier slots, as they reach the station."""
    reports: bytes = b""


KINDS = Csit, StateShare, StateDelivery, DataShare, DataDelivery, Transmission, Reception, Feedback


def subbands_in(masks: NDArray[np.uint64], subbands: int) -> Flags:
    """[mask, subband]."""
    octets = np.ascontiguousarray(masks, "<u8")[:, None].view(np.uint8)
    return np.unpackbits(octets, 1, subbands, "little").view(bool)


def subband_flags(grants: Records, subbands: int) -> Flags:
    """[grant, subband]."""
    return subbands_in(grants["subbands"], subbands)


def beam_places(grants: Records, subbands: int) -> tuple[Ints, Ints, Ints]:
    """The grant, the subband and the layer of each beam of a `Transmission`."""
    layers = np.arange(grants["layers"].max(initial=0)) < grants["layers"][:, None]
    grant, subband, layer = np.nonzero(
        subband_flags(grants, subbands)[:, :, None] & layers[:, None]
    )
    return grant, subband, layer


def pieces(table: Records, joined: bytes) -> list[bytes]:
    """The bids of some addresses, or the notes of some blocks."""
    parts = []
    start = 0
    for size in table["size"].tolist():
        parts.append(joined[start : start + size])
        start += size
    return parts
