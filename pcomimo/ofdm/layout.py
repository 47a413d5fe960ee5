"""What the OFDM radio's channels add to a layout: gains from rays, spreads, and the links."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from channel_server.ofdm.clusters import by_condition
from channel_server.ofdm.links import ClusteredLinks, TracedLinks, port_gains
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.ofdm.panels import Grid, Panel
from pco_core.randomness import CHANNEL_STREAM, generator, stream_key
from pco_core.sight import Sight
from pcomimo.layout.geometry import Geometry, Sectors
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


def _panels(scenario: Scenario, sectors: Sectors) -> tuple[Panel, ...]:
    keys = scenario.antennas
    tilts_deg = resolved(scenario.layout.tilt_deg)
    across, up = keys.bs_spacing
    return tuple(
        Panel(
            elements=Grid.of(keys.bs[k]),
            ports=Grid.of(keys.bs_ports[k]),
            spacing=(across, up),
            tilt_deg=tilts_deg[k],
            azimuth_deg=azimuth_deg,
            is_isotropic=bool(sectors.isotropic[k]),
        )
        for k, azimuth_deg in enumerate(sectors.azimuth_deg.tolist())
    )


class Antennas:
    keeps_sight = True

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def gains_db(self, sectors: Sectors, sight: Sight) -> Floats:
        keys = self._scenario.layout
        mobile = Grid.of(self._scenario.antennas.ms)
        panels = _panels(self._scenario, sectors)
        gains = np.zeros((len(sight.clear), len(panels)))
        for site in range(sight.clear.shape[1]):
            for chosen, clusters in by_condition(
                keys.place, keys.carrier_ghz, sight.at((..., site))
            ):
                for cell in np.flatnonzero(sectors.site == site):
                    gains[chosen, cell] = port_gains(clusters, panels[cell], mobile)
        return np.asarray(10 * np.log10(gains))

    def can_tilt(self, sectors: Sectors) -> bool:
        return any(own.elements.rows > own.ports.rows for own in _panels(self._scenario, sectors))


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
    keys = scenario.layout
    figures = {name: np.full(count, None) for name in _SPREADS}
    if not (geometry.sight and geometry.sectors):
        file = read_paths(scenario.channel.path)
        own = (geometry.rows, geometry.cells)
        powers = (abs(file.a[own]).astype(float) ** 2).sum((2, 3))
        heard = powers.any(1)
        delay_s = file.delay_s[own].max(2)
        figures["delay_spread_ns"][heard] = 1e9 * rms_spread(delay_s[heard], powers[heard])
        return figures
    for mobiles in np.array_split(np.arange(count), count // _LINKS_AT_ONCE + 1):
        sight = geometry.sight.at((mobiles, geometry.sectors.site[geometry.cells[mobiles]]))
        for chosen, clusters in by_condition(keys.place, keys.carrier_ghz, sight):
            for name, values in spreads(clusters).items():
                figures[name][mobiles[chosen]] = values
    return figures


def links_of(scenario: Scenario, geometry: Geometry) -> ClusteredLinks | TracedLinks:
    channel, keys = scenario.channel, scenario.layout
    scale = 10 ** (np.array(channel.gain_db)[geometry.cells] / 20)
    if geometry.sight and geometry.sectors and geometry.mobiles:
        speeds = resolved(channel.car_speed_kmh), resolved(channel.speed_kmh)
        return ClusteredLinks(
            environment=keys.place,
            carrier_ghz=keys.carrier_ghz,
            sight=geometry.sight,
            sites=geometry.sectors.site,
            panels=_panels(scenario, geometry.sectors),
            mobile_array=Grid.of(scenario.antennas.ms),
            heading_deg=geometry.mobiles.heading_deg,
            doppler_hz=largest_shift_hz(scenario, np.where(geometry.mobiles.in_car, *speeds)),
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
