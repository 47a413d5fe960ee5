"""A layout's mobiles with their tracks: its own, and any from a file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pco_core import limits
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.sight import Walls
from pco_core.tracks import Line, Track
from pcomimo.layout.drops import drop_reach_m, images_of
from pcomimo.layout.geometry import Geometry, Mobiles, Sectors
from pcomimo.layout.routes import read_routes
from pcomimo.layout.sight import SightDraws
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_section import LayoutKeys


class Movers(NamedTuple):
    """The layout's own come first, in the order of their rows."""

    mobiles: Mobiles
    """As they begin."""
    walls: Walls
    tracks: Sequence[Track]
    fading_m_per_s: Floats
    """Of one that keeps its place, and fades as if it had its speed."""
    names: Sequence[str] = ()
    """Of a file's."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def speeds_kmh(scenario: Scenario, mobiles: Mobiles) -> Floats:
    channel = scenario.channel
    return np.where(mobiles.in_car, resolved(channel.car_speed_kmh), resolved(channel.speed_kmh))


def _edges_m(keys: LayoutKeys, sectors: Sectors, own: Mobiles) -> tuple[complex, complex] | None:
    """At which a mobile turns: a hall's walls, or a rectangle round a table's sites."""
    if hall := keys.hall:
        return 0j, complex(*hall.hall_m[:2])
    if keys.model == "hexagonal":
        return None
    corner_m = drop_reach_m(keys, sectors) * (1 + 1j)
    all_m = np.concatenate([sectors.position_m - corner_m, sectors.position_m + corner_m])
    all_m = np.append(all_m, own.position_m)
    return complex(all_m.real.min(), all_m.imag.min()), complex(all_m.real.max(), all_m.imag.max())


def _check_count(scenario: Scenario, count: int) -> None:
    most = min(limits.MAX_MOBILES, limits.MAX_CLUSTERED_LINKS // scenario.network.cells)
    if count > most:
        raise InputError(
            f"{scenario.mobility.path}: brings the mobiles to {count:,}, and the limit here is "
            f"{most:,}; keep fewer tracks"
        )


def movers_of(scenario: Scenario, random: np.random.Generator, geometry: Geometry) -> Movers:
    keys, sectors = scenario.layout, resolved(geometry.sectors)
    own = resolved(geometry.of_mobiles(np.argsort(geometry.rows)).mobiles)
    speeds = speeds_kmh(scenario, own) / 3.6
    draws = SightDraws(random, keys, sectors, images_of(keys))
    starts = [*zip(own.position_m.tolist(), own.heading_deg.tolist(), strict=True)]
    if scenario.mobility.model == "straight":
        edges_m = _edges_m(keys, sectors, own)
        lines = [Line(*k, speed, edges_m) for k, speed in zip(starts, speeds.tolist(), strict=True)]
        return Movers(own, draws.walls(own), lines, 0 * speeds)
    routes, notes, warnings = read_routes(scenario, geometry)
    count = len(routes)
    _check_count(scenario, len(starts) + count)
    traced = Mobiles(
        position_m=np.array([route.places_m[0] for route in routes.values()]),
        height_m=np.full(count, keys.place.mobile_height_m),
        indoors=np.full(count, bool(keys.hall)),
        in_car=random.random(count) < (0 if keys.hall else keys.car_fraction or 0),
        heading_deg=np.zeros(count),
    )
    everyone = Mobiles._make(map(np.concatenate, zip(own, traced, strict=True)))
    tracks: list[Track] = [*(Line(*start, 0) for start in starts), *routes.values()]
    fading = np.append(speeds, np.zeros(count))
    return Movers(everyone, draws.walls(everyone), tracks, fading, [*routes], notes, warnings)
