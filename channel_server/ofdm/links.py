"""Every link of a network, as paths: drawn from TR 38.901, or traced through a scene."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from channel_server.ofdm import arrays
from channel_server.ofdm.clusters import RAYS, Clusters, by_condition
from channel_server.ofdm.paths import Link, Paths
from channel_server.ofdm.tables import SUB_CLUSTERS
from pco_core.environments.environment import Environment
from pco_core.kernel import Complex64s, Complexes, Flags, Float32s, Floats, Ints
from pco_core.ofdm.panels import Grid, Panel
from pco_core.sight import Sight

_LIGHT_M_PER_S = 299_792_458


def port_gains(clusters: Clusters, panel: Panel, mobile: Grid) -> Floats:
    """[link]: the mean power from port 0 to a mobile's antenna, before path loss."""
    co_polar, cross_polar = arrays.polarisation_powers(panel, mobile)
    rays = (angles.astype(np.float32) for angles in (clusters.zod_deg, clusters.aod_deg))
    scattered = ((arrays.port_amplitude(panel, *rays) ** 2).mean(2) * clusters.powers).sum(1)
    direct = arrays.port_amplitude(panel, clusters.direct_zod_deg, clusters.direct_aod_deg) ** 2
    return np.asarray(
        scattered * (co_polar + cross_polar * clusters.mean_cross_power)
        + direct * clusters.direct_power * co_polar
    )


class _Taps(NamedTuple):
    """A link's rays, as [tap, ray]."""

    aod: Floats
    zod: Floats
    aoa: Floats
    zoa: Floats
    matrix: Complexes
    delay_s: Floats


def _taps(clusters: Clusters, link: int, wavelength_m: float) -> _Taps:
    powers, split = clusters.powers[link], clusters.is_split[link]
    parts = [(n, part) for n in np.flatnonzero(powers) for part in range(3 if split[n] else 1)]
    cluster, part = np.array(parts).T
    used = ~split[cluster, None] | (part[:, None] == SUB_CLUSTERS)
    sizes = used * np.sqrt(powers[cluster, None] / RAYS)
    angles = (clusters.aod_deg, clusters.zod_deg, clusters.aoa_deg, clusters.zoa_deg)
    taps = [own[link, cluster] for own in angles]
    taps.append(sizes[..., None, None] * clusters.polarisation[link, cluster])
    taps.append(clusters.ray_delays_s[link, cluster, used.argmax(1)])
    if not clusters.has_direct_ray:
        return _Taps._make(taps)
    aod, zod = clusters.direct_aod_deg[link], clusters.direct_zod_deg[link]
    size = clusters.direct_power[link] ** 0.5 * np.eye(RAYS, 1)[..., None]
    matrix = (
        size * np.diag([1, -1]) * np.exp(-2j * np.pi * clusters.distance_m[link] / wavelength_m)
    )
    direct = *(np.full(RAYS, angle) for angle in (aod, zod, aod + 180, 180 - zod)), matrix, 0
    return _Taps._make(np.concatenate([[a], b]) for a, b in zip(direct, taps, strict=True))


@dataclass(frozen=True)
class Arrays:
    """The two ends of every link, and the environment between them."""

    environment: Environment
    carrier_ghz: float
    sites: Ints
    """By cell, as are the panels."""
    panels: tuple[Panel, ...]
    mobile_array: Grid

    @property
    def wavelength_m(self) -> float:
        return _LIGHT_M_PER_S / (1e9 * self.carrier_ghz)

    @cached_property
    def widest(self) -> tuple[int, int]:
        """Polarisations and places. A smaller panel's response is filled up with zeros."""
        grids = [panel.ports for panel in self.panels]
        return max(grid.polarisations for grid in grids), max(grid.places for grid in grids)

    @property
    def width(self) -> int:
        """Of the last axis of a response."""
        return self.widest[0] * self.widest[1]

    def ports_of(self, cell: int) -> Ints:
        """Where a cell's own ports are, on the last axis of a response."""
        own = self.panels[cell].ports
        return (
            self.widest[1] * np.arange(own.polarisations)[:, None] + np.arange(own.places)
        ).ravel()

    def clusters(
        self, sight: Sight, spreads: Floats | None, at: Any
    ) -> Iterator[tuple[Flags, Clusters]]:
        """Of a row of the links of [mobile, site]."""
        own = None if spreads is None else spreads[at]
        return by_condition(self.environment, self.carrier_ghz, sight.at(at), own)

    def gains_db(self, sight: Sight, spreads: Floats | None = None) -> Floats:
        """[mobile, cell]: of port 0, before the losses."""
        gains = np.zeros((len(sight.clear), len(self.panels)))
        for site in range(sight.clear.shape[1]):
            for chosen, clusters in self.clusters(sight, spreads, np.s_[:, site]):
                for cell in np.flatnonzero(self.sites == site):
                    gains[chosen, cell] = port_gains(clusters, self.panels[cell], self.mobile_array)
        return np.asarray(10 * np.log10(gains))

    def link(
        self, cell: int, taps: _Taps, heading_deg: float, doppler_hz: float, amplitude: float
    ) -> Link:
        panel, grid = self.panels[cell], self.mobile_array
        receiving = arrays.MOBILE_FIELDS[grid.polarisations]
        sending = arrays.STATION_FIELDS[panel.ports.polarisations]
        coupled = np.einsum("ua,trab,sb->ustr", receiving, taps.matrix, sending)
        arriving = arrays.mobile_response(grid, heading_deg, taps.zoa, taps.aoa).transpose(2, 0, 1)
        near = (coupled[:, None] * arriving[:, None]).reshape(grid.size, *coupled.shape[1:])
        far = amplitude * arrays.station_response(panel, taps.zod, taps.aod)
        toward = np.sin(np.radians(taps.zoa)) * np.cos(np.radians(taps.aoa - heading_deg))
        used = taps.matrix.any((2, 3))  # A sub-cluster has only some of its cluster's rays.
        starts = np.append(0, used.sum(1).cumsum())
        return Link(near[:, :, used], far[used], doppler_hz * toward[used], taps.delay_s, starts)


