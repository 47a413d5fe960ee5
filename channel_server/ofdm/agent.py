"""The channel as a party to the protocol.

Several actors may share its cells. Each hears every `Transmission`, so all have the same state,
and each answers for its own cells alone.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import Any, cast

import numpy as np

from channel_server.ofdm.fading import MobileFading
from channel_server.ofdm.propagation import Air, air_of, receive
from pco_core.kernel import Complex64s, Floats, Ints, Records, byte_view, vectorised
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
_NOISE_POOL = 2**18
_NOISE_SAMPLES = 256
_PHASE_HOLD_MS = 50
_OWN_LINK = np.zeros(1, np.int64)


@vectorised
def _add_noise(
    pool: Complex64s, starts: Ints, powers: Floats, estimates: Complex64s, soundings: Records
) -> None:
    """The station measures each one's noise on the next entries of the pool, which are empty."""
    for index in range(len(starts)):
        parts, noise = estimates[index].view(np.float32), pool[starts[index] :].view(np.float32)
        amplitude = np.float32(powers[index] ** 0.5)
        measured = 0.0
        for k in range(len(parts)):
            parts[k] += amplitude * noise[k]
        for k in range(len(parts), len(parts) + 2 * _NOISE_SAMPLES):
            measured += noise[k] ** 2
        soundings[index].noise = powers[index] * measured / _NOISE_SAMPLES


class Channel:
    def __init__(
        self, settings: ChannelSlice, recording: None = None, name: str = "channel"
    ) -> None:
        self._settings = settings
        self._network = network = settings.network
        sets = network.neighbourhoods
        self._cells = [k for k in range(network.cells) if network.channel_of(k) == name]
        hears = np.zeros((len(settings.near), network.cells), bool)
        for cell in self._cells:
            heard = sets.listeners[cell] if network.listening[cell] else sets.mobiles(cell)
            hears[list(heard), cell] = True
        self._sounded_links = [*map(np.flatnonzero, np.take_along_axis(hears, settings.near, 1))]
        """By mobile: those of its near links whose soundings this actor makes."""
        self._fading = cache(partial(MobileFading, settings))
        self._ports = [settings.links.ports_of(cell) for cell in range(network.cells)]
        # Noise is cut from one long draw, at a place that follows from the link and the slot.
        random = generator(settings.random_key, _NOISE_STREAM)
        self._noise_key = random.integers(2**64, dtype=np.uint64, size=1)
        parts = random.standard_normal(2 * _NOISE_POOL, np.float32) / 2**0.5
        self._noise = parts.view(np.complex64)
        self._sent: list[Transmission] = []
        self.frame = 0
        self._soundings: list[list[int]] = []
        """Those that the stations are still processing: the slot, and then the mobiles."""
        self._recent = {"frames": 0, "cells_on_air": 0, "soundings": 0}

    def load_kernels(self) -> None:
        grant = np.ones(1, GRANT)
        grant["mobile"] = 0
        beam = np.zeros(self._network.ports[0].size, np.complex64)
        sent = [Transmission(0, k, b"", b"", b"") for k in range(self._network.cells)]
        sent[0] = Transmission(0, 0, grant.tobytes(), beam.tobytes(), b"")
        self._receive(grant, air_of(self._settings, sent, self._phases))
        self._csit(0, 0, np.zeros(1, int), np.zeros((1, self._settings.links.width), np.complex64))

    def _own_ports(self, response: Complex64s, cell: int) -> Complex64s:
        ports = self._ports[cell]
        return response if len(ports) == response.shape[-1] else response[..., ports]

    def _csit(self, cell: int, frame: int, mobiles: Ints, exact: Complex64s) -> Csit:
        """From the responses of the mobiles that sounded in that frame."""
        if not len(mobiles):
            return Csit(self.frame, cell, b"", b"")
        estimates = self._own_ports(exact, cell)
        size = estimates[0].size
        draws = (frame * len(self._settings.near) + mobiles) * self._network.cells + cell
        starts = uniform_draws(self._noise_key, draws) * (_NOISE_POOL - size - _NOISE_SAMPLES)
        soundings = np.empty(len(mobiles), SOUNDING)
        soundings["mobile"] = mobiles
        powers = self._settings.sounding_noise[mobiles] * self._network.powers[cell]
        estimates = np.ascontiguousarray(estimates.reshape(len(mobiles), size))
        _add_noise(self._noise, starts.astype(int), powers, estimates, soundings)
        # A view serves as bytes do, and spares a copy of the slot's largest arrays.
        return Csit(self.frame, cell, soundings.tobytes(), cast(bytes, byte_view(estimates)))

    def open_frame(self) -> list[Csit]:
        heard: dict[int, dict[int, Complex64s]] = {cell: {} for cell in self._cells}
        frame = self.frame - self._network.csi_delay_frames
        is_due = self._soundings and self._soundings[0][0] == frame
        for mobile in self._soundings.pop(0)[1:] if is_due else ():
            if len(links := self._sounded_links[mobile]):
                responses = self._fading(mobile).measured(frame, links)
                for row, cell in enumerate(self._settings.near[mobile, links].tolist()):
                    heard[cell][mobile] = responses[row]
        # One array for all cells: many would be handed back to the system, and paged in each time.
        exact = np.array([response for own in heard.values() for response in own.values()])
        ends = accumulate(map(len, heard.values()))
        return [
            self._csit(cell, frame, np.array(list(own)), exact[end - len(own) : end])
            for (cell, own), end in zip(heard.items(), ends, strict=True)
        ]

    def _phases(self) -> Complex64s:
        """By cell: how far its site's oscillator is from where the soundings found it."""
        settings = self._settings
        period = int(self.frame * self._network.frame_ms // _PHASE_HOLD_MS)
        random = generator(settings.random_key, _PHASE_STREAM, period)
        errors_rad = settings.phase_error_rad * random.standard_normal(settings.sites.max() + 1)
        return np.asarray(np.exp(1j * errors_rad[settings.sites]), np.complex64)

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
        grants = np.frombuffer(sent.grants, GRANT)
        grants = grants[grants["bits"] > 0] if len(grants) else grants
        arrays = self._receive(grants, air()) if len(grants) else (b"", b"")
        measuring = sent.sounding if self._network.reports else b""
        pilots = b"".join(
            self._own_ports(self._fading(k).measured(self.frame, _OWN_LINK), sent.cell).tobytes()
            for k in np.frombuffer(measuring, MOBILE).tolist()
        )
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
