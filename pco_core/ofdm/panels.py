"""The shapes of antenna arrays."""

import math
from typing import NamedTuple


class Grid(NamedTuple):
    """Antennas are numbered by polarisation, then row, then column."""

    rows: int
    columns: int
    polarisations: int

    @classmethod
    def of(cls, text: str) -> "Grid":
        """From such as "2x8x2"."""
        return cls(*map(int, text.split("x")))

    @property
    def size(self) -> int:
        return math.prod(self)

    @property
    def places(self) -> int:
        """The antennas of one polarisation."""
        return self.rows * self.columns


class Panel(NamedTuple):
    """A station's array. A port is a block of elements, steered to the tilt."""

    elements: Grid
    ports: Grid
    spacing: tuple[float, float]
    """Of the elements, across and up, in wavelengths."""
    tilt_deg: float
    azimuth_deg: float
    """Clockwise from north. NaN for one that looks all round."""
    is_isotropic: bool = False
    """Whether its elements have no pattern at all."""