@dataclass(frozen=True)
class ClusteredLinks:
    """Of mobiles that keep their places. Arrays are by mobile, and then by cell or site."""

    arrays: Arrays
    sight: Sight
    heading_deg: Floats
    doppler_hz: Floats
    """The largest shift."""
    scale: Floats
    """A factor on each link's amplitude."""
    spreads: Floats | None = None
    """As `Clusters` takes them."""

    @property
    def width(self) -> int:
        return self.arrays.width

    def ports_of(self, cell: int) -> Ints:
        return self.arrays.ports_of(cell)

    def scaled(self, factor: Any) -> "ClusteredLinks":
        return replace(self, scale=self.scale * factor)

    def drawn(self, mobile: int, cells: Ints) -> list[Link]:
        links = {}
        ends, sites = self.arrays, self.arrays.sites[cells]
        motion = self.heading_deg[mobile], self.doppler_hz[mobile]
        for chosen, clusters in ends.clusters(self.sight, self.spreads, (mobile, sites)):
            for link, index in enumerate(np.flatnonzero(chosen).tolist()):
                loss_db = self.sight.loss_db[mobile, sites[index]]
                amplitude = self.scale[mobile, cells[index]] * 10 ** (-loss_db / 20)
                taps = _taps(clusters, link, ends.wavelength_m)
                links[index] = ends.link(cells[index], taps, *motion, amplitude)
        return [links[index] for index in range(len(cells))]

    def paths(self, mobile: int, cells: Ints) -> Paths:
        return Paths.of(self.drawn(mobile, cells), *self.arrays.widest)


@dataclass(frozen=True)
class TracedLinks:
    a: Complex64s
    """[mobile, cell, path, rx, port]. It is zero where a path is unused."""
    delay_s: Floats
    """[mobile, cell, path, 1 or rx × port]."""
    shift_hz: Float32s
    """[mobile, cell, path]."""
    scale: Floats

    @cached_property
    def doppler_hz(self) -> Floats:
        return np.asarray(abs(self.shift_hz).max((1, 2)), float)

    @property
    def width(self) -> int:
        return int(self.a.shape[-1])

    def ports_of(self, cell: int) -> Ints:
        return np.arange(self.width)

    def scaled(self, factor: Any) -> "TracedLinks":
        return replace(self, scale=self.scale * factor)

    def paths(self, mobile: int, cells: Ints) -> Paths:
        a = self.a[mobile, cells]
        used = np.flatnonzero(a.any((0, 2, 3))).tolist() or [0]
        near = a[:, used].reshape(len(cells), len(used), -1).swapaxes(1, 2).copy()
        far = np.ones((len(cells), len(used), 1)) * self.scale[mobile, cells, None, None]
        shift_hz = self.shift_hz[mobile, cells][:, used].copy()
        delay_s = self.delay_s[mobile, cells][:, used].swapaxes(1, 2).copy()
        taps = np.full(len(cells), len(used))
        starts = np.tile(np.arange(len(used) + 1), (len(cells), 1))
        return Paths(near, far.astype(np.complex64), shift_hz, delay_s, taps, starts, a.shape[2])
