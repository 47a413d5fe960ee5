"""Where a mobile is. A place is a complex number: metres east + j·north.

A track gives the distance gone by each time, and the place at each distance.
"""

from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Complexes, Floats


def _folded(values: Floats, low: float, high: float) -> Floats:
    """As between two mirrors."""
    width = high - low
    return np.asarray(high - abs((values - low) % (2 * width) - width))


class Line(NamedTuple):
    """One heading and one speed, for ever."""

    start_m: complex
    heading_deg: float
    """Anticlockwise from east."""
    top_m_per_s: float
    walls_m: tuple[complex, complex] | None = None
    """The south-west and north-east corners of a floor, at whose edges it is reflected."""

    @property
    def span_s(self) -> tuple[float, float]:
        return 0, np.inf

    def distance_m(self, times_s: Any) -> Floats:
        return np.asarray(self.top_m_per_s * times_s)

    def place_m(self, distances_m: Any) -> Complexes:
        free_m = self.start_m + np.exp(1j * np.radians(self.heading_deg)) * distances_m
        if not self.walls_m:
            return np.asarray(free_m)
        low, high = self.walls_m
        x_m = _folded(free_m.real, low.real, high.real)
        return np.asarray(x_m + 1j * _folded(free_m.imag, low.imag, high.imag))


class Route(NamedTuple):
    """Straight from one fix to the next. It stands at the first and the last outside its span."""

    times_s: Floats
    places_m: Complexes
    distances_m: Floats

    @classmethod
    def through(cls, times_s: Floats, places_m: Complexes) -> "Route":
        return cls(times_s, places_m, np.append(0, abs(np.diff(places_m)).cumsum()))

    @property
    def top_m_per_s(self) -> float:
        return float((np.diff(self.distances_m) / np.diff(self.times_s)).max(initial=0))

    @property
    def span_s(self) -> tuple[float, float]:
        return self.times_s.item(0), self.times_s.item(-1)

    def distance_m(self, times_s: Any) -> Floats:
        return np.asarray(np.interp(times_s, self.times_s, self.distances_m))

    def place_m(self, distances_m: Any) -> Complexes:
        return np.asarray(np.interp(distances_m, self.distances_m, self.places_m))


Track = Line | Route


def nearest_offset_m(from_sites_m: Complexes, images_m: Complexes) -> Complexes:
    """Of each offset, the one from its site's nearest image. The first image is the site itself."""
    from_images = from_sites_m[..., None] - images_m
    return np.take_along_axis(from_images, abs(from_images).argmin(-1)[..., None], -1)[..., 0]


def without_laps(places_m: Complexes, images_m: Complexes) -> Complexes:
    """The same places on a grid that wraps round, within its first repetition."""
    if len(images_m) == 1:
        return places_m
    first, second = images_m[1:3]
    area = (first.conjugate() * second).imag
    along = np.rint((places_m.conjugate() * second).imag / area)
    across = np.rint((first.conjugate() * places_m).imag / area)
    return nearest_offset_m(places_m - along * first - across * second, images_m)
