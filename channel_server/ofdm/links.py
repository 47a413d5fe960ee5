"""Every link of a network, as paths: drawn from TR 38.901, or traced through a scene."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from channel_server.ofdm import arrays
from channel_server.ofdm.clusters import RAYS, Clusters, by_condition
from channel_server.ofdm.paths import Paths
from channel_server.ofdm.tables import SUB_CLUSTERS
from pco_core.environments.environment import Environment
from pco_core.kernel import Complex64s, Complexes, Float32s, Floats, Ints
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


class _Link(NamedTuple):
    """A row of `Paths`."""

    near: Complexes
    far: Complexes
    doppler_hz: Floats
    delay_s: Floats
    starts: Ints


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
class ClusteredLinks:
    """Arrays are by mobile, and then by cell or site."""

    environment: Environment
    carrier_ghz: float
    sight: Sight
    sites: Ints
    """By cell, as are the panels."""
    panels: tuple[Panel, ...]
    mobile_array: Grid
    heading_deg: Floats
    doppler_hz: Floats
    """The largest shift."""
    scale: Floats
    """A factor on each link's amplitude."""

    @cached_property
    def _widest(self) -> tuple[int, int]:
        """Polarisations and places. A smaller panel's response is filled up with zeros."""
        grids = [panel.ports for panel in self.panels]
        return max(grid.polarisations for grid in grids), max(grid.places for grid in grids)

    @property
    def width(self) -> int:
        """Of the last axis of a response."""
        return self._widest[0] * self._widest[1]

    def ports_of(self, cell: int) -> Ints:
        """Where a cell's own ports are, on the last axis of a response."""
        own = self.panels[cell].ports
        return (
            self._widest[1] * np.arange(own.polarisations)[:, None] + np.arange(own.places)
        ).ravel()

    def scaled(self, factor: Any) -> "ClusteredLinks":
        return replace(self, scale=self.scale * factor)

    def _link(self, mobile: int, cell: int, taps: _Taps) -> _Link:
        panel, grid, heading_deg = self.panels[cell], self.mobile_array, self.heading_deg[mobile]
        receiving = arrays.MOBILE_FIELDS[grid.polarisations]
        sending = arrays.STATION_FIELDS[panel.ports.polarisations]
        coupled = np.einsum("ua,trab,sb->ustr", receiving, taps.matrix, sending)
        arriving = arrays.mobile_response(grid, heading_deg, taps.zoa, taps.aoa).transpose(2, 0, 1)
        near = (coupled[:, None] * arriving[:, None]).reshape(grid.size, *coupled.shape[1:])
        loss_db = self.sight.loss_db[mobile, self.sites[cell]]
        amplitude = self.scale[mobile, cell] * 10 ** (-loss_db / 20)
        far = amplitude * arrays.station_response(panel, taps.zod, taps.aod)
        toward = np.sin(np.radians(taps.zoa)) * np.cos(np.radians(taps.aoa - heading_deg))
        used = taps.matrix.any((2, 3))  # A sub-cluster has only some of its cluster's rays.
        shifts_hz = self.doppler_hz[mobile] * toward[used]
        starts = np.append(0, used.sum(1).cumsum())
        return _Link(near[:, :, used], far[used], shifts_hz, taps.delay_s, starts)

    def paths(self, mobile: int, cells: Ints) -> Paths:
        wavelength_m = _LIGHT_M_PER_S / (1e9 * self.carrier_ghz)
        links = {}
        sight = self.sight.at((mobile, self.sites[cells]))
        for chosen, clusters in by_condition(self.environment, self.carrier_ghz, sight):
            for link, index in enumerate(np.flatnonzero(chosen).tolist()):
                links[index] = self._link(mobile, cells[index], _taps(clusters, link, wavelength_m))
        taps = np.array([len(links[index].delay_s) for index in range(len(cells))])
        rays = max(len(own.far) for own in links.values())
        rx = self.mobile_array.size
        polarisations, places = self._widest
        near = np.zeros((len(cells), rx, polarisations, rays), np.complex64)
        far = np.zeros((len(cells), rays, places), np.complex64)
        doppler_hz = np.zeros((len(cells), rays), np.float32)
        delay_s = np.zeros((len(cells), taps.max()))
        starts = np.zeros((len(cells), taps.max() + 1), np.int64)
        wholes: list[Any] = [near, far, doppler_hz, delay_s, starts]
        for index, own in links.items():
            for whole, part in zip(wholes, own, strict=True):
                whole[(index, *map(slice, part.shape))] = part
        antennas = near.reshape(len(cells), rx * polarisations, rays)
        return Paths(antennas, far, doppler_hz, delay_s[:, None], taps, starts, rx)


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
