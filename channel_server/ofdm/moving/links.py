"""A link's response along a track.

Each anchor has its own rays, which turn with the distance gone. Midway between two anchors one set
fades into the next, with powers that add up to one. The direct ray is the same wave in both, so it
is kept apart, and has the phase and the direction of the mobile's very place. The whole is scaled
to the mean gain that the survey gives.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from channel_server.ofdm.arrays import port_places
from channel_server.ofdm.links import ClusteredLinks
from channel_server.ofdm.moving.landscape import Landscape
from channel_server.ofdm.moving.survey import TICK_S, Anchor, Survey
from channel_server.ofdm.paths import Link, Paths
from pco_core.kernel import Complex64s, Complexes, Floats, Ints
from pco_core.randomness import uniform_draws

_FADING_SHARE = 1 / 5
"""Of the way between two anchors. It is some wavelengths at least, and costs two sets of rays."""
_KEPT_ANCHORS = 2
_HEADING_SPAN_M = 0.5
_LEAST_DOPPLER_HZ = 1 / (10 * TICK_S)
"""So that a response is worked out at least once in a tick."""


class _Direct(NamedTuple):
    """The direct rays of some links, as they are at their anchor. They are zero without one."""

    matrix: Complex64s
    """[link, rx × the station's polarisation, place]."""
    size: Floats
    """Of that matrix."""
    cycles_per_m: Floats
    """For a mobile that fades where it stands."""
    offset_m: Floats
    """[link, east, north or up]: from the station."""
    places: Floats
    """[link, east, north or up, place]: its ports, in wavelengths."""


class _Rays:
    """Of one anchor. Their Doppler shifts are in cycles a metre, and their mean gain is 1."""

    def __init__(self, links: "MovingLinks", mobile: int, number: int) -> None:
        self._landscape = landscape = links.landscape
        self._anchor: Anchor = links.survey.anchor(mobile, number)
        self._number = number
        self.distance_m = number * landscape.constants.spacing_m[mobile]
        span_m = self.distance_m + np.array([0, _HEADING_SPAN_M])
        self.place_m, ahead_m = landscape.tracks[mobile].place_m(span_m)
        self._heading_deg = np.angle([ahead_m - self.place_m], deg=True)
        self._cells: list[int] = []
        self._directs: dict[int, _Direct] = {}
        self._phasors: dict[bytes, Complex64s] = {}
        self.paths: Paths
        self.direct: _Direct

    def _scattered(self, cell: int, link: Link) -> Link:
        """With new phases, as the clusters may be those of the anchor before."""
        ends, sight = self._landscape.arrays, self._anchor.sight
        at = 0, ends.sites[cell]
        rays = len(link.far)
        first = (1 << 32) * (1 + self._number)  # Past all that the clusters draw.
        turns = uniform_draws(sight.random_key[at][None], first + np.arange(rays))
        has_direct = sight.clear[at] and not sight.indoors[at]
        matrix = np.zeros((len(link.near), *ends.widest), np.complex64)
        own = link.near[..., 0, None] * link.far[0] * has_direct
        matrix[:, : own.shape[1], : own.shape[2]] = own
        places = np.zeros((3, ends.widest[1]))
        places[:, : own.shape[2]] = port_places(ends.panels[cell])
        offset_m, rise_m = sight.offset_m[at], sight.height_m[at] - sight.site_height_m[at]
        self._directs[cell] = _Direct(
            matrix=matrix.reshape(-1, ends.widest[1]),
            size=np.asarray(np.linalg.norm(own)),
            cycles_per_m=link.doppler_hz[0],
            offset_m=np.array([offset_m.real, offset_m.imag, rise_m]),
            places=places,
        )
        phasors = np.exp(2j * np.pi * turns)
        phasors[0] *= not has_direct
        return link._replace(near=link.near * phasors)

    def cover(self, cells: list[int]) -> None:
        """Hold the links to these cells, in their order."""
        if cells == self._cells:
            return
        ends, (sight, spreads, antennas_db) = self._landscape.arrays, self._anchor
        links = {cell: self.paths.link(row) for row, cell in enumerate(self._cells)}
        if new := [cell for cell in cells if cell not in links]:
            scale = 10 ** ((sight.loss_db[:, ends.sites] - antennas_db) / 20)
            shift = np.full(1, 1 / ends.wavelength_m)
            still = ClusteredLinks(ends, sight, self._heading_deg, shift, scale, spreads)
            drawn = still.drawn(0, np.array(new))
            links |= {
                cell: self._scattered(cell, own) for cell, own in zip(new, drawn, strict=True)
            }
        self.paths = Paths.of([links[cell] for cell in cells], *ends.widest)
        directs = (self._directs[cell] for cell in cells)
        self.direct = _Direct._make(map(np.array, zip(*directs, strict=True)))
        self._cells, self._phasors = cells, {}

    def scattered(self, distances_m: Floats, hz: Floats, links: Ints) -> Complex64s:
        """[time, hz, link, rx, port]."""
        if (key := hz.tobytes()) not in self._phasors:
            self._phasors[key] = self.paths.delay_phasors(hz)
        return self.paths.response(distances_m - self.distance_m, self._phasors[key], links)

    def direct_turns(self, places_m: Complexes, faded_m: Floats, links: Ints) -> Complexes:
        """[time, link, place]: how each direct ray has turned since the anchor."""
        _, _, cycles_per_m, first_m, places = (part[links] for part in self.direct)
        moved_m = np.zeros((1 + len(places_m), 1, 3))
        moved_m[1:, 0, 0] = (places_m - self.place_m).real
        moved_m[1:, 0, 1] = (places_m - self.place_m).imag
        offsets_m = first_m + moved_m
        ranges_m = np.sqrt((offsets_m**2).sum(2, keepdims=True)) + 1e-9
        cycles = ((offsets_m / ranges_m)[..., None] * places).sum(2)
        cycles -= ranges_m / self._landscape.arrays.wavelength_m
        cycles[1:] += (faded_m[:, None] * cycles_per_m)[..., None]
        return np.asarray(np.exp(2j * np.pi * (cycles[1:] - cycles[0])))


class Course:
    """Some links to one mobile, with the methods of `Paths`."""

    def __init__(self, links: "MovingLinks", mobile: int, cells: Ints) -> None:
        self._links = links
        self._mobile = mobile
        self._cells = cells
        self._track = links.landscape.tracks[mobile]
        self._spacing_m = links.landscape.constants.spacing_m[mobile]
        self._fading_m_per_s = links.landscape.constants.fading_m_per_s[mobile]
        self.rx = links.landscape.arrays.mobile_array.size

    def delay_phasors(self, hz: Floats) -> Floats:
        """Each anchor has its own, so the frequencies stand for them."""
        return hz

    def _powers(self, distances_m: Floats) -> dict[int, Floats]:
        """By anchor: its share at each time."""
        powers: dict[int, Floats] = {}
        for time, steps in enumerate((distances_m / self._spacing_m).tolist()):
            before, share = divmod(max(steps, 0), 1)
            later = np.sin(np.pi / 2 * min(max((share - 0.5) / _FADING_SHARE + 0.5, 0), 1)) ** 2
            for number, power in enumerate((1 - later, later), int(before)):
                if power:
                    powers.setdefault(number, np.zeros(len(distances_m)))[time] = power
        return dict(sorted(powers.items()))

    def response(self, times_s: Floats, hz: Floats, links: Ints | None = None) -> Complex64s:
        """[time, hz, link, rx, port]."""
        links = np.arange(len(self._cells)) if links is None else links
        mobile, cells = self._mobile, self._cells[links]
        distances_m, faded_m = self._track.distance_m(times_s), self._fading_m_per_s * times_s
        gains_db = self._links.survey.gains_db_along(mobile, times_s)[:, cells]
        amplitudes = self._links.scale[mobile, cells] * 10 ** (gains_db / 20)
        shape = len(times_s), len(hz), len(links), self.rx, self._links.width
        whole = None
        direct = np.zeros((len(times_s), len(links), self.rx * shape[4]), np.complex64)
        direct_powers = np.zeros(amplitudes.shape)
        for number, powers in self._powers(distances_m).items():
            rays = self._links.rays(mobile, number, self._cells.tolist())
            (on,) = powers.nonzero()
            part = rays.scattered((distances_m + faded_m)[on], hz, links)
            factors = (amplitudes[on] * np.sqrt(powers[on, None])).astype(np.float32)
            part.view(np.float32)[...] *= factors[:, None, :, None, None]
            if whole is None and part.shape == shape:
                whole = part
            else:
                whole = np.zeros(shape, np.complex64) if whole is None else whole
                whole[on] += part
            sizes = rays.direct.size[links]
            if len(seen := sizes.nonzero()[0]):
                turns = rays.direct_turns(self._track.place_m(distances_m), faded_m, links[seen])
                turns *= (powers[:, None] * sizes[seen])[..., None]
                waves = rays.direct.matrix[links[seen]] * turns[:, :, None].astype(np.complex64)
                direct[:, seen] += waves.reshape(len(times_s), len(seen), -1)
                direct_powers += powers[:, None] * sizes**2
        assert whole is not None
        if direct_powers.any():
            factors = amplitudes / np.sqrt(np.maximum(direct_powers, 1e-30))
            direct *= factors[..., None].astype(np.float32)
            whole += direct.reshape(len(times_s), 1, *shape[2:])
        return whole


@dataclass(frozen=True)
class MovingLinks:
    """With the methods of `ClusteredLinks`."""

    landscape: Landscape
    scale: Floats
    """[mobile, cell]: a factor on each link's amplitude."""

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.landscape)

    @cached_property
    def _rays(self) -> list[dict[int, _Rays]]:
        """By mobile, and then by anchor."""
        return [{} for _ in self.landscape.tracks]

    @cached_property
    def doppler_hz(self) -> Floats:
        """By mobile: the largest shift on its whole track."""
        landscape = self.landscape
        speeds = landscape.constants.fading_m_per_s + [own.top_m_per_s for own in landscape.tracks]
        return np.asarray(np.maximum(speeds / landscape.arrays.wavelength_m, _LEAST_DOPPLER_HZ))

    @property
    def width(self) -> int:
        return self.landscape.arrays.width

    def ports_of(self, cell: int) -> Ints:
        return self.landscape.arrays.ports_of(cell)

    def scaled(self, factor: Any) -> "MovingLinks":
        return replace(self, scale=self.scale * factor)

    def of_mobile(self, mobile: int) -> "MovingLinks":
        """In which it is mobile 0, and no other's track is surveyed."""
        return MovingLinks(self.landscape.of_mobiles(np.array([mobile])), self.scale[[mobile]])

    def rays(self, mobile: int, number: int, cells: list[int]) -> _Rays:
        kept = self._rays[mobile]
        if number not in kept:
            if len(kept) == _KEPT_ANCHORS:
                del kept[max(kept, key=lambda other: abs(other - number))]
            kept[number] = _Rays(self, mobile, number)
        kept[number].cover(cells)
        return kept[number]

    def paths(self, mobile: int, cells: Ints) -> Course:
        return Course(self, mobile, cells)

    def __getstate__(self) -> dict[str, Any]:
        """Without what it has worked out."""
        return {"landscape": self.landscape, "scale": self.scale}
