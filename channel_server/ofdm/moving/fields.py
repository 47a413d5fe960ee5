"""Normal fields over the map, whose correlation at a distance Δ is e^(−Δ/d).

A field is a sum of plane waves. That correlation has a spectrum in which the share of waves with a
wavenumber under k is 1 − 1/√(1 + k²d²). Each wave takes an equal share, and a direction that is the
golden angle from the last, so that few waves cover the spectrum evenly.
"""

from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complexes, Floats

_WAVES = 64
_GOLDEN_TURN = (3 - 5**0.5) / 2


def _periodic(waves: Complexes, first_m: complex, second_m: complex) -> Complexes:
    """The nearest waves that have whole cycles along both sides of a grid that wraps round."""
    along, across = (np.rint((waves * np.conj(side_m)).real) for side_m in (first_m, second_m))
    area = (np.conj(first_m) * second_m).imag
    return np.asarray(1j * (across * first_m - along * second_m) / area)


class Fields(NamedTuple):
    """One for each site. The arrays are [site, wave], in cycles and cycles a metre."""

    east: Floats
    north: Floats
    phase: Floats

    @classmethod
    def drawn(
        cls, random: np.random.Generator, sites: int, correlation_m: float, images_m: Complexes
    ) -> "Fields":
        shares = (np.arange(_WAVES) + random.random((sites, _WAVES))) / _WAVES
        sizes = np.sqrt(1 / (1 - shares) ** 2 - 1) / (2 * np.pi * correlation_m)
        turns = random.random((sites, 1)) + _GOLDEN_TURN * np.arange(_WAVES)
        waves = np.asarray(sizes * np.exp(2j * np.pi * turns), complex)
        if len(images_m) > 1:
            waves = _periodic(waves, *images_m[1:3])
        return cls(waves.real.copy(), waves.imag.copy(), random.random((sites, _WAVES)))

    def at(self, places_m: Complexes) -> Floats:
        """[place, site], in standard deviations."""
        places_m = places_m[:, None, None]
        cycles = places_m.real * self.east + places_m.imag * self.north + self.phase
        turns_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        return np.asarray(np.cos(turns_rad).sum(2, float) * (2 / _WAVES) ** 0.5)
