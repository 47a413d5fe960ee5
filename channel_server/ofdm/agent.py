"""The channel as a party to the protocol.

Several actors may share its cells. Each hears every `Transmission`, so all have the same state,
and each answers for its own cells alone.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from channel_server.ofdm.fading import MobileFading
from channel_server.ofdm.propagation import Scratch, air_of, arrivals
from pco_core.kernel import Complex64s, Ints
from pco_core.ofdm.messages import (
    GRANT,
    MOBILE,
    SOUNDING,
    Csit,
    Reception,
    Transmission,
    subband_flags,
)
from pco_core.ofdm.slices import ChannelSlice
from pco_core.randomness import generator, uniform_draws
from pco_core.units import ratio

_NOISE_STREAM, _PHASE_STREAM = range(2)
_NOISE_POOL, _NOISE_SAMPLES = 2**18, 256
_PHASE_HOLD_MS = 50


class Channel:
    def __init__(
        self, settings: ChannelSlice, recording: None = None, name: str = "channel"
    ) -> None:
        self._settings, self._network = settings, settings.network
        network, sets = settings.network, settings.network.neighbourhoods
        self._cells = [k for k in range(network.cells) if network.channel_of(k) == name]
        self._hears = np.zeros((len(settings.near), network.cells), bool)
        for cell in self._cells:
            self._hears[
                list(sets.listeners[cell] if network.listening[cell] else sets.mobiles(cell)), cell
            ] = True
        self._fading = cache(self._new_fading)
        self._ports = [settings.links.ports_of(cell) for cell in range(network.cells)]
        most_joint = 1 + settings.near.shape[1] * 4 * sets.most_listeners
        self._scratch = Scratch.for_channel(settings.links.width, most_joint)
        # Noise is cut from one long draw, at a place that follows from the link and the slot.
        random = generator(settings.random_key, _NOISE_STREAM)
        self._noise_key = random.integers(2**64, dtype=np.uint64, size=1)
        self._noise = (random.standard_normal(2 * _NOISE_POOL, np.float32) / 2**0.5).view(
            np.complex64
        )
        self._sent: list[Transmission] = []
        self.frame = 0
        self._soundings: list[list[int]] = []
        """Those that the stations are still processing: the slot, and then the mobiles."""
        self._recent = {"frames": 0, "cells_on_air": 0, "soundings": 0}

    def load_kernels(self) -> None:
        grant = np.ones(1, GRANT)
        grant["mobile"], beam = 0, np.zeros(self._network.ports[0].size, np.complex64)
        sent = [Transmission(0, k, b"", b"", b"") for k in range(self._network.cells)]
        sent[0] = Transmission(0, 0, grant.tobytes(), beam.tobytes(), b"")
        self._receive(grant, *air_of(self._settings, sent, None))

    def _new_fading(self, mobile: int) -> tuple[MobileFading, list[int]]:
        """And the cells for which this actor makes its soundings."""
        near = self._settings.near[mobile]
        links = np.flatnonzero(self._hears[mobile, near])
        return MobileFading(self._settings, mobile, links), near[links].tolist()

    def _own_ports(self, response: Complex64s, cell: int) -> Complex64s:
        ports = self._ports[cell]
        return response if len(ports) == response.shape[-1] else response[..., ports]

    def _csit(
        self, cell: int, frame: int, mobiles: Sequence[int], exact: Sequence[Complex64s]
    ) -> Csit:
        if not mobiles:
            return Csit(self.frame, cell, b"", b"")
        settings, estimates = self._settings, np.array(exact)
        size = estimates[0].size
        turns = (frame * len(settings.near) + np.array(mobiles)) * self._network.cells + cell
        starts = (
            uniform_draws(self._noise_key, turns) * (_NOISE_POOL - size - _NOISE_SAMPLES)
        ).astype(int)
        soundings = []
        for mobile, start, estimate in zip(mobiles, starts.tolist(), estimates, strict=True):
            power = float(settings.sounding_noise[mobile] * self._network.powers[cell])
            estimate += power**0.5 * self._noise[start : start + size].reshape(estimate.shape)
            empty = self._noise[start + size : start + size + _NOISE_SAMPLES]
            soundings.append((mobile, power * float(np.vdot(empty, empty).real) / _NOISE_SAMPLES))
        return Csit(self.frame, cell, np.array(soundings, SOUNDING).tobytes(), estimates.tobytes())

    def open_frame(self) -> list[Csit]:
        heard: dict[int, tuple[list[int], list[Complex64s]]] = {
            cell: ([], []) for cell in self._cells
        }
        frame = self.frame - self._network.csi_delay_frames
        is_due = self._soundings and self._soundings[0][0] == frame
        _, *mobiles = self._soundings.pop(0) if is_due else [frame]
        for mobile in (mobile for mobile in mobiles if self._hears[mobile].any()):
            fading, cells = self._fading(mobile)
            for cell, response in zip(cells, fading.measured(frame), strict=True):
                heard[cell][0].append(mobile)
                heard[cell][1].append(self._own_ports(response, cell))
        return [self._csit(cell, frame, *heard[cell]) for cell in self._cells]

    def _phases(self) -> Complex64s:
        """By cell: how far its site's oscillator is from where the soundings found it."""
        settings, period = (
            self._settings,
            int(self.frame * self._network.frame_ms // _PHASE_HOLD_MS),
        )
        errors = generator(settings.random_key, _PHASE_STREAM, period).standard_normal(
            settings.sites.max() + 1
        )
        return np.asarray(
            np.exp(1j * settings.phase_error_rad * errors[settings.sites]), np.complex64
        )

    def _receive(self, grants: Any, air: Any, powers: Any) -> tuple[bytes, bytes]:
        settings, mobiles = self._settings, grants["mobile"].tolist()
        served: list[tuple[int, MobileFading, Ints]] = [
            (k, self._fading(k)[0], settings.near[k]) for k in mobiles
        ]
        granted, floor = (
            subband_flags(grants, powers.shape[1]),
            1 + settings.far_snrs[mobiles] @ powers,
        )
        signals, interference = arrivals(
            air, self._scratch, served, self.frame, granted, floor, self._network.ms_antennas
        )
        return signals.tobytes(), interference.tobytes()

    def _reception(self, sent: Transmission, radiated: Any) -> Reception:
        grants = np.frombuffer(sent.grants, GRANT)
        grants = grants[grants["bits"] > 0] if len(grants) else grants
        arrays = self._receive(grants, *radiated()) if len(grants) else (b"", b"")
        measuring = sent.sounding if self._network.reports else b""
        pilots = (
            self._own_ports(self._fading(mobile)[0].measured(self.frame)[0], sent.cell).tobytes()
            for mobile in np.frombuffer(measuring, MOBILE).tolist()
        )
        return Reception(
            self.frame, sent.cell, grants.tobytes(), *arrays, measuring, b"".join(pilots)
        )

    def handle(self, message: Transmission) -> Sequence[Reception]:
        self._sent.append(message)
        if len(self._sent) < self._network.cells:
            return ()
        sent, self._sent = sorted(self._sent, key=lambda own: own.cell), []
        radiated = cache(partial(air_of, self._settings, sent, self._phases))
        receptions = [self._reception(sent[cell], radiated) for cell in self._cells]
        sounding = np.frombuffer(b"".join(own.sounding for own in sent), MOBILE).tolist()
        if sounding and not self._network.reports:
            self._soundings.append([self.frame, *sounding])
        self._recent["frames"] += 1
        self._recent["soundings"] += len(sounding)
        self._recent["cells_on_air"] += sum(bool(own.grants) for own in sent)
        self.frame += 1
        return receptions

    def report(self) -> dict[str, Any]:
        recent, self._recent = self._recent, dict.fromkeys(self._recent, 0)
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
        self.frame, self._recent = snapshot["frame"], dict(snapshot["recent"])
        self._soundings = [*map(list, snapshot["soundings"])]
