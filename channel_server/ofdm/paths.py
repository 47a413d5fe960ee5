"""A link as its paths: H(t, f) = Σ a·e^(j2πνt)·e^(−j2πfτ), with a matrix a for each."""

from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Float32s, Floats


def phasors(cycles: Any) -> Complex64s:
    """e^(j2π·cycles). Whole turns go first, so that single precision holds in a long run."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


class Paths(NamedTuple):
    """Of some links to one mobile. A tap is a group of rays that have one delay.

    A ray's matrix a is the outer product of its `near` and `far` parts, laid out as [rx, port].
    That takes a fifth of the memory that a would.
    """

    near: Complex64s
    """[link, tap, rx × the station's polarisation, ray]."""
    far: Complex64s
    """[link, tap, ray, the station's place]."""
    doppler_hz: Float32s
    """[link, tap, ray]."""
    delay_s: Floats
    """[link, tap, 1]; or where antennas have their own delays, a last axis like that of `near`."""
    rx: int

    def of_links(self, links: Any) -> "Paths":
        return Paths._make([*(part[links] for part in self[:4]), self.rx])

    def delay_phasors(self, hz: Floats) -> Complex64s:
        """[link, 1 or antenna, hz, tap], for `response`. They are the same at all times."""
        return phasors(-hz[:, None] * self.delay_s.swapaxes(1, 2)[:, :, None])

    def response(self, times_s: Floats, delay_phasors: Complex64s) -> Complex64s:
        """[time, link, hz, rx, port]."""
        (links, count), times = self.near.shape[:2], len(times_s)
        turned = phasors(times_s[:, None, None] * self.doppler_hz[:, :, None, None])
        rays = self.near[:, :, None] * turned
        taps = rays.reshape(links, count, -1, rays.shape[-1]) @ self.far
        if delay_phasors.shape[1] == 1:
            whole = delay_phasors[:, 0] @ taps.reshape(links, count, -1)
        else:
            by_antenna = taps.reshape(links, count, times, -1).transpose(0, 3, 1, 2)
            whole = (delay_phasors @ by_antenna).transpose(0, 2, 3, 1)
        return np.moveaxis(whole.reshape(links, delay_phasors.shape[2], times, self.rx, -1), 2, 0)
