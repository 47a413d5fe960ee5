"""A link as its paths: H(t, f) = Σ a·e^(j2πνt)·e^(−j2πfτ), with a matrix a for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Float32s, Floats, Ints, vectorised
from pco_core.ofdm.matrices import multiply


class _Room(NamedTuple):
    """For one link."""

    phasors: Complex64s
    turned: Complex64s
    """[time × `near`'s row, ray]."""
    tap_rows: Complex64s
    """[tap, time × rx × port]."""


class Link(NamedTuple):
    """A row of `Paths`, without its padding. `near` is [rx, the station's polarisation, ray]."""

    near: Any
    far: Any
    doppler_hz: Any
    delay_s: Floats
    starts: Ints


class Paths(NamedTuple):
    """Of some links to one mobile. A tap is a group of rays that have one delay.

    A ray's matrix a is the outer product of its `near` and `far` parts, laid out as [rx, port].
    That takes a fifth of the memory that a would.
    """

    near: Complex64s
    """[link, rx × the station's polarisation, ray]."""
    far: Complex64s
    """[link, ray, the station's place]."""
    doppler_hz: Float32s
    """[link, ray]."""
    delay_s: Floats
    """[link, 1, tap]; or where antennas have their own delays, a middle axis as in `near`."""
    taps: Ints
    """[link]: how many it uses."""
    starts: Ints
    """[link, tap]: where each tap's rays start, and then their number."""
    rx: int

    @classmethod
    def of(cls, links: Sequence[Link], polarisations: int, places: int) -> "Paths":
        """With room for a panel of that size."""
        count, rx = len(links), len(links[0].near)
        taps = np.array([len(own.delay_s) for own in links])
        rays = max(len(own.far) for own in links)
        near = np.zeros((count, rx, polarisations, rays), np.complex64)
        far = np.zeros((count, rays, places), np.complex64)
        doppler_hz = np.zeros((count, rays), np.float32)
        delay_s = np.zeros((count, taps.max()))
        starts = np.zeros((count, taps.max() + 1), np.int64)
        wholes: list[Any] = [near, far, doppler_hz, delay_s, starts]
        for index, own in enumerate(links):
            for whole, part in zip(wholes, own, strict=True):
                whole[(index, *map(slice, part.shape))] = part
        antennas = near.reshape(count, rx * polarisations, rays)
        return cls(antennas, far, doppler_hz, delay_s[:, None], taps, starts, rx)

    def link(self, index: int) -> Link:
        """Of paths that `of` has made."""
        starts = self.starts[index, : self.taps[index] + 1]
        rays = starts[-1]
        near = self.near[index, :, :rays].reshape(self.rx, -1, rays)
        delay_s = self.delay_s[index, 0, : self.taps[index]]
        return Link(near, self.far[index, :rays], self.doppler_hz[index, :rays], delay_s, starts)

    def delay_phasors(self, hz: Floats) -> Complex64s:
        """[link, 1 or antenna, hz, tap], for `response`. They are the same at all times."""
        return np.exp(-2j * np.pi * hz[:, None] * self.delay_s[:, :, None]).astype(
            np.complex64, "C"
        )

    def response(
        self, times_s: Floats, delay_phasors: Complex64s, links: Ints | None = None
    ) -> Complex64s:
        """[time, hz, link, rx, port], of some links or of all."""
        links = np.arange(len(self.taps)) if links is None else links
        _, rays, places = self.far.shape
        antennas = self.near.shape[1]
        _, _, subbands, taps = delay_phasors.shape
        rows = len(times_s) * antennas
        # The rows are padded, since a stride of 4 KiB would put them all in one set of the cache.
        tap_rows = np.empty((taps, rows * places + 8), np.complex64)
        room = _Room(
            phasors=np.empty(rays, np.complex64),
            turned=np.empty((rows, rays), np.complex64),
            tap_rows=tap_rows,
        )
        whole = np.empty((len(times_s), subbands, len(links), antennas * places), np.complex64)
        _respond(self, links, times_s, delay_phasors, room, whole)
        return whole.reshape(*whole.shape[:3], self.rx, -1)


@vectorised
def _doppler_phasors(time_s: float, doppler_hz: Float32s, phasors: Complex64s, count: int) -> None:
    """e^(j2πνt), as the fourth power of a quarter turn's series. `exp` takes ten times as long."""
    for ray in range(count):
        cycles = time_s * doppler_hz[ray]
        x = np.pi / 2 * (cycles - np.rint(cycles))
        cosine = 1 - x**2 / 2 * (1 - x**2 / 12 * (1 - x**2 / 30 * (1 - x**2 / 56)))
        sine = x * (1 - x**2 / 6 * (1 - x**2 / 20 * (1 - x**2 / 42 * (1 - x**2 / 72))))
        half = complex(cosine, sine) * complex(cosine, sine)
        phasors[ray] = half * half


@vectorised
def _turn(near: Complex64s, phasors: Complex64s, turned: Complex64s, count: int) -> None:
    for ray in range(count):
        turned[ray] = near[ray] * phasors[ray]


@vectorised
def _respond(
    paths: Paths,
    links: Ints,
    times_s: Floats,
    delay_phasors: Complex64s,
    room: _Room,
    whole: Complex64s,
) -> None:
    """Turn each ray, add up each tap's rays, and then add the taps at each frequency."""
    places = paths.far.shape[2]
    antennas = paths.near.shape[1]
    groups = delay_phasors.shape[1]
    phasors, turned, tap_rows = room
    width = whole.shape[3] // groups
    for index in range(len(links)):
        link = links[index]
        taps = paths.taps[link]
        starts = paths.starts[link]
        for time in range(len(times_s)):
            _doppler_phasors(times_s[time], paths.doppler_hz[link], phasors, starts[taps])
            for k in range(antennas):
                _turn(paths.near[link, k], phasors, turned[time * antennas + k], starts[taps])
        for tap in range(taps):
            summed = tap_rows[tap, : len(turned) * places].reshape(len(turned), places)
            first, end = starts[tap], starts[tap + 1]
            multiply(turned[:, first:end], paths.far[link, first:end], summed)
        for part in range(len(times_s) * groups):
            time, group = divmod(part, groups)
            columns = tap_rows[:taps, part * width : (part + 1) * width]
            out = whole[time, :, index, group * width : (group + 1) * width]
            multiply(delay_phasors[link, group, :, :taps], columns, out)
