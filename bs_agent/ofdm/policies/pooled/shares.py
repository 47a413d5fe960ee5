"""What `pooled` sends over the backhaul, and its bytes.

    a bid:    whether it has a report, the report, and then a claim if there is one
    report:   the station's `Status`, and its `COUNTS` of this link in each slot of a window
    claim:    a plan's first slot, whether the receiver is to send rows, and how long before
              that slot; and for each mobile its id, its rank and its combiners
    rows:     the plan's first slot, the layers' numbers, the loading by subband, and the rows
    a note:   the slot in which its block was sent, and with a plan's first two, the beams

A layer's number is its mobile's id times `MAX_LAYERS`, plus its mode. Combiners, and so rows, come
multiplied by the root of their layer's price, and are zero in the subbands that it does not have.
"""

import struct
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import SharedBlock, Station
from bs_agent.ofdm.policies.pooled.quantiser import packed, unpacked
from bs_agent.ofdm.state import record
from pco_core.kernel import Complex64s, Floats, Ints, Records

COUNTS = np.dtype([("offered_kbit", "<f2", 2), ("arrived", "?", 2)])
"""Of shares and of blocks: what the station gave the link, and whether any came the other way."""
UNHEARD = 255
SHARE_ENVELOPE_BITS, BLOCK_ENVELOPE_BITS = 140, 220
"""About what the protocol adds to a share, and to a block."""
_STATUS = struct.Struct("<B????BHeef")
_WINDOW = struct.Struct("<qH")
_CLAIM = struct.Struct("<q?H")
_MOBILE = struct.Struct("<HB")
_ROWS = struct.Struct("<qHH")


@record("PoolStatus")
class Status(NamedTuple):
    latency_frames: int = UNHEARD
    """Of the link from the receiver, if a report has lately come over it."""
    is_busy: bool = False
    is_alone: bool = True
    declines: bool = False
    """Whether it works alone for a cause of its own, and not just because others do."""
    is_deserted: bool = False
    """Whether it does because of those that decline."""
    lead_frames: int = 0
    ports: int = 0
    power_price: float = 1.0
    phase_variance: float = 0.0
    inward_price: float = 0.0


class Report(NamedTuple):
    status: Status
    first_frame: int
    counts: Records


class Claim(NamedTuple):
    start_frame: int
    wants_rows: bool
    rows_lead_frames: int
    combiners: dict[int, Complex64s]
    """By mobile's id: √a·uᴴ, as [subband, mode, rx]."""


@record("PoolRows")
class Rows(NamedTuple):
    """One head's part of the pooled CSI."""

    layers: Ints
    rows: Complex64s
    """[layer, subband, port]: √a·uᴴ·Ĥ."""
    loading: Floats
    """[subband]: Σ a·σ² over those layers, with σ² the error of this head's CSI."""


def report_bytes(report: Report) -> bytes:
    window = _WINDOW.pack(report.first_frame, len(report.counts))
    return _STATUS.pack(*report.status) + window + report.counts.tobytes()


def combiner_bytes(mobile: int, combiners: Complex64s, step: float) -> bytes:
    return _MOBILE.pack(mobile, combiners.shape[1]) + packed(combiners, step)


def claim_bytes(start_frame: int, wants_rows: bool, rows_lead_frames: int, mobiles: bytes) -> bytes:
    return _CLAIM.pack(start_frame, wants_rows, rows_lead_frames) + mobiles


def bid_bytes(report: bytes, claim: bytes) -> bytes:
    return bytes([bool(report)]) + report + claim


def read_combiners(raw: bytes, at: int, station: Station) -> dict[int, Complex64s]:
    combiners = {}
    while at < len(raw):
        mobile, rank = _MOBILE.unpack_from(raw, at)
        shape = station.carrier.subbands, rank, station.ms_antennas
        combiners[mobile], at = unpacked(raw, at + _MOBILE.size, shape)
    return combiners


def read_bid(raw: bytes, station: Station) -> tuple[Report | None, Claim | None]:
    report = None
    at = 1
    if raw[0]:
        status = Status(*_STATUS.unpack_from(raw, at))
        first_frame, slots = _WINDOW.unpack_from(raw, at + _STATUS.size)
        at += _STATUS.size + _WINDOW.size
        report = Report(status, first_frame, np.frombuffer(raw, COUNTS, slots, at))
        at += report.counts.nbytes
    if at == len(raw):
        return report, None
    start_frame, wants_rows, rows_lead_frames = _CLAIM.unpack_from(raw, at)
    combiners = read_combiners(raw, at + _CLAIM.size, station)
    return report, Claim(start_frame, wants_rows, rows_lead_frames, combiners)


def rows_bytes(start_frame: int, own: Rows, step: float) -> bytes:
    head = _ROWS.pack(start_frame, len(own.layers), own.rows.shape[2])
    loading = np.sqrt(own.loading).clip(0, np.finfo(np.float16).max).astype("<f2")
    return head + own.layers.astype("<u4").tobytes() + loading.tobytes() + packed(own.rows, step)


def read_rows(raw: bytes, subbands: int) -> tuple[int, Rows]:
    """And their plan's first slot."""
    start_frame, count, ports = _ROWS.unpack_from(raw)
    layers = np.frombuffer(raw, "<u4", count, _ROWS.size)
    loading = np.frombuffer(raw, "<f2", subbands, _ROWS.size + layers.nbytes)
    rows, _ = unpacked(raw, _ROWS.size + layers.nbytes + loading.nbytes, (count, subbands, ports))
    return start_frame, Rows(layers.astype(np.int64), rows, loading.astype(float) ** 2)


def note_head(sent_frame: int) -> bytes:
    return bytes([sent_frame % 256])


def sent_frame_of(block: SharedBlock, frame: int) -> int:
    """In the block's own slot."""
    return frame - (frame - block.note[0]) % 256


def beams_in(block: SharedBlock, ports: int) -> Complex64s | None:
    shape = len(block.subbands), block.layers, ports
    return unpacked(block.note, 1, shape)[0] if block.note[1:] else None
