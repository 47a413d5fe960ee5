"""The bids of `priced`: their bytes, what a station still has to say, and what it has been told.

A bid is a header, and then a record for each mobile of which the receiver has CSI and has not been
told the latest. Numbers are logarithmic, in steps of 3/4 dB; combiners have four bits a real part.

    header:  μ, whether a block came from the receiver in the last slot
    record:  mobile (2), layers, price, subbands (a bit each), modes, and if there are
             modes: the combiners' slot modulo 256, and the combiners as [mode, subband, rx]
"""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.ofdm.interface import Bid, Heard, Station, View
from bs_agent.ofdm.policies import leakage
from bs_agent.ofdm.policies.leakage import Victims
from bs_agent.ofdm.policies.precoding import beams_along
from bs_agent.ofdm.state import NEVER, Part, record
from pco_core.kernel import Complex64s, Flags, Floats, Ints, byte_view
from pco_core.ofdm.matrices import times

_STEPS_AN_OCTAVE, _UNIT_CODE = 4, 190
_HEADER_BYTES = 2
_LEVELS = (np.arange(16) - 7.5) / 7.5
_COMBINER_ENTRIES = (_LEVELS[:, None] + 1j * _LEVELS).ravel().astype(np.complex64)
_ANY_COMBINER = 0x80
"""In `layers`: the mobile is on long-term beams, so all its antennas count."""


def code_of(value: float, unit_code: int = _UNIT_CODE) -> int:
    if value <= 0:
        return 0
    return min(max(round(_STEPS_AN_OCTAVE * math.log2(value)) + unit_code, 1), 255)


def value_of(code: int, unit_code: int = _UNIT_CODE) -> float:
    return 2 ** ((code - unit_code) / _STEPS_AN_OCTAVE) if code else 0.0


@cache
def _record_format(subbands: int) -> struct.Struct:
    """Up to its modes."""
    return struct.Struct(f"<HBB{math.ceil(subbands / 8)}sB")


def _encoded(combiners: Complex64s) -> NDArray[np.uint8]:
    """From [mobile, subband, mode, rx] to [mobile, mode, subband, rx]."""
    parts = np.ascontiguousarray(combiners.swapaxes(1, 2)).view(np.float32)
    largest = np.maximum(abs(parts).max(3, keepdims=True), 1e-30)  # A report brings no combiners.
    levels = np.rint(7.5 * parts / largest + 7.5).astype(np.uint8)
    return np.asarray(16 * levels[..., ::2] + levels[..., 1::2])


@record("Claim")
class Claim(NamedTuple):
    """What a mobile is granted, and what interference to it costs."""

    layers: int = 0
    price_code: int = 0
    subbands: bytes = b""
    """A bit for each."""

    def is_like(self, other: "Claim") -> bool:
        same_grant = self.layers == other.layers and self.subbands == other.subbands
        return same_grant and abs(self.price_code - other.price_code) <= 1


def claims_of(view: View, chosen: Ints, prices: Floats) -> list[Claim]:
    """By mobile, from a pairing."""
    subbands, mobiles, modes, _ = view.csi.rows.shape
    has = np.zeros((subbands, mobiles * modes + 1), bool)  # The last column takes each −1.
    has[np.arange(subbands)[:, None], chosen] = True
    layers = has[:, :-1].any(0).reshape(mobiles, modes).sum(1) + _ANY_COMBINER * view.csi.wideband
    masks = map(bytes, np.packbits(has[:, :-1:modes].T, 1, "little"))
    return [
        Claim(rank, code_of(price), mask) if rank % _ANY_COMBINER else Claim()
        for rank, price, mask in zip(layers.tolist(), prices.tolist(), masks, strict=True)
    ]


@record("Peer")
@dataclass
class Peer:
    """A link, as far as the bids that came over it tell."""

    heard_frame: int = NEVER
    latency_frames: int = 0
    power_price: float = 0.0
    confirmed_frame: int = -1
    """The last slot in which it is known to have got a block."""


