"""The rays of one anchor, which turn with the distance gone.

The direct ray is one wave at every anchor. So it is kept apart from the scattered ones, and has
the phase and the direction of the mobile's very place.
"""

import math
from typing import NamedTuple

import numpy as np

from channel_server.ofdm.arrays import port_places
from channel_server.ofdm.links import ClusteredLinks
from channel_server.ofdm.moving.survey import Survey
from channel_server.ofdm.paths import Link, Paths
from pco_core.kernel import Complex64s, Complexes, Float32s, Floats, Ints, vectorised
from pco_core.randomness import uniform_draws

_HEADING_SPAN_M = 0.5


class Direct(NamedTuple):
    """The direct rays of some links, as they are at their anchor. They are zero without one."""

    matrix: Complex64s
    """[link, rx × the station's polarisation, place]."""
    size: Floats
    """Of that matrix."""
    cycles_per_m: Floats
    """For a mobile that fades where it stands."""
    offset_m: Complexes
    """From the station, on the ground."""
    rise_m: Floats
    places: Floats
    """[link, east, north or up, place]: the station's ports, in wavelengths."""
    wavelength_m: Floats


@vectorised
def _direct_cycles(direct: Direct, link: int, place: int, offset_m: complex) -> float:
    """Of a wave from one of the station's places, to a mobile at that offset."""
    rise_m, (east, north, up) = direct.rise_m[link], direct.places[link, :, place]
    range_m = math.sqrt(offset_m.real**2 + offset_m.imag**2 + rise_m**2) + 1e-9
    nearer = (east * offset_m.real + north * offset_m.imag + up * rise_m) / range_m
    return float(nearer - range_m / direct.wavelength_m[link])


@vectorised
def _turn_direct(
    direct: Direct, link: int, moved_m: complex, faded_m: float, factor: float, out: Complex64s
) -> None:
    """`out` is [rx × polarisation, place]."""
    first_m = direct.offset_m[link]
    for place in range(out.shape[1]):
        cycles = _direct_cycles(direct, link, place, first_m + moved_m)
        cycles += faded_m * direct.cycles_per_m[link] - _direct_cycles(direct, link, place, first_m)
        angle_rad = 2 * np.pi * (cycles - np.rint(cycles))
        turn = factor * complex(math.cos(angle_rad), math.sin(angle_rad))
        for row in range(len(out)):
            out[row, place] = direct.matrix[link, row, place] * turn


class Weights(NamedTuple):
    """Of an anchor's rays at some times. The last two are [time, link], on amplitudes."""

    moved_m: Complexes
    """Since the anchor."""
    faded_m: Floats
    scattered: Floats
    direct: Floats


@vectorised
def _scale_and_add(by_hz: Complex64s, link: int, factor: float, entries: Float32s) -> None:
    for hz in range(len(by_hz)):
        parts = by_hz[hz, link].view(np.float32)
        for k in range(len(parts)):
            parts[k] = np.float32(factor) * parts[k] + entries[k]


@vectorised
def _mix(
    direct: Direct, links: Ints, weights: Weights, wave: Complex64s, response: Complex64s
) -> None:
    """Scale the scattered rays' response, which is [time, hz, link, entry], and add the direct."""
    entries = wave.reshape(-1).view(np.float32)
    for time in range(len(response)):
        moved_m, faded_m = weights.moved_m[time], weights.faded_m[time]
        for index, link in enumerate(links):
            entries[:] = 0
            if direct.size[link]:
                _turn_direct(direct, link, moved_m, faded_m, weights.direct[time, index], wave)
            _scale_and_add(response[time], index, weights.scattered[time, index], entries)


class Rays:
    """Their Doppler shifts are in cycles a metre, and each link's mean gain is 1."""

    def __init__(self, survey: Survey, mobile: int, number: int) -> None:
        landscape = survey.landscape
        self._ends = landscape.arrays
        self._anchor = survey.anchor(mobile, number)
        self._number = number
        self._distance_m = number * landscape.constants.spacing_m[mobile]
        span_m = self._distance_m + np.array([0, _HEADING_SPAN_M])
        self.place_m, ahead_m = landscape.tracks[mobile].place_m(span_m)
        self._heading_deg = np.angle([ahead_m - self.place_m], deg=True)
        self._cells: list[int] = []
        self._directs: dict[int, Direct] = {}
        self._phasors: dict[bytes, Complex64s] = {}
        self._paths: Paths
        self.direct: Direct

    def _direct_of(self, cell: int, link: Link) -> Direct:
        ends, sight = self._ends, self._anchor.sight.at((0, self._ends.sites[cell]))
        own = link.near[..., 0, None] * link.far[0] * (sight.clear and not sight.indoors)
        matrix = np.zeros((len(own), *ends.widest), np.complex64)
        matrix[:, : own.shape[1], : own.shape[2]] = own
        places = np.zeros((3, ends.widest[1]))
        places[:, : own.shape[2]] = port_places(ends.panels[cell])
        return Direct(
            matrix=matrix.reshape(-1, ends.widest[1]),
            size=np.asarray(np.linalg.norm(own)),
            cycles_per_m=link.doppler_hz[0],
            offset_m=sight.offset_m,
            rise_m=sight.height_m - sight.site_height_m,
            places=places,
            wavelength_m=np.asarray(ends.wavelength_m),
        )

    def _scattered(self, cell: int, link: Link) -> Link:
        """With new phases, as the clusters may be those of the anchor before."""
        key = self._anchor.sight.random_key[:, self._ends.sites[cell]]
        first = (1 + self._number) << 32  # Past all that the clusters draw.
        phasors = np.exp(2j * np.pi * uniform_draws(key, first + np.arange(len(link.far))))
        phasors[0] *= not self._directs[cell].size
        return link._replace(near=link.near * phasors)

    def cover(self, cells: list[int]) -> None:
        """Hold the links to these cells, in their order."""
        if cells == self._cells:
            return
        ends, (sight, spreads, antennas_db) = self._ends, self._anchor
        links = {cell: self._paths.link(row) for row, cell in enumerate(self._cells)}
        new = [cell for cell in cells if cell not in links]
        scale = 10 ** ((sight.loss_db[:, ends.sites] - antennas_db) / 20)
        shift = np.full(1, 1 / ends.wavelength_m)
        still = ClusteredLinks(ends, sight, self._heading_deg, shift, scale, spreads)
        for cell, link in zip(new, still.drawn(0, np.array(new, int)), strict=True):
            self._directs[cell] = self._direct_of(cell, link)
            links[cell] = self._scattered(cell, link)
        self._paths = Paths.of([links[cell] for cell in cells], *ends.widest)
        directs = (self._directs[cell] for cell in cells)
        self.direct = Direct._make(map(np.array, zip(*directs, strict=True)))
        self._cells, self._phasors = cells, {}

    def response(self, gone_m: Floats, hz: Floats, links: Ints, weights: Weights) -> Complex64s:
        """[time, hz, link, rx, port], at these distances along the track."""
        if (key := hz.tobytes()) not in self._phasors:
            self._phasors[key] = self._paths.delay_phasors(hz)
        turned_m = gone_m - self._distance_m + weights.faded_m
        response = self._paths.response(turned_m, self._phasors[key], links)
        wave = np.empty_like(self.direct.matrix[0])  # Room for one direct ray.
        _mix(self.direct, links, weights, wave, response.reshape(*response.shape[:3], -1))
        return response
