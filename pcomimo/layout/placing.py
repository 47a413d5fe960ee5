"""Mobiles where a planner says they are: in hot spots, or at the places of a table."""

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes
from pcomimo.importers.places import MobileTable
from pcomimo.layout.drops import attached, clear_of_sites, images_of
from pcomimo.layout.geometry import Antennas, Geometry, Mobiles, Sectors
from pcomimo.layout.sight import SightDraws
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.halls import floor_words, on_floor
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.planner_keys import Hotspot

_TRIES = 50


def _seen(draws: SightDraws, antennas: Antennas, sectors: Sectors, mobiles: Mobiles) -> Geometry:
    sight = draws.sight(mobiles)
    gains_db = antennas.gains_db(sectors, sight) - sight.loss_db[:, sectors.site]
    return attached(gains_db, sectors, mobiles, sight if antennas.keeps_sight else None)


def _in_spot(
    random: np.random.Generator, keys: LayoutKeys, geometry: Geometry, spot: Hotspot, count: int
) -> Complexes:
    def refusal(advice: str) -> InputError:
        return InputError(mistake("layout.hotspots", [spot.model_dump(exclude_none=True)], advice))

    if spot.lat is not None and not geometry.projection:
        raise refusal(f"needs x_m and y_m, as the {keys.site_word}s are not given in degrees")
    if (hall := keys.hall) and not on_floor(hall, np.array(spot.centre)):
        raise refusal(f"has its centre outside {floor_words(hall)}")
    centre_m = (
        resolved(geometry.projection).metres(np.array(spot.centre))
        if spot.lat is not None
        else spot.centre
    )
    sectors, size = resolved(geometry.sectors), _TRIES * max(count, 1)
    if not hall and (away_m := abs(sectors.position_m - centre_m).min()) > keys.place.range_m:
        raise refusal(f"is {away_m / 1e3:,.0f} km from the nearest site")
    tried_m = centre_m + spot.radius_m * np.sqrt(random.random(size)) * np.exp(
        2j * np.pi * random.random(size)
    )
    if hall and len(tried_m := tried_m[on_floor(hall, tried_m)]) < count:
        raise refusal(f"lies almost wholly outside {floor_words(hall)}")
    if len(tried_m := clear_of_sites(keys, sectors, tried_m)) < count:
        least = f"layout.least_distance_m, {keys.clearance_m:g} m"
        raise refusal(f"lies within {least}, of a {keys.site_word}")
    return np.asarray(tried_m[:count])


def with_hotspots(
    random: np.random.Generator, keys: LayoutKeys, antennas: Antennas, geometry: Geometry
) -> Geometry:
    """Some of the counted cells' mobiles move there."""
    sectors = resolved(geometry.sectors)
    dropped = geometry.of_mobiles(np.argsort(geometry.rows))
    counted = np.flatnonzero(dropped.cells < (keys.counted_cells or len(sectors.site)))
    ends = np.round(np.cumsum([0, *(spot.share for spot in keys.hotspots)]) * len(counted)).astype(
        int
    )
    spots_m = [
        _in_spot(random, keys, geometry, spot, count)
        for spot, count in zip(keys.hotspots, np.diff(ends), strict=True)
    ]
    if not ends[-1]:
        return geometry
    draws = SightDraws(random, keys, sectors, images_of(keys))
    moved = random.permutation(counted)[: ends[-1]]
    new = _seen(draws, antennas, sectors, draws.mobiles(np.concatenate(spots_m)))
    for whole, part in zip(
        (dropped.gains_db, *resolved(dropped.mobiles), *(dropped.sight or ())),
        (new.gains_db, *resolved(new.mobiles), *(new.sight or ())),
        strict=True,
    ):
        whole[moved] = part
    return dropped


def at_places(
    random: np.random.Generator,
    keys: LayoutKeys,
    antennas: Antennas,
    geometry: Geometry,
    table: MobileTable,
) -> Geometry:
    """What the table does not say of a mobile is drawn."""
    sectors, projection, places = resolved(geometry.sectors), geometry.projection, table.positions
    if places.geographic != bool(projection):
        wanted = "degrees, as the sites are, or have layout.crs" if projection else "metres"
        raise InputError(f"{keys.mobiles_path}: its positions must be in {wanted}")
    draws = SightDraws(random, keys, sectors, images_of(keys))
    drawn = draws.mobiles(projection.metres(places.values) if projection else places.values)
    indoors = np.where(np.isnan(table.indoors), drawn.indoors, table.indoors == 1)
    usual_m = np.where(indoors, drawn.height_m, keys.place.mobile_height_m)
    height_m = np.where(np.isnan(table.height_m), usual_m, table.height_m)
    return _seen(
        draws,
        antennas,
        sectors,
        drawn._replace(height_m=height_m, indoors=indoors, in_car=drawn.in_car & ~indoors),
    )
