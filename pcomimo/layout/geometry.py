"""A network's places and mean gains. Positions are complex numbers: metres east + j·north."""

from typing import NamedTuple

from pco_core.kernel import Complexes, Flags, Floats, Ints


class Sectors(NamedTuple):
    """An entry for each cell."""

    site: Ints
    position_m: Complexes
    height_m: Floats
    azimuth_deg: Floats
    """Clockwise from north. NaN for an antenna that looks all round."""


class Mobiles(NamedTuple):
    position_m: Complexes
    height_m: Floats
    indoors: Flags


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
