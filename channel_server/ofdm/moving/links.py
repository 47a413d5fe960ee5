"""A link's response along a track.

Midway between two anchors one set of rays fades into the next, with powers that add up to one. The
two direct rays are in phase, so it is their amplitudes that add. The whole is scaled to the mean
gain that the survey gives.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from channel_server.ofdm.moving.landscape import Landscape
from channel_server.ofdm.moving.rays import Rays, Weights
from channel_server.ofdm.moving.survey import TICK_S, Survey
from pco_core.kernel import Complex64s, Floats, Ints

_FADING_SHARE = 1 / 8
"""Of the way between two anchors. It is some wavelengths at least, and costs two sets of rays."""
_KEPT_ANCHORS = 2
_LEAST_DOPPLER_HZ = 1 / (10 * TICK_S)
"""So that a response is worked out at least once in a tick."""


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

    def _powers(self, gone_m: Floats) -> dict[int, Floats]:
        """By anchor: its share at each time."""
        powers: dict[int, list[float]] = {}
        for time, steps in enumerate((gone_m / self._spacing_m).tolist()):
            before, share = divmod(steps, 1)
            faded = min(max((share - 0.5) / _FADING_SHARE + 0.5, 0), 1)
            later = math.sin(math.pi / 2 * faded) ** 2
            for number, power in enumerate((1 - later, later), int(before)):
                if power:
                    powers.setdefault(number, [0.0] * len(gone_m))[time] = power
        return {number: np.array(powers[number]) for number in sorted(powers)}

    def response(self, times_s: Floats, hz: Floats, links: Ints | None = None) -> Complex64s:
        """[time, hz, link, rx, port]."""
        links = np.arange(len(self._cells)) if links is None else links
        mobile, cells = self._mobile, self._cells[links]
        gone_m, faded_m = self._track.distance_m(times_s), self._fading_m_per_s * times_s
        places_m = self._track.place_m(gone_m)
        gains_db = self._links.survey.gains_db_along(mobile, times_s).take(cells, 1)
        amplitudes = self._links.scale[mobile, cells] * 10 ** (gains_db / 20)
        sets = [
            (self._links.rays(mobile, number, self._cells.tolist()), powers[:, None])
            for number, powers in self._powers(gone_m).items()
        ]
        if len(sets) == 1:
            ((rays, _),) = sets
            weights = Weights(places_m - rays.place_m, faded_m, amplitudes, amplitudes)
            return rays.response(gone_m, hz, links, weights)
        shape = len(times_s), len(hz), len(links), self.rx, self._links.width
        whole = np.zeros(shape, np.complex64)
        together = np.sqrt(sum(powers * rays.direct.size[links] ** 2 for rays, powers in sets))
        for rays, powers in sets:
            direct = powers * rays.direct.size[links] / np.maximum(together, 1e-30)
            parts = places_m - rays.place_m, faded_m, amplitudes * powers**0.5, amplitudes * direct
            on = np.flatnonzero(powers)
            whole[on] += rays.response(gone_m[on], hz, links, Weights._make(k[on] for k in parts))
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
    def _rays(self) -> list[dict[int, Rays]]:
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

    def rays(self, mobile: int, number: int, cells: list[int]) -> Rays:
        kept = self._rays[mobile]
        if number not in kept:
            if len(kept) == _KEPT_ANCHORS:
                del kept[max(kept, key=lambda other: abs(other - number))]
            kept[number] = Rays(self.survey, mobile, number)
        kept[number].cover(cells)
        return kept[number]

    def paths(self, mobile: int, cells: Ints) -> Course:
        return Course(self, mobile, cells)

    def __getstate__(self) -> dict[str, Any]:
        """Without what it has worked out."""
        return {"landscape": self.landscape, "scale": self.scale}