class Inbox(Part):
    """Its arrays are by heard mobile."""

    CELL_STATE = {
        "peers": "peers",
        "claims": "claims",
        "told_frame": "told_frame",
        "combiners": "combiners",
        "modes": "modes",
        "combiner_slot": "combiner_slot",
    }
    BY_HEARD = "claims", "told_frame", "combiners", "modes", "combiner_slot"

    def __init__(self, station: Station) -> None:
        self._station = station
        self._row_of = {mobile: row for row, mobile in enumerate(station.heard_mobiles)}
        self._expiry_frames = 2.5 * station.settings.bids.refresh_ms / station.carrier.slot_ms
        """After two missed refreshes, a claim is forgotten and a link is taken to be down."""
        count = len(self._row_of)
        subbands = station.carrier.subbands
        rx = station.ms_antennas
        self.peers = {cell: Peer() for cell in station.neighbours}
        self.claims = np.zeros((count, 2 + math.ceil(subbands / 8)), np.uint8)
        """As the bytes of a record."""
        self.told_frame = np.full(count, NEVER)
        self.combiners = np.zeros((count, rx, subbands, rx), np.uint8)
        self.modes = np.zeros(count, np.int64)
        self.combiner_slot = np.full(count, -1)
        self._rows = np.zeros((count, subbands, rx, station.ports), np.complex64)
        self._rows_frame = np.full(count, -1)
        """Of the sounding that `_rows` were made from, or −1 if they must be made again."""

    def is_up(self, cell: int, frame: int) -> bool:
        return frame - self.peers[cell].heard_frame <= self._expiry_frames

    def is_timely(self, cell: int) -> bool:
        latency_ms = self.peers[cell].latency_frames * self._station.carrier.slot_ms
        return latency_ms <= self._station.settings.bids.refresh_ms

    def is_told(self, frame: int) -> Flags:
        return np.asarray(self.told_frame >= frame - self._expiry_frames)

    def take(self, frame: int, bids: Sequence[Bid]) -> None:
        for cell, sent_frame, payload in bids:
            peer = self.peers[cell]
            price_code, got_block = payload[:_HEADER_BYTES]
            peer.heard_frame = frame
            peer.latency_frames = frame - sent_frame
            peer.power_price = value_of(price_code)
            if got_block:
                peer.confirmed_frame = sent_frame - 1
            if self.is_timely(cell):
                self._read_records(frame, payload)

    def _read_records(self, frame: int, payload: bytes) -> None:
        claims = byte_view(self.claims)
        width = self.claims.shape[1]
        _, _, subbands, rx = self.combiners.shape
        layout = _record_format(subbands)
        at = _HEADER_BYTES
        while at < len(payload):
            mobile, layers, price_code, mask, modes = layout.unpack_from(payload, at)
            at += layout.size
            combiner_bytes = modes and 1 + modes * subbands * rx
            if (row := self._row_of.get(mobile)) is None:  # It has gone out of hearing since.
                at += combiner_bytes
                continue
            claims[row * width : (row + 1) * width] = bytes([layers, price_code]) + mask
            self.told_frame[row] = frame
            if modes:
                codes = payload[at + 1 : at + combiner_bytes]
                byte_view(self.combiners[row])[: len(codes)] = codes
                self.modes[row] = modes
                self.combiner_slot[row] = payload[at]
                self._rows_frame[row] = -1
                at += combiner_bytes

    def rows(self, heard: Heard, mobiles: Ints) -> Complex64s:
        """[heard mobile, subband, mode, port]: uᴴ·Ĥ, which is up to date for `mobiles`."""
        stale = mobiles[self._rows_frame[mobiles] != heard.frame[mobiles]]
        if len(stale):
            codes = self.combiners[stale].swapaxes(1, 2)
            combiners = beams_along(_COMBINER_ENTRIES.conj().take(codes))
            _, _, rx, ports = self._rows.shape
            rows = times(combiners.reshape(-1, rx, rx), heard.channel[stale].reshape(-1, rx, ports))
            self._rows[stale] = rows.reshape(len(stale), -1, rx, ports)
            self._rows_frame[stale] = heard.frame[stale]
        return self._rows

    def victims(self, heard: Heard, frame: int) -> Victims:
        """The layers that have been claimed, or a mobile's antennas where its combiners lack."""
        _, subbands, rx, _ = self._rows.shape
        mobiles = np.flatnonzero(self.is_told(frame) & heard.sounding & (self.claims[:, 0] > 0))
        claims = self.claims[mobiles]
        flagged, codes = claims[:, :2].T
        granted = np.unpackbits(claims[:, 2:], 1, subbands, "little")
        layers = flagged.astype(np.int64) % _ANY_COMBINER
        prices = 2 ** ((codes.astype(float) - _UNIT_CODE) / _STEPS_AN_OCTAVE)
        known = (flagged < _ANY_COMBINER) & (layers <= self.modes[mobiles])
        prices = granted.T * (prices * np.where(known, 1, layers / rx))
        which, mode = np.nonzero(np.arange(rx) < np.where(known, layers, rx)[:, None])
        rows = self.rows(heard, mobiles[known])
        modes = mode + rx * known[which]
        return leakage.victims(heard, rows, mobiles[which], modes, prices[:, which])


