"""Mobiles dropped among sites, and attached to their strongest cells."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats, Ints
from pco_core.sight import Sight
from pcomimo.importers.site_table import SiteTable
from pcomimo.layout.geometry import Antennas, Geometry, Mobiles, Sectors
from pcomimo.layout.sight import SightDraws
from pcomimo.scenarios.halls import head_counts
from pcomimo.scenarios.layout_section import LayoutKeys

_SIXTH = np.exp(1j * np.pi / 3)
_TURNS = _SIXTH ** np.arange(6)
_MOST_ROUNDS, _HUDDLE_M = 500, 150


def _sector_azimuths_deg(keys: LayoutKeys) -> Floats:
    if keys.sectors == 1:
        return np.full(1, np.nan)
    return (keys.place.first_azimuth_deg + 360 * np.arange(keys.sectors) / keys.sectors) % 360


def sectors_at(keys: LayoutKeys, table: SiteTable) -> Sectors:
    """With the keys' heights and azimuths, where the table has none."""
    site, position_m, height_m, azimuth_deg = table[:4]
    usual_m = keys.site_height_m or keys.place.site_height_m
    height_m = (
        np.full(len(site), usual_m) if height_m is None else np.nan_to_num(height_m, nan=usual_m)
    )
    if azimuth_deg is None:
        azimuth_deg = np.tile(_sector_azimuths_deg(keys), len(site) // keys.sectors)
    return Sectors(site, position_m, height_m, azimuth_deg, np.isnan(azimuth_deg) & bool(keys.hall))


def attached(
    gains_db: Floats,
    sectors: Sectors | None = None,
    mobiles: Mobiles | None = None,
    sight: Sight | None = None,
) -> Geometry:
    dropped = Geometry(
        gains_db, gains_db.argmax(1), np.arange(len(gains_db)), sectors, mobiles, sight
    )
    return dropped.of_mobiles(np.argsort(dropped.cells, kind="stable"))


def by_received_power(geometry: Geometry, powers_db: Floats) -> Geometry:
    """Attach each mobile again, now that the cells' powers count too."""
    cells = (geometry.gains_db + (powers_db - powers_db.max())).argmax(1)
    return geometry._replace(cells=cells).of_mobiles(np.lexsort((geometry.rows, cells)))


def clear_of_sites(keys: LayoutKeys, sectors: Sectors, position_m: Complexes) -> Complexes:
    """Those that keep the least distance."""
    away_m = abs(position_m[:, None] - np.unique(sectors.position_m)).min(1)
    return np.asarray(position_m[away_m >= keys.clearance_m])


def _scatterer(
    random: np.random.Generator, keys: LayoutKeys, sectors: Sectors
) -> Callable[[int], Complexes]:
    """It draws up to so many places: evenly over a hall's floor, or within reach of the sites."""

    def over_floor(floor_m: tuple[float, float], count: int) -> Complexes:
        x_m, y_m = random.uniform(0, floor_m, (count, 2)).T
        return clear_of_sites(keys, sectors, x_m + 1j * y_m)

    if hall := keys.hall:
        return partial(over_floor, hall.hall_m[:2])
    sites_m, reach_m = sectors.sites().position_m, drop_reach_m(keys, sectors)
    all_sites_m = (sites_m + images_of(keys)[:, None]).ravel()

    def round_sites(count: int) -> Complexes:
        home = random.integers(len(sites_m), size=count)
        away_m = reach_m * np.sqrt(random.random(count))
        position_m = sites_m[home] + away_m * np.exp(2j * np.pi * random.random(count))
        nearest = abs(position_m[:, None] - all_sites_m).argmin(1)
        return np.asarray(position_m[(nearest == home) & (away_m >= keys.clearance_m)])

    return round_sites


def _drop(
    random: np.random.Generator,
    keys: LayoutKeys,
    antennas: Antennas,
    sectors: Sectors,
    chosen: Callable[[Ints], Ints | None],
) -> Geometry:
    """More and more mobiles, until `chosen` can pick by their cells."""
    draws = SightDraws(random, keys, sectors, images_of(keys))
    scatter = _scatterer(random, keys, sectors)
    count = max(8 * len(sectors.site), 200)
    mobiles, sights, gains_db, cells = [], [], [], []
    for _ in range(_MOST_ROUNDS):
        mobiles.append(draws.mobiles(scatter(count)))
        sight = draws.sight(mobiles[-1])
        sights += [sight] * antennas.keeps_sight
        gains_db.append(antennas.gains_db(sectors, sight) - sight.loss_db[:, sectors.site])
        cells.append(gains_db[-1].argmax(1))
        if (kept := chosen(np.concatenate(cells))) is not None:
            placed, seen = (
                [np.concatenate(part)[kept] for part in zip(*rounds, strict=True)]
                for rounds in (mobiles, sights)
            )
            return attached(
                np.concatenate(gains_db)[kept],
                sectors,
                Mobiles._make(placed),
                Sight._make(seen) if seen else None,
            )
    raise InputError(
        "the layout has too little room for its mobiles; check layout.site_distance_m and "
        "layout.least_distance_m"
    )


def images_of(keys: LayoutKeys) -> Complexes:
    """Where a grid that wraps round is repeated, itself first."""
    if keys.model != "hexagonal":
        return np.zeros(1, complex)
    distance_m = keys.grid_distance_m
    return np.asarray(distance_m * np.append(0, (keys.rings + 1 + keys.rings * _SIXTH) * _TURNS))


def _grid_m(keys: LayoutKeys) -> Complexes:
    """Its sites: in rings round the first, or in rows about the middle of a hall."""
    distance_m, rings = keys.grid_distance_m, keys.rings
    if hall := keys.hall:
        x_m, y_m = (
            side_m / 2 + distance_m * (np.arange(count) - (count - 1) / 2)
            for side_m, count in zip(hall.hall_m[:2], head_counts(keys), strict=True)
        )
        return np.asarray(x_m + 1j * y_m[:, None]).ravel()
    steps = range(-rings, rings + 1)
    grid = [i + j * _SIXTH for i, j in product(steps, steps) if abs(i + j) <= rings]
    grid.sort(key=lambda site: (round(abs(site), 6), round(np.angle(site, deg=True)) % 360))
    return np.asarray(distance_m * np.array(grid))


def grid_drop(
    random: np.random.Generator, keys: LayoutKeys, antennas: Antennas, mobiles_per_cell: int
) -> Geometry:
    """With the same number of mobiles in every cell."""
    grid_m = _grid_m(keys)
    site = np.repeat(range(len(grid_m)), keys.sectors)
    sectors = sectors_at(keys, SiteTable(site, grid_m[site], None, None))

    def first_of_each(cells: Ints) -> Ints | None:
        own = [np.flatnonzero(cells == cell)[:mobiles_per_cell] for cell in range(len(site))]
        return np.sort(np.concatenate(own)) if min(map(len, own)) == mobiles_per_cell else None

    return _drop(random, keys, antennas, sectors, first_of_each)


def spacing_m(sectors: Sectors) -> float | None:
    """The usual distance from a site to its nearest. Sites that stand in pairs count as one."""
    sites_m = sectors.sites().position_m
    if len(sites_m) < 2:
        return None
    apart_m = np.sort(abs(sites_m[:, None] - sites_m), 1)[:, 1:]
    nearest_m = float(np.median(apart_m[:, 0]))
    beyond_m = float(np.median(np.where(apart_m > 3 * nearest_m, apart_m, np.inf).min(1)))
    huddled = nearest_m < _HUDDLE_M and 5 * nearest_m < beyond_m < np.inf
    return beyond_m if huddled else nearest_m


def drop_reach_m(keys: LayoutKeys, sectors: Sectors) -> float:
    """Sites too far apart for the model are taken as so many towns, each of the usual size."""
    place = keys.place
    if keys.model == "hexagonal":
        return float(keys.grid_distance_m / 3**0.5)
    distance_m = spacing_m(sectors)
    if distance_m is None or distance_m > place.range_m:
        distance_m = place.site_distance_m
    return float((keys.site_distance_m or max(distance_m, 3 * keys.clearance_m)) / 3**0.5)


def sites_drop(
    random: np.random.Generator,
    keys: LayoutKeys,
    antennas: Antennas,
    sectors: Sectors,
    mobiles_per_cell: int,
) -> Geometry:
    """Cells get the mobiles that come, which may be none."""
    total = mobiles_per_cell * len(sectors.site)

    def first(cells: Ints) -> Ints | None:
        return np.arange(total) if len(cells) >= total else None

    return _drop(random, keys, antennas, sectors, first)
