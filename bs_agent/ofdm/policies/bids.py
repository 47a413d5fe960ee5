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
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Bid, Heard, Station, View
from bs_agent.ofdm.policies import leakage
from bs_agent.ofdm.policies.leakage import Victims
from bs_agent.ofdm.policies.precoding import normalised
from pco_core.kernel import Complex64s, Flags, Ints
from pco_core.ofdm.state import storable

_STEPS_AN_OCTAVE, _UNIT_CODE = 4, 190
_RECORD = struct.Struct("<HBB")
_LEVELS = (np.arange(16) - 7.5) / 7.5
_VALUES = (_LEVELS[:, None] + 1j * _LEVELS).ravel().astype(np.complex64)
ANY_COMBINER = 0x80
"""In `layers`: the mobile is on long-term beams, so all its antennas count."""
REFRESH_MS, _EXPIRY_MS = 10, 25
LATEST_MS = 12
"""A bid that takes longer says less than a guess would."""


def code_of(value: float, unit_code: int = _UNIT_CODE) -> int:
    return (
        min(max(round(_STEPS_AN_OCTAVE * math.log2(value)) + unit_code, 1), 255) if value > 0 else 0
    )


def value_of(code: int, unit_code: int = _UNIT_CODE) -> float:
    return 2 ** ((code - unit_code) / _STEPS_AN_OCTAVE) if code else 0.0


def combiner_bytes(combiners: Complex64s) -> bytes:
    """From [subband, mode, rx]."""
    parts = np.ascontiguousarray(combiners.swapaxes(0, 1)).view(np.float32)
    largest = np.maximum(abs(parts).max(2, keepdims=True), 1e-30)  # A report brings no combiners.
    levels = np.rint(7.5 * parts / largest + 7.5).astype(np.uint8)
    return bytes((16 * levels[..., ::2] + levels[..., 1::2]).tobytes())


@storable
class Claim(NamedTuple):
    """What a mobile is granted, and what interference to it costs."""

    layers: int = 0
    price_code: int = 0
    subbands: int = 0

    def is_like(self, other: "Claim") -> bool:
        return self[::2] == other[::2] and abs(self.price_code - other.price_code) <= 1


