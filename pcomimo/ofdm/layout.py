"""What the OFDM radio's channels add to a layout: gains from rays, spreads, and the links."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from channel_server.ofdm.links import Arrays, ClusteredLinks, TracedLinks
from channel_server.ofdm.moving.landscape import Ground, Landscape
from channel_server.ofdm.moving.links import MovingLinks
from channel_server.ofdm.moving.survey import Survey
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.ofdm.panels import Grid, Panel
from pco_core.randomness import CHANNEL_STREAM, generator, stream_key
from pco_core.sight import Sight
from pcomimo.layout.drops import images_of
from pcomimo.layout.geometry import Geometry, Sectors
from pcomimo.layout.movers import Movers, speeds_kmh
from pcomimo.ofdm.paths_file import read_paths
from pcomimo.ofdm.spreads import rms_spread, spreads
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import largest_shift_hz
from pcomimo.scenarios.mistakes import mistake

NO_PATH_DB = -300.0
"""Stands for the gain of a link without a path."""
_SPREADS = ("delay_spread_ns", "asd_deg", "zsd_deg")
_LINKS_AT_ONCE = 1024


def _arrays(scenario: Scenario, sectors: Sectors) -> Arrays:
    keys, layout = scenario.antennas, scenario.layout
    across, up = keys.bs_spacing
    panels = tuple(
        Panel(
            elements=Grid.of(keys.bs[k]),
            ports=Grid.of(keys.bs_ports[k]),
            spacing=(across, up),
            tilt_deg=resolved(layout.tilt_deg)[k],
            azimuth_deg=azimuth_deg,
            is_isotropic=bool(sectors.isotropic[k]),
        )
        for k, azimuth_deg in enumerate(sectors.azimuth_deg.tolist())
    )
    return Arrays(layout.place, layout.carrier_ghz, sectors.site, panels, Grid.of(keys.ms))


class Antennas:
    keeps_sight = True

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def gains_db(self, sectors: Sectors, sight: Sight) -> Floats:
        return _arrays(self._scenario, sectors).gains_db(sight)

    def can_tilt(self, sectors: Sectors) -> bool:
        panels = _arrays(self._scenario, sectors).panels
        return any(own.elements.rows > own.ports.rows for own in panels)


def in_motion(
    scenario: Scenario, random: np.random.Generator, sectors: Sectors, movers: Movers
) -> Geometry:
    """The mobiles as they begin, with their gains from the map's fields."""
    sites = sectors.sites()
    ground = Ground(sites.position_m, sites.height_m, images_of(scenario.layout))
    landscape = Landscape.drawn(
        random,
        _arrays(scenario, sectors),
        ground,
        movers.tracks,
        movers.mobiles.height_m,
        movers.walls,
        movers.fading_m_per_s,
    )
    sight, _ = landscape.first_sight()
    gains_db = Survey(landscape).gains_db(0)
    everyone = np.arange(len(gains_db))
    cells = gains_db.argmax(1)
    return Geometry(gains_db, cells, everyone, sectors, movers.mobiles, sight, motion=landscape)


def counted_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that a file of paths sets. `given` is by dotted key."""
    if given.get("channel.model") != "paths" or not isinstance(given.get("channel.path"), str):
        return {}
    _, cells, _, rx, ports = read_paths(given["channel.path"]).a.shape
    counts = {"network.cells": cells, "network.bs_antennas": ports, "network.ms_antennas": rx}
    if given.get("network.cells", cells) != cells:
        advice = f"the file of paths has {cells}; leave this key out"
        raise InputError(mistake("network.cells", given["network.cells"], advice))
    grid = given.get("antennas.bs_ports", f"1x{ports}x1")
    return counts | {"antennas.bs_ports": grid}


def file_gains_db(scenario: Scenario) -> Floats:
    """[mobile, cell], from port 0."""
    a, network = read_paths(scenario.channel.path).a, scenario.network
    sizes = network.cells, network.ms_antennas, network.bs_antennas
    if (found := (a.shape[1], *a.shape[3:])) != sizes:
        advice = f"has {found} cells, rx and tx antennas, and the scenario {sizes}"
        raise InputError(mistake("channel.path", scenario.channel.path, advice))
    gains = (abs(a[..., 0]).astype(float) ** 2).sum(2).mean(2)
    return np.asarray(10 * np.log10(np.maximum(gains, 10 ** (NO_PATH_DB / 10))))


def mobile_figures(scenario: Scenario, geometry: Geometry) -> dict[str, Any]:
    """The spreads of each serving link. Traced paths have no angles."""
    count = len(geometry.cells)
    figures = {name: np.full(count, None) for name in _SPREADS}
    if not (geometry.sight and geometry.sectors):
        file = read_paths(scenario.channel.path)
        own = (geometry.rows, geometry.cells)
        powers = (abs(file.a[own]).astype(float) ** 2).sum((2, 3))
        heard = powers.any(1)
        delay_s = file.delay_s[own].max(2)
        figures["delay_spread_ns"][heard] = 1e9 * rms_spread(delay_s[heard], powers[heard])
        return figures
    ends, motion = _arrays(scenario, geometry.sectors), geometry.motion
    normals = motion.first_sight()[1] if isinstance(motion, Landscape) else None
    for mobiles in np.array_split(np.arange(count), count // _LINKS_AT_ONCE + 1):
        links = mobiles, geometry.sectors.site[geometry.cells[mobiles]]
        for chosen, clusters in ends.clusters(geometry.sight, normals, links):
            for name, values in spreads(clusters).items():
                figures[name][mobiles[chosen]] = values
    return figures


def links_of(scenario: Scenario, geometry: Geometry) -> ClusteredLinks | MovingLinks | TracedLinks:
    channel = scenario.channel
    scale = 10 ** (np.array(channel.gain_db)[geometry.cells] / 20)
    if isinstance(geometry.motion, Landscape):
        return MovingLinks(geometry.motion, scale)
    if geometry.sight and geometry.sectors and geometry.mobiles:
        return ClusteredLinks(
            arrays=_arrays(scenario, geometry.sectors),
            sight=geometry.sight,
            heading_deg=geometry.mobiles.heading_deg,
            doppler_hz=largest_shift_hz(scenario, speeds_kmh(scenario, geometry.mobiles)),
            scale=scale,
        )
    file = read_paths(channel.path)
    if (shift_hz := file.shift_hz) is None:
        # The file has no angles, so each path meets its mobile's heading at a random one.
        angles = generator(stream_key(scenario.seed, CHANNEL_STREAM)).uniform(
            0, np.pi, file.a.shape[:3]
        )
        shift_hz = (largest_shift_hz(scenario, channel.speed_kmh) * np.cos(angles)).astype(
            np.float32
        )
    rows = geometry.rows
    return TracedLinks(file.a[rows], file.delay_s[rows], shift_hz[rows], scale)
