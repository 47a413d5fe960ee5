"""A network's places and mean gains. Positions are complex numbers: metres east + j·north."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from pco_core.kernel import Complexes, Flags, Floats, Ints
from pco_core.sight import Sight
from pco_core.tracks import Track

if TYPE_CHECKING:  # Actors import this module, and no importer.
    from pcomimo.importers.positions import Projection


class Sectors(NamedTuple):
    """An entry for each cell."""

    site: Ints
    position_m: Complexes
    height_m: Floats
    azimuth_deg: Floats
    """Clockwise from north. NaN for an antenna that looks all round."""
    isotropic: Flags
    """Whether it also looks up and down alike, as such an antenna does in a hall."""

    def sites(self) -> "Sectors":
        """Each site's first cell."""
        firsts = np.unique(self.site, return_index=True)[1]
        return Sectors._make(part[firsts] for part in self)


class Mobiles(NamedTuple):
    position_m: Complexes
    height_m: Floats
    indoors: Flags
    in_car: Flags
    heading_deg: Floats
    """Anticlockwise from east."""


class Motion(Protocol):
    """A radio's model of the links along each mobile's track."""

    @property
    def tracks(self) -> Sequence[Track]: ...

    def of_mobiles(self, order: Ints) -> "Motion": ...

    def places_m(self, time_s: float, mobiles: Iterable[int]) -> Complexes:
        """On the map."""


class Geometry(NamedTuple):
    """Mobiles are in the order of their cells."""

    gains_db: Floats
    """[mobile, cell]: path loss, shadowing, walls and the station's antenna together."""
    cells: Ints
    rows: Ints
    """Each mobile's row in its table of gains, or its turn in the drop."""
    sectors: Sectors | None = None
    mobiles: Mobiles | None = None
    """A table of gains has neither."""
    sight: Sight | None = None
    """[mobile, site], for a radio whose antennas ask for it."""
    figures: Mapping[str, Any] = {}
    """More columns of `mobiles.csv`."""
    projection: "Projection | None" = None
    """Where the sites were given in degrees."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    motion: Motion | None = None
    """With it, the rest is how a run begins."""

    def of_mobiles(self, order: Ints) -> "Geometry":
        return self._replace(
            gains_db=self.gains_db[order],
            cells=self.cells[order],
            rows=self.rows[order],
            mobiles=self.mobiles and Mobiles._make(part[order] for part in self.mobiles),
            sight=self.sight and self.sight.at(order),
            motion=self.motion and self.motion.of_mobiles(order),
        )


class Antennas(Protocol):
    """A radio's, as a layout needs them."""

    keeps_sight: bool

    def gains_db(self, sectors: Sectors, sight: Sight) -> Floats:
        """[mobile, cell], before the losses."""

    def can_tilt(self, sectors: Sectors) -> bool:
        """Whether any of them has a column of elements to steer."""