def record(
    station: Station, mobile: int, claim: Claim, modes: int = 0, combiners: bytes = b""
) -> bytes:
    mask = claim.subbands.to_bytes((station.carrier.subbands + 7) // 8, "little")
    return _RECORD.pack(station.mobiles[mobile], *claim[:2]) + mask + bytes([modes]) + combiners


@storable
class Peer:
    """A link, as far as the bids that came over it tell."""

    def __init__(self) -> None:
        self.heard_frame, self.latency_frames, self.power_price = -(2**40), 0, 0.0
        self.confirmed_frame = -1
        """The last slot in which it is known to have got a block."""


class Inbox:
    def __init__(self, station: Station) -> None:
        self._station, count = station, len(station.heard_mobiles)
        self._indices = {mobile: index for index, mobile in enumerate(station.heard_mobiles)}
        self._expiry = _EXPIRY_MS / station.carrier.slot_ms
        subbands, rx = station.carrier.subbands, station.ms_antennas
        self.peers = {cell: Peer() for cell in station.neighbours}
        # By heard mobile:
        self.claims = np.zeros((count, 3), np.uint64)
        self.told_frame = np.full(count, -(2**40))
        self.combiners = np.zeros((count, rx, subbands, rx), np.uint8)
        self.modes = np.zeros(count, np.int64)
        self.combiner_slot = np.full(count, -1)
        self._rows = np.zeros((subbands, count, rx, station.ports), np.complex64)
        self._rows_frame = np.full(count, -1)
        """Of the sounding that `_rows` were made from, or −1 if they must be made again."""

    def is_up(self, cell: int, frame: int) -> bool:
        return frame - self.peers[cell].heard_frame <= self._expiry

    def is_timely(self, cell: int) -> bool:
        return self.peers[cell].latency_frames * self._station.carrier.slot_ms <= LATEST_MS

    def take(self, frame: int, bid: Bid) -> None:
        peer, raw, at = self.peers[bid.cell], bid.payload, 2
        peer.heard_frame, peer.latency_frames, peer.power_price = (
            frame,
            frame - bid.frame,
            value_of(raw[0]),
        )
        peer.confirmed_frame = bid.frame - 1 if raw[1] else peer.confirmed_frame
        mask_bytes, mode_bytes = (len(self._rows) + 7) // 8, self.combiners[:1, 0].size
        while at < len(raw) and self.is_timely(bid.cell):
            mobile, layers, price_code = _RECORD.unpack_from(raw, at)
            at += _RECORD.size + mask_bytes + 1
            index, modes = self._indices[mobile], raw[at - 1]
            claim = Claim(
                layers, price_code, int.from_bytes(raw[at - 1 - mask_bytes : at - 1], "little")
            )
            self.claims[index], self.told_frame[index] = claim, frame
            if modes:
                codes = np.frombuffer(raw, np.uint8, modes * mode_bytes, at + 1)
                self.combiners[index, :modes] = codes.reshape(modes, len(self._rows), -1)
                self.modes[index], self.combiner_slot[index], self._rows_frame[index] = (
                    modes,
                    raw[at],
                    -1,
                )
                at += 1 + modes * mode_bytes

    def is_told(self, frame: int) -> Flags:
        """By heard mobile."""
        return np.asarray(self.told_frame >= frame - self._expiry)

    def rows(self, heard: Heard, mobiles: Ints) -> Complex64s:
        """[subband, heard mobile, mode, port]: uᴴ·Ĥ, which is up to date for `mobiles`."""
        stale = mobiles[self._rows_frame[mobiles] != heard.frame[mobiles]]
        if len(stale):
            combiners = normalised(_VALUES[self.combiners[stale]]).swapaxes(1, 2)
            self._rows[:, stale] = (combiners @ heard.channel[stale]).swapaxes(0, 1)
            self._rows_frame[stale] = heard.frame[stale]
        return self._rows

    def victims(self, heard: Heard, frame: int) -> Victims:
        mobiles = np.flatnonzero(self.is_told(frame) & heard.sounding & (self.claims[:, 0] > 0))
        flagged, codes, masks = self.claims[mobiles].T
        layers, subbands = (flagged & np.uint64(ANY_COMBINER - 1)).astype(np.int64), len(self._rows)
        granted = masks >> np.arange(subbands, dtype=np.uint64)[:, None] & np.uint64(1)
        prices = granted * 2 ** ((codes.astype(float) - _UNIT_CODE) / _STEPS_AN_OCTAVE)
        known = (flagged < ANY_COMBINER) & (layers <= self.modes[mobiles])
        which, mode = np.nonzero(np.arange(self._rows.shape[2]) < (layers * known)[:, None])
        rows = self.rows(heard, mobiles[known])[:, mobiles[which], mode]
        found = leakage.victims(heard, mobiles[which], rows, prices[:, which])
        if known.all():
            return found
        spread = (prices * layers / self._rows.shape[2])[:, ~known]
        return leakage.joined(found, leakage.every_antenna(heard, mobiles[~known], spread))


class Outbox:
    def __init__(self, station: Station) -> None:
        self._station, count = station, len(station.mobiles)
        self._refresh = REFRESH_MS / station.carrier.slot_ms
        self.claims, self.told_frames = [Claim()] * count, [0] * count
        self.combiners = [(-1, 0)] * count
        """Those that were sent: their slot, and how many modes."""
        self.header_frame, self.price_code = -(2**40), 0

    def records(self, view: View, claims: Mapping[int, Claim]) -> dict[int, bytes]:
        """By mobile, those that are new. `claims` lacks the mobiles that are granted nothing."""
        new, csi_frames = {}, view.csi.frame.tolist()
        for mobile, (last, ready) in enumerate(zip(self.claims, view.ready.tolist(), strict=True)):
            claim, (sent_frame, modes) = claims.get(mobile, Claim()), self.combiners[mobile]
            layers = claim.layers * (claim.layers < ANY_COMBINER)
            turned = layers and (sent_frame != csi_frames[mobile] or modes < layers)
            due = ready and view.frame - self.told_frames[mobile] >= self._refresh
            if turned or due or not claim.is_like(last):
                raw = (
                    bytes([csi_frames[mobile] % 256])
                    + combiner_bytes(view.csi.combiners[mobile, :, :layers])
                    if turned
                    else b""
                )
                new[mobile] = record(self._station, mobile, claim, layers * bool(turned), raw)
                self.claims[mobile], self.told_frames[mobile] = claim, view.frame
                self.combiners[mobile] = (
                    (csi_frames[mobile], layers) if turned else (sent_frame, modes)
                )
        return new

    def bids(
        self,
        frame: int,
        records: Mapping[int, bytes],
        power_price: float,
        inbox: Inbox,
        helped: Sequence[int],
    ) -> dict[int, bytes]:
        """A header alone goes to every neighbour now and then, so that it knows the link is up."""
        code, parts = code_of(power_price), dict[int, list[bytes]]()
        if frame - self.header_frame >= self._refresh or bool(code) != bool(self.price_code):
            self.header_frame, self.price_code = frame, code
            parts = {cell: [] for cell in self._station.neighbours}
        for cell in helped:
            parts.setdefault(cell, [])
        timely = (
            {cell for cell in self._station.neighbours if inbox.is_timely(cell)} if records else ()
        )
        for mobile, raw in records.items():
            for cell in self._station.listening_cells[mobile]:
                if cell in timely:
                    parts.setdefault(cell, []).append(raw)
        return {cell: bytes([code, cell in helped]) + b"".join(own) for cell, own in parts.items()}