class Outbox(Part):
    CELL_STATE = {"header_frame": "header_frame", "price_code": "price_code"}
    MOBILE_STATE = {"claims": "claims", "told_frames": "told_frames", "combiners": "combiners"}

    def __init__(self, station: Station) -> None:
        self._station = station
        self._refresh_frames = station.settings.bids.refresh_ms / station.carrier.slot_ms
        self.claims = [Claim()] * len(station.mobiles)
        self.told_frames = [0] * len(station.mobiles)
        self.combiners = [(-1, 0)] * len(station.mobiles)
        """Those that were sent: their slot, and how many modes."""
        self.header_frame = NEVER
        self.price_code = 0

    @property
    def power_price(self) -> float:
        """As the neighbours were last told it."""
        return value_of(self.price_code)

    def _news(self, view: View, claims: Sequence[Claim]) -> dict[int, int]:
        """The mobiles of which there is something new to say, with the modes to be sent."""
        news = {}
        csi_frames = view.csi.frame.tolist()
        ready = view.ready.tolist()
        for mobile, claim in enumerate(claims):
            modes = claim.layers if claim.layers < _ANY_COMBINER else 0
            sent_frame, sent_modes = self.combiners[mobile]
            if sent_frame == csi_frames[mobile] and modes <= sent_modes:
                modes = 0
            is_due = ready[mobile] and view.frame - self.told_frames[mobile] >= self._refresh_frames
            if modes or is_due or not claim.is_like(self.claims[mobile]):
                news[mobile] = modes
        return news

    def records(self, view: View, claims: Sequence[Claim]) -> dict[int, bytes]:
        """By mobile."""
        layout = _record_format(self._station.carrier.subbands)
        news = self._news(view, claims)
        records = {}
        for mobile, modes in news.items():
            layers, price_code, mask = self.claims[mobile] = claims[mobile]
            self.told_frames[mobile] = view.frame
            mobile_id = self._station.mobiles[mobile]
            records[mobile] = layout.pack(mobile_id, layers, price_code, mask, modes)
        if combined := [mobile for mobile, modes in news.items() if modes]:
            for mobile, codes in zip(combined, _encoded(view.csi.combiners[combined]), strict=True):
                csi_frame = view.csi.frame.item(mobile)
                self.combiners[mobile] = csi_frame, news[mobile]
                records[mobile] += bytes([csi_frame % 256]) + codes[: news[mobile]].tobytes()
        return records

    def bids(
        self,
        frame: int,
        records: Mapping[int, bytes],
        power_price: float,
        inbox: Inbox,
        helped: Sequence[int],
    ) -> dict[int, bytes]:
        """A header alone goes to every neighbour now and then, so that it knows the link is up."""
        code = code_of(power_price)
        neighbours = self._station.neighbours
        bodies: dict[int, bytes] = {}
        if frame - self.header_frame >= self._refresh_frames or bool(code) != bool(self.price_code):
            self.header_frame = frame
            self.price_code = code
            bodies = dict.fromkeys(neighbours, b"")
        bodies |= dict.fromkeys(helped, b"")
        timely = set(filter(inbox.is_timely, neighbours)) if records else set()
        for mobile, raw in records.items():
            for cell in filter(timely.__contains__, self._station.listening_cells[mobile]):
                bodies[cell] = bodies.get(cell, b"") + raw
        return {cell: bytes([code, cell in helped]) + body for cell, body in bodies.items()}
