"""Mobiles dropped among sites, and attached to their strongest cells."""

from collections.abc import Callable
from itertools import product

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats, Ints
from pcomimo.importers.layout_tables import SiteTable
from pcomimo.layout import tr38901
from pcomimo.layout.geometry import Geometry, Mobiles, Sectors
from pcomimo.scenarios.environments import ENVIRONMENTS
from pcomimo.scenarios.sections import LayoutKeys

_SIXTH = np.exp(1j * np.pi / 3)
_TURNS = _SIXTH ** np.arange(6)
_MOST_ROUNDS = 500


def sector_azimuths_deg(sectors: int) -> Floats:
    """The first looks east, where a hexagonal site has a neighbour."""
    return (90 + 360 * np.arange(sectors) / sectors) % 360 if sectors > 1 else np.full(1, np.nan)


def sectors_at(keys: LayoutKeys, table: SiteTable) -> Sectors:
    """With the keys' heights and azimuths, where the table has none."""
    site, position_m, height_m, azimuth_deg = table
    if height_m is None:
        usual_m = ENVIRONMENTS[keys.environment].site_height_m
        height_m = np.full(len(site), keys.site_height_m or usual_m)
    if azimuth_deg is None:
        azimuth_deg = np.tile(sector_azimuths_deg(keys.sectors), len(site) // keys.sectors)
    return Sectors(site, position_m, height_m, azimuth_deg)


def _site_positions(sectors: Sectors) -> tuple[Ints, Complexes]:
    """Each site's first cell, and its position."""
    firsts = np.unique(sectors.site, return_index=True)[1]
    return firsts, sectors.position_m[firsts]


def _draw_mobiles(random: np.random.Generator, keys: LayoutKeys, position_m: Complexes) -> Mobiles:
    count = len(position_m)
    indoors = random.random(count) < keys.indoor_fraction
    floors_below = np.floor(random.integers(4, 9, count) * random.random(count))
    return Mobiles(position_m, 1.5 + 3 * floors_below * indoors, indoors)


def coupling_gains_db(
    random: np.random.Generator,
    keys: LayoutKeys,
    sectors: Sectors,
    mobiles: Mobiles,
    images_m: Complexes,
) -> Floats:
    """[mobile, cell]. A link takes its site's nearest image, and sectors share all draws."""
    place, f = ENVIRONMENTS[keys.environment], keys.carrier_ghz
    firsts, sites_m = _site_positions(sectors)
    from_images = mobiles.position_m[:, None, None] - sites_m[:, None] - images_m
    offset_m = np.take_along_axis(from_images, abs(from_images).argmin(2)[..., None], 2)[..., 0]
    d, h, indoors = (
        np.abs(offset_m).astype(np.float64),
        mobiles.height_m[:, None],
        mobiles.indoors[:, None],
    )

    depth_m = indoors * random.uniform(0, 25, (len(h), 2)).min(1, keepdims=True)
    high_loss = random.random(h.shape) < keys.high_loss_fraction
    building_db = indoors * (tr38901.wall_loss_db(random, f, high_loss) + 0.5 * depth_m)
    clear = random.random(d.shape) < tr38901.clear_path_chance(place, d - depth_m, h)
    heights = sectors.height_m[firsts], h, tr38901.environment_heights(random, place, d, h)
    loss_db = tr38901.path_loss_db(place, f, d, heights, clear) + building_db
    loss_db += tr38901.shadowing_db(random, place, clear, indoors)

    zenith_deg = 90 + np.degrees(np.arctan2(sectors.height_m - h, d[:, sectors.site]))
    bearing_deg = 90 - np.angle(offset_m, deg=True)[:, sectors.site]
    off_deg = (bearing_deg - sectors.azimuth_deg + 180) % 360 - 180
    return np.asarray(tr38901.antenna_gain_db(zenith_deg, off_deg) - loss_db[:, sectors.site])


def attached(
    gains_db: Floats, sectors: Sectors | None = None, mobiles: Mobiles | None = None
) -> Geometry:
    cells = gains_db.argmax(1)
    rows = np.argsort(cells, kind="stable")
    mobiles = mobiles and Mobiles._make(part[rows] for part in mobiles)
    return Geometry(gains_db[rows], cells[rows], rows, sectors, mobiles)


def by_received_power(geometry: Geometry, powers_db: Floats) -> Geometry:
    """Attach each mobile again, now that the cells' powers count too."""
    cells = (geometry.gains_db + (powers_db - powers_db.max())).argmax(1)
    order = np.lexsort((geometry.rows, cells))
    mobiles = geometry.mobiles and Mobiles._make(part[order] for part in geometry.mobiles)
    return geometry._replace(
        gains_db=geometry.gains_db[order],
        cells=cells[order],
        rows=geometry.rows[order],
        mobiles=mobiles,
    )


def _drop(
    random: np.random.Generator,
    keys: LayoutKeys,
    sectors: Sectors,
    images_m: Complexes,
    reach_m: float,
    chosen: Callable[[Ints], Ints | None],
) -> Geometry:
    """Evenly within `reach_m` of the sites, until `chosen` can pick by their cells."""
    least_m, (_, sites_m) = (
        ENVIRONMENTS[keys.environment].least_distance_m,
        _site_positions(sectors),
    )
    all_sites_m, count = (sites_m + images_m[:, None]).ravel(), max(8 * len(sectors.site), 200)
    mobiles, gains_db = [], []
    for _ in range(_MOST_ROUNDS):
        home = random.integers(len(sites_m), size=count)
        away_m = reach_m * np.sqrt(random.random(count))
        position_m = sites_m[home] + away_m * np.exp(2j * np.pi * random.random(count))
        nearest = abs(position_m[:, None] - all_sites_m).argmin(1)
        mobiles.append(
            _draw_mobiles(random, keys, position_m[(nearest == home) & (away_m >= least_m)])
        )
        gains_db.append(coupling_gains_db(random, keys, sectors, mobiles[-1], images_m))
        so_far_db = np.concatenate(gains_db)
        if (kept := chosen(so_far_db.argmax(1))) is not None:
            parts = (np.concatenate(part)[kept] for part in zip(*mobiles, strict=True))
            return attached(so_far_db[kept], sectors, Mobiles._make(parts))
    raise InputError("the layout has too little room for its mobiles; check layout.site_distance_m")


def hexagonal_drop(
    random: np.random.Generator, keys: LayoutKeys, mobiles_per_cell: int
) -> Geometry:
    """With wrap-around, and the same number of mobiles in every cell."""
    place, rings = ENVIRONMENTS[keys.environment], keys.rings
    distance_m, steps = keys.site_distance_m or place.site_distance_m, range(-rings, rings + 1)
    grid = [i + j * _SIXTH for i, j in product(steps, steps) if abs(i + j) <= rings]
    grid.sort(key=lambda site: (round(abs(site), 6), round(np.angle(site, deg=True)) % 360))
    site = np.repeat(range(len(grid)), keys.sectors)
    sectors = sectors_at(keys, SiteTable(site, distance_m * np.array(grid)[site], None, None))

    def first_of_each(cells: Ints) -> Ints | None:
        own = [np.flatnonzero(cells == cell)[:mobiles_per_cell] for cell in range(len(site))]
        return np.sort(np.concatenate(own)) if min(map(len, own)) == mobiles_per_cell else None

    images_m = distance_m * np.append(0, (rings + 1 + rings * _SIXTH) * _TURNS)
    return _drop(random, keys, sectors, images_m, distance_m / 3**0.5, first_of_each)


def sites_drop(
    random: np.random.Generator, keys: LayoutKeys, sectors: Sectors, mobiles_per_cell: int
) -> Geometry:
    """Cells get the mobiles that come, which may be none."""
    place, (_, sites_m) = ENVIRONMENTS[keys.environment], _site_positions(sectors)
    distance_m, total = place.site_distance_m, mobiles_per_cell * len(sectors.site)
    if len(sites_m) > 1:
        to_nearest_m = np.sort(abs(sites_m[:, None] - sites_m), 1)[:, 1]
        distance_m = max(float(np.median(to_nearest_m)), 3 * place.least_distance_m)

    def first(cells: Ints) -> Ints | None:
        return np.arange(total) if len(cells) >= total else None

    reach_m = (keys.site_distance_m or distance_m) / 3**0.5
    return _drop(random, keys, sectors, np.zeros(1, complex), reach_m, first)
