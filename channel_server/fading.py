"""The true channel H and its estimate Ĥ. They do not depend on the policy, so come in batches."""

import math
from typing import NamedTuple

import numpy as np

from channel_server.clarke import ClarkeFading
from pco_core.kernel import Complexes
from pco_core.randomness import generator
from pco_core.slices import ChannelSlice

# A batch seeds its own generator, so changing these changes every run's random numbers.
_BATCH_ENTRIES = 2**15
_MAX_BATCH_FRAMES = 1024


class Channels(NamedTuple):
    """Both [frame, ms, bs, rx, tx]."""

    h: Complexes
    h_hat: Complexes


def complex_normal(
    random: np.random.Generator, shape: tuple[int, ...], variance: float
) -> Complexes:
    parts = random.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= math.sqrt(variance / 2)
    return parts.view(complex)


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
        if settings.model == "finite":
            self._codebook = self._make_codebook()
        elif settings.model == "rayleigh" and settings.error == "aged":
            self._clarke = ClarkeFading(
                generator(settings.random_key), entries, settings.doppler_cycles_per_frame
            )

    def batch(self, index: int) -> Channels:
        h, h_hat = self._unit_batch(index)
        if (self._amplitude == 1).all():
            return Channels(h, h_hat)
        return Channels(h * self._amplitude, h_hat * self._amplitude)

    def reported_codebook(self) -> Complexes:
        """`finite` only: the Ĥ of each link in each of its states, [state, ms, bs, rx, tx]."""
        error_variance = 0 if self._settings.error == "mismatch" else self._settings.error_variance
        return np.asarray(self._codebook * math.sqrt(1 - error_variance) * self._amplitude)

    def _unit_batch(self, index: int) -> tuple[Complexes, Complexes]:
        settings, frames = self._settings, self.batch_frames
        first = index * frames
        if self._recording is not None:
            rows = np.arange(first, first + frames) % len(self._recording.h)
            h, h_hat = (np.ascontiguousarray(part[rows], complex) for part in self._recording)
            return h, h_hat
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
                wrong = random.random(states.shape) < settings.mismatch_probability
                shift = random.integers(1, settings.states, size=states.shape)
                reported = (states + wrong * shift) % settings.states
                return self._look_up(states), self._look_up(reported)
            h_hat = self._look_up(states)
            h_hat *= math.sqrt(known_variance)
        h = complex_normal(random, self._shape, settings.error_variance)
        h += h_hat
        return h, h_hat

    def _make_codebook(self) -> Complexes:
        """[state, ms, bs, rx, tx]. Each link has exactly unit mean power, so the SNR is as set."""
        shape = (self._settings.states, *self._shape[1:])
        codebook = complex_normal(generator((self._settings.codebook_seed,)), shape, 1.0)
        power = np.mean(codebook.real**2 + codebook.imag**2, axis=(0, 3, 4), keepdims=True)
        codebook /= np.sqrt(power)
        return codebook

    def _look_up(self, states: np.ndarray) -> Complexes:
        cells = np.arange(states.shape[1])
        return np.asarray(self._codebook[states, cells[:, None], cells])
