"""How a site sees a mobile, before any antenna counts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Complexes, Flags, Floats


class Walls(NamedTuple):
    """Of a mobile's building or car. Each is [mobile, 1]."""

    indoors: Flags
    """Whether its links enter a building from outside."""
    depth_m: Floats
    loss_db: Floats


class Sight(NamedTuple):
    """Arrays of one shape, which in a layout is [mobile, site]."""

    offset_m: Complexes
    """From the site to the mobile: east + j·north."""
    height_m: Floats
    site_height_m: Floats
    clear: Flags
    """Whether there is a line of sight, to the mobile or to its building."""
    indoors: Flags
    """Whether the link enters a building from outside."""
    loss_db: Floats
    """Path loss, walls and shadowing."""
    shadowing: Floats
    """In standard deviations. Where it is positive, more power arrives."""
    random_key: NDArray[np.uint64]
    """Of all that is still to be drawn for the link."""

    @property
    def ground_m(self) -> Floats:
        return np.asarray(abs(self.offset_m), float)

    def at(self, index: Any) -> "Sight":
        return Sight._make(part[index] for part in self)
