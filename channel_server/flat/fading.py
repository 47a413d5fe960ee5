"""The true channel H and its estimate Ĥ. They do not depend on the policy, so come in batches."""

import math
from typing import NamedTuple

import numpy as np

from channel_server.flat.clarke import ClarkeFading
from pco_core.flat.slices import ChannelSlice
from pco_core.kernel import Complexes, Floats
from pco_core.randomness import generator
from pco_core.recordings import Channels

# A batch seeds its own generator, so changing these changes every run's random numbers.
_BATCH_ENTRIES = 2**15
_MAX_BATCH_FRAMES = 1024


class Batch(NamedTuple):
    h: Complexes
    h_hat: Complexes


def link_power(channel: Complexes) -> Floats:
    """The mean power of each link's entries, [ms, bs]."""
    parts = np.ascontiguousarray(channel, complex).view(float)
    return np.asarray(np.einsum("fkbrt,fkbrt->kb", parts, parts) / channel[:, 0, 0].size)


def complex_normal(
    random: np.random.Generator, shape: tuple[int, ...], variance: float
) -> Complexes:
    parts = random.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= math.sqrt(variance / 2)
    return parts.view(complex)


def _look_up(codebook: Complexes, states: np.ndarray) -> Complexes:
    cells = np.arange(states.shape[1])
    return np.asarray(codebook[states, cells[:, None], cells])


class Fading:
    def __init__(self, settings: ChannelSlice, recording: Channels | None = None) -> None:
        network = settings.network
        self._settings = settings
        self._recording = recording
        links = (network.cells, network.cells, network.ms_antennas, network.bs_antennas)
        entries = math.prod(links)
        fitting = max(_BATCH_ENTRIES // entries, 1)
        self.batch_frames = min(2 ** int(math.log2(fitting)), _MAX_BATCH_FRAMES)
        self._shape = (self.batch_frames, *links)
        self._amplitude = np.sqrt(settings.link_gain)[:, :, None, None]
        if recording is not None and recording.h_hat is None:
            self._recorded_amplitude = np.sqrt(link_power(recording.h))[:, :, None, None]
        elif settings.model == "finite":
            self._codebook = self._make_codebook()
        elif settings.model == "rayleigh" and settings.error == "aged":
            self._clarke = ClarkeFading(
                generator(settings.random_key), entries, settings.doppler_cycles_per_frame
            )

    def batch(self, index: int) -> Batch:
        h, h_hat = self._unit_batch(index)
        if (self._amplitude == 1).all():
            return Batch(h, h_hat)
        return Batch(h * self._amplitude, h_hat * self._amplitude)

    def reported_codebook(self) -> Complexes:
        """`finite` only: the Ĥ of each link in each of its states, [state, ms, bs, rx, tx]."""
        error_variance = 0 if self._settings.error == "mismatch" else self._settings.error_variance
        return np.asarray(self._codebook * math.sqrt(1 - error_variance) * self._amplitude)

    def _unit_batch(self, index: int) -> tuple[Complexes, Complexes]:
        settings, frames = self._settings, self.batch_frames
        first = index * frames
        if self._recording is not None:
            rows = np.arange(first, first + frames) % len(self._recording.h)
            h = self._recording.h[rows].astype(complex, order="C")
            return h, self._recorded_csit(self._recording, rows, index).astype(complex, order="C")
        if settings.error == "aged":
            h = self._clarke.sample(first, frames)
            h_hat = self._clarke.sample(first - settings.csit_age_frames, frames)
            return h.reshape(self._shape), h_hat.reshape(self._shape)

        random = generator(settings.random_key, index)
        known_variance = 1 - settings.error_variance
        if settings.model == "rayleigh":
            h_hat = complex_normal(random, self._shape, known_variance)
        else:
            states = random.integers(settings.states, size=self._shape[:3])
            if settings.error == "mismatch":
                reported = self._misreported(random, states, settings.states)
                return _look_up(self._codebook, states), _look_up(self._codebook, reported)
            h_hat = _look_up(self._codebook, states)
            h_hat *= math.sqrt(known_variance)
        h = complex_normal(random, self._shape, settings.error_variance)
        h += h_hat
        return h, h_hat

    def _recorded_csit(self, recording: Channels, rows: np.ndarray, index: int) -> Complexes:
        settings, (h, h_hat) = self._settings, recording
        if h_hat is not None:
            return np.asarray(h_hat[rows])
        if settings.error == "aged":
            return np.asarray(h[(rows - settings.csit_age_frames) % len(h)])
        random = generator(settings.random_key, index)
        if settings.error == "mismatch":
            states = np.broadcast_to(rows[:, None, None], self._shape[:3])
            return _look_up(h, self._misreported(random, states, len(h)))
        # Of a link's power, 1 − v is in Ĥ and v in H − Ĥ, and the two are uncorrelated.
        variance = settings.error_variance
        noise = complex_normal(random, self._shape, variance * (1 - variance))
        return np.asarray(
            (1 - variance) * h[rows].astype(complex) + noise * self._recorded_amplitude
        )

    def _misreported(
        self, random: np.random.Generator, states: np.ndarray, count: int
    ) -> np.ndarray:
        wrong = random.random(states.shape) < self._settings.mismatch_probability
        shift = random.integers(1, max(count, 2), size=states.shape)
        return np.asarray((states + wrong * shift) % count)

    def _make_codebook(self) -> Complexes:
        """[state, ms, bs, rx, tx]. Each link has exactly unit mean power, so the SNR is as set."""
        shape = (self._settings.states, *self._shape[1:])
        codebook = complex_normal(generator((self._settings.codebook_seed,)), shape, 1.0)
        power = np.mean(codebook.real**2 + codebook.imag**2, axis=(0, 3, 4), keepdims=True)
        codebook /= np.sqrt(power)
        return codebook
