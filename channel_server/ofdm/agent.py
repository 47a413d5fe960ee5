"""The channel as a party to the protocol.

Several actors may share its cells. Each hears every `Transmission`, so all have the same state,
and each answers for its own cells alone.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from channel_server.ofdm.fading import MobileFading
from channel_server.ofdm.measuring import Measurements
from channel_server.ofdm.propagation import Air, air_of, receive
from pco_core.kernel import Complex64s, Records
from pco_core.ofdm.messages import (
    MOBILE,
    Csit,
    Reception,
    Transmission,
    subband_flags,
    subband_mask,
)
from pco_core.ofdm.slices import ChannelSlice
from pco_core.randomness import generator
from pco_core.units import ratio

_PHASE_STREAM = 1
_PHASE_HOLD_MS = 50


class Channel:
    def __init__(
        self, settings: ChannelSlice, recording: None = None, name: str = "channel"
    ) -> None:
        self._settings = settings
        self._network = network = settings.network
        self._cells = [k for k in range(network.cells) if network.channel_of(k) == name]
        self._fadings: dict[int, MobileFading] = {}
        self._measurements = Measurements(settings, self._cells, self._fading)
        self._sent: list[Transmission] = []
        self.frame = 0
        self._soundings: list[list[int]] = []
        """Those that the stations are still processing: the slot, and then the mobiles."""
        self._recent = {"frames": 0, "cells_on_air": 0, "soundings": 0}

    def _fading(self, mobile: int) -> MobileFading:
        if mobile not in self._fadings:
            self._fadings[mobile] = MobileFading(self._settings, mobile)
        return self._fadings[mobile]

    def load_kernels(self) -> None:
        grant = np.ones(1, self._network.carrier.grant_type)
        grant["mobile"] = 0
        grant["subbands"] = subband_mask(np.zeros(1, np.int64), self._network.carrier.subbands)
        beam = np.zeros(self._network.ports[0].size, np.complex64)
        sent = [Transmission(0, k, b"", b"", b"") for k in range(self._network.cells)]
        sent[0] = Transmission(0, 0, grant.tobytes(), beam.tobytes(), b"")
        self._receive(grant, air_of(self._settings, sent, self._phases))
        self._measurements.load_kernels()

    def open_frame(self) -> list[Csit]:
        found = {}
        if self._soundings and self._soundings[0][0] + self._network.csi_delay_frames <= self.frame:
            frame, *senders = self._soundings.pop(0)
            frame = self.frame if self._network.csi_source == "perfect" else frame
            found = self._measurements.soundings(frame, np.array(senders))
        return [Csit(self.frame, cell, *found.get(cell, (b"", b""))) for cell in self._cells]

    def _phases(self) -> Complex64s:
        """By cell: how far its site's oscillator is from where the soundings found it."""
        settings = self._settings
        period = int(self.frame * self._network.frame_ms // _PHASE_HOLD_MS)
        random = generator(settings.random_key, _PHASE_STREAM, period)
        draws = random.standard_normal(settings.sites.max() + 1)[settings.sites]
        return np.asarray(np.exp(1j * (settings.phase_error_rad * draws)), np.complex64)

    def _receive(self, grants: Records, air: Air) -> tuple[bytes, bytes]:
        """The `signals` and `interference` of a `Reception`."""
        granted = subband_flags(grants, self._network.carrier.subbands)
        rx = self._network.ms_antennas
        signals, interference = np.zeros((2, np.count_nonzero(granted), rx, rx), np.complex64)
        row = 0
        for mobile, subbands in zip(grants["mobile"].tolist(), granted, strict=True):
            fading = self._fading(mobile).around(self.frame)
            cells = self._settings.near[mobile]
            row += receive(air, fading, mobile, cells, subbands, signals[row:], interference[row:])
        return signals.tobytes(), interference.tobytes()

    def _reception(self, sent: Transmission, air: Callable[[], Air]) -> Reception:
        grants = np.frombuffer(sent.grants, self._network.carrier.grant_type)
        grants = grants[grants["bits"] > 0] if len(grants) else grants
        arrays = self._receive(grants, air()) if len(grants) else (b"", b"")
        measuring = sent.sounding if self._network.reports else b""
        mobiles = np.frombuffer(measuring, MOBILE).astype(np.int64)
        pilots = self._measurements.pilots(self.frame, sent.cell, mobiles)
        return Reception(self.frame, sent.cell, grants.tobytes(), *arrays, measuring, pilots)

    def handle(self, message: Transmission) -> Sequence[Reception]:
        self._sent.append(message)
        if len(self._sent) < self._network.cells:
            return ()
        sent = sorted(self._sent, key=lambda own: own.cell)
        self._sent = []
        air = cache(partial(air_of, self._settings, sent, self._phases))
        receptions = [self._reception(sent[cell], air) for cell in self._cells]
        sounding = np.frombuffer(b"".join(own.sounding for own in sent), MOBILE).tolist()
        if sounding and not self._network.reports:
            self._soundings.append([self.frame, *sounding])
        self._recent["frames"] += 1
        self._recent["soundings"] += len(sounding)
        self._recent["cells_on_air"] += sum(bool(own.grants) for own in sent)
        self.frame += 1
        return receptions

    def report(self) -> dict[str, Any]:
        recent = self._recent
        self._recent = dict.fromkeys(self._recent, 0)
        return {
            name: ratio(recent[name], recent["frames"]) for name in ("cells_on_air", "soundings")
        }

    def results(self) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        return {
            "frame": self.frame,
            "soundings": [*map(list, self._soundings)],
            "recent": dict(self._recent),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.frame = snapshot["frame"]
        self._recent = dict(snapshot["recent"])
        self._soundings = [*map(list, snapshot["soundings"])]
