"""The keys of the section `layout`, which every radio has."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pco_core import limits
from pco_core.environments import ENVIRONMENTS
from pco_core.environments.environment import Environment
from pco_core.environments.indoor import HALLS, Hall
from pcomimo.scenarios.conditions import ReadIf, read_with
from pcomimo.scenarios.fields import (
    PerCell,
    Real,
    Section,
    Seed,
    Share,
    Whole,
    between,
    key,
    list_of,
)
from pcomimo.scenarios.planner_keys import (
    AREA,
    HOTSPOTS,
    Circle,
    Hotspot,
    column_table,
    hotspot_list,
    one_circle,
)

GRIDS = ("hexagonal", "hall")
MAPS = (*GRIDS, "sites")
"""The models that have positions."""

LAID_OUT = read_with("layout.model", *MAPS, "gains", "paths")
DROPPED = ReadIf(
    "where no file lists the mobiles",
    lambda s: s.layout.model not in ("gains", "paths") and not s.layout.mobiles_path,
)
_SITES, _GAINS, _GRID = (read_with("layout.model", own) for own in ("sites", "gains", "hexagonal"))
_TABLE = read_with("layout.model", "sites", "gains")
_MAP = read_with("layout.model", *MAPS)
_HEADED = ReadIf(
    "with a table of sites, gains or mobiles", lambda s: s.layout.path or s.layout.mobiles_path
)
_PLACED = ReadIf("with a table of positions", lambda s: _HEADED.holds(s) or s.mobility.path)
_CARRIER = ReadIf(
    "for path loss or with channel.speed_kmh",
    lambda s: _MAP.holds(s) or s.channel.speed_kmh is not None,
)
_HALL = ReadIf("in a hall", lambda s: s.layout.hall)
_OPEN_AIR = ReadIf("out of doors", lambda s: not s.layout.hall)
_SPACED = ReadIf(
    "where no table places a hall's heads",
    lambda s: not (s.layout.hall and s.layout.model == "sites"),
)
_INDOORS = ReadIf("where some mobiles are indoors", lambda s: s.layout.indoor_fraction)
_OUTDOORS = ReadIf("where some mobiles are outdoors", lambda s: s.layout.indoor_fraction < 1)
_DRAWN = ReadIf("with a layout or several mobiles in a cell", lambda s: s.draws_links)

_THREE_SIDES = list_of(3, "three numbers: length, width and height, such as [120, 50, 3]")
HallSize = Annotated[tuple[Annotated[Real, between(2, 5000)], ...], _THREE_SIDES]


class LayoutKeys(Section):
    model: Literal["none", "hexagonal", "hall", "sites", "gains", "paths"] = key(
        "none", "Where mean gains come from: a grid, a hall, a table of sites or of gains, or paths"
    )
    path: Annotated[str | None, _TABLE] = key(None, "The table")
    columns: Annotated[dict[str, Any], BeforeValidator(column_table), _HEADED] = key(
        {}, 'Which heading holds what, where that is not clear, as {lat = "Y_WGS", tilt = "EDT"}'
    )
    unit: Annotated[Literal["m", "km", "cm", "mm", "ft", "feet"] | None, _MAP] = key(
        None, "Of x and y, where the table does not say; by default m"
    )
    crs: Annotated[str | None, _MAP, _PLACED, _OPEN_AIR] = key(
        None, 'The coordinate system of x and y, such as "EPSG:3857"; by default true distances'
    )
    power_unit: Annotated[Literal["dBm", "W"] | None, _SITES] = key(
        None, "Of a column of powers, where the table does not say"
    )
    band: Annotated[str | int | float | None, _SITES] = key(
        None, "Which rows to take from a table with several carriers"
    )
    area: Annotated[Circle | None, BeforeValidator(one_circle), _SITES, _OPEN_AIR] = key(
        None, f"The sites to study, as {AREA}; a ring round them interferes"
    )
    hotspots: Annotated[tuple[Hotspot, ...], BeforeValidator(hotspot_list), _MAP, DROPPED] = key(
        [], f"Circles that hold a share of the mobiles, as {HOTSPOTS}"
    )
    mobiles_path: Annotated[str | None, _MAP] = key(None, "A table of the mobiles' own places")
    reference_dbm: Annotated[Annotated[Real, between(-100, 100)] | None, _GAINS] = key(
        None, "The power sent, which turns a table of received levels into gains"
    )
    environment: Annotated[Literal[*ENVIRONMENTS], _MAP] = key(  # type: ignore[valid-type]
        "uma", "TR 38.901's urban macro, urban micro, rural macro, open office, or a factory"
    )
    hall_m: Annotated[HallSize | None, _HALL] = key(
        None, "Length, width and height, from a corner; by default the environment's"
    )
    rings: Annotated[Whole, between(0, 12), _GRID] = key(1, "Rings of sites round the first")
    sectors: Annotated[Whole, between(1, 6), LAID_OUT] = key(
        3, "Cells at a site; the default is 1 in a hall, where such a head is isotropic"
    )
    site_distance_m: Annotated[Annotated[Real, between(1, 1e5)] | None, _MAP, _SPACED] = key(
        None, "Distance between sites or heads; by default the environment's, or the table's"
    )
    site_height_m: Annotated[Annotated[Real, between(0.5, 500)] | None, _MAP] = key(
        None, "Height of the antennas; by default the environment's"
    )
    tilt_deg: Annotated[PerCell[Annotated[Real, between(-30, 60)]] | None, _MAP] = key(
        None, "Tilt of the antennas below the horizon; by default 12, 10 for rma, or 20 in a hall"
    )
    least_distance_m: Annotated[Annotated[Real, between(1, 1e4)] | None, _MAP] = key(
        None, "No mobile is nearer to a site or a head; by default the environment's"
    )
    carrier_ghz: Annotated[Real, between(0.5, 100), LAID_OUT, _CARRIER] = key(
        3.5, "Carrier frequency"
    )
    noise_figure_db: Annotated[Real, between(0, 50), LAID_OUT] = key(9, "A mobile's noise figure")
    indoor_fraction: Annotated[Share, _MAP, _OPEN_AIR] = key(
        0.8, "Share of mobiles that are indoors; the default is 0.5 for rma"
    )
    high_loss_fraction: Annotated[Share, _MAP, _OPEN_AIR, _INDOORS] = key(
        0, "Share of the indoor ones behind high-loss walls"
    )
    car_fraction: Annotated[Share | None, _MAP, _OUTDOORS] = key(
        None, "Share of the outdoor ones that are in cars; by default 0, or 1 for rma"
    )
    seed: Annotated[Seed | None, _MAP] = key(
        None, "Seed of the mobiles' places; by default the run's"
    )
    faded_links: Annotated[Whole, between(1, limits.MAX_CELLS), _DRAWN] = key(
        8, "How many of a mobile's strongest links fade; the others add their mean interference"
    )
    cell_sites: tuple[Whole, ...] | None = key(None, "Each cell's site; the layout sets it")
    cell_names: tuple[str, ...] | None = key(None, "Each cell's name; a table sets it")
    site_names: tuple[str, ...] | None = key(None, "Each site's name; a table sets it")
    counted_cells: Whole | None = key(
        None, "How many cells, the first, are in layout.area; it sets this"
    )
    overruled_columns: tuple[str, ...] = key(
        [], "The table's columns over which a key wins; reading it sets this"
    )

    @property
    def hall(self) -> Hall | None:
        hall = HALLS.get(self.environment) if self.model in MAPS else None
        return hall.sized(self.hall_m) if hall and self.hall_m else hall

    @property
    def place(self) -> Environment:
        return self.hall or ENVIRONMENTS[self.environment]

    @property
    def grid_distance_m(self) -> float:
        return self.site_distance_m or self.place.site_distance_m

    @property
    def clearance_m(self) -> float:
        """The least distance from a site to a dropped mobile."""
        return self.least_distance_m or self.place.least_distance_m

    @property
    def site_word(self) -> str:
        return self.place.site_word

    @property
    def sites(self) -> tuple[str, ...]:
        """Their names, or else their numbers."""
        return self.site_names or tuple(map(str, range(max(self.cell_sites or (-1,)) + 1)))

    @property
    def given(self) -> bool:
        return self.model != "none"
