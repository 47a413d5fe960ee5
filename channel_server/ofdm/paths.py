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
        turned = phasors(times_s[:, None, None, None] * self.doppler_hz)
        taps = (self.near * turned[..., None, :]) @ self.far
        shape = len(times_s), len(self.near), delay_phasors.shape[2], self.rx, -1
        if delay_phasors.shape[1] == 1:
            return (delay_phasors[:, 0] @ taps.reshape(*taps.shape[:3], -1)).reshape(shape)
        return (delay_phasors @ taps.swapaxes(2, 3)).swapaxes(2, 3).reshape(shape)
