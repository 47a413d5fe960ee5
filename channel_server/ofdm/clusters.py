"""The clusters and rays of TR 38.901, section 7.5, steps 4 to 10.

A link's rays follow from its key alone, so any link can be drawn by itself, and drawn again.
Arrays are [link, cluster, ray], or their first axes. Angles are in degrees: azimuths anticlockwise
from east, and zeniths down from the vertical.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from channel_server.ofdm import tables
from channel_server.ofdm.tables import ASA, ASD, DS, RAY_OFFSETS, ZSA, ZSD, K
from pco_core.environments.environment import LOS, NLOS, O2I, Environment, Spread
from pco_core.kernel import Flags, Floats, Ints
from pco_core.randomness import generator, uniform_draws
from pco_core.sight import Sight

RAYS = len(RAY_OFFSETS)
_LEAST_CLUSTER_DB = -25
_MOST_AZIMUTH_SPREAD_DEG, _MOST_ZENITH_SPREAD_DEG = 104, 52
_ORDERS = 4096
_PURPOSES = (
    *("spreads", "delay", "power", "xpr", "phase"),
    *map(" ".join, product(("aod", "aoa", "zod", "zoa"), ("side", "shift", "order"))),
)


@cache
def _ray_orders() -> Ints:
    """[whether within sub-clusters, order, ray]. To pick one is far cheaper than to shuffle."""
    draws = generator((0,)).random((_ORDERS, RAYS))
    return np.stack([draws.argsort(1), (draws + tables.SUB_CLUSTERS).argsort(1)])


@cache
def _mixing(correlations: tuple[tuple[float, ...], ...]) -> Floats:
    """Turns independent normal draws into correlated ones, and leaves the first as it is."""
    lower = np.zeros((7, 7))
    lower[np.tril_indices(7, -1)] = sum(correlations, ())
    return np.asarray(np.linalg.cholesky(np.eye(7) + lower + lower.T), float)


def _folded(zenith_deg: Floats) -> Floats:
    return np.asarray(abs((zenith_deg + 180) % 360 - 180))


class Clusters:
    """Of links that are all in one condition. Each part is drawn when it is first needed."""

    def __init__(
        self,
        place: Environment,
        ghz: float,
        sight: Sight,
        condition: int,
        spreads: Floats | None = None,
    ) -> None:
        """`spreads` is [link, K to ZSA]: normal draws from a map, in place of the links' own."""
        self.sight = sight
        self._spreads = spreads
        self._indoors = condition == O2I
        self._table = place.conditions[condition]
        self._term = place.frequency_term(ghz)
        self.has_direct_ray = condition == LOS
        self.count = self._table.clusters
        rise_m = sight.site_height_m - sight.height_m
        self.distance_m = np.hypot(sight.ground_m, rise_m)
        self.direct_aod_deg = np.angle(sight.offset_m, deg=True)
        self.direct_zod_deg = 90 + np.degrees(np.arctan2(rise_m, sight.ground_m))
        self._lg_zsd, self._zod_offset_deg = place.departure_zenith(ghz, sight, condition)

    def _uniform(self, purpose: str, *shape: int, part: int = 0) -> Floats:
        first = (2 * _PURPOSES.index(purpose) + part) << 16
        indices = first + np.arange(np.prod(shape)).reshape(shape)
        return uniform_draws(self.sight.random_key.reshape(-1, *[1] * len(shape)), indices)

    def _normal(self, purpose: str, *shape: int) -> Floats:
        radius = np.sqrt(-2 * np.log(self._uniform(purpose, *shape)))
        return np.asarray(radius * np.cos(2 * np.pi * self._uniform(purpose, *shape, part=1)))

    @cached_property
    def _large_scale(self) -> Floats:
        """[parameter, link, 1], in standard deviations."""
        spreads = self._normal("spreads", 6) if self._spreads is None else self._spreads
        draws = np.column_stack([self.sight.shadowing, spreads])
        return np.asarray((draws[:, None] * _mixing(self._table.correlations)).sum(2).T[..., None])

    def _spread(self, parameter: int, law: Spread) -> Floats:
        deviation = law.deviation + law.deviation_slope * self._term
        mean = law.mean + law.mean_slope * self._term
        return np.asarray(10 ** (mean + deviation * self._large_scale[parameter]))

    @cached_property
    def _k_db(self) -> Floats:
        mean_db, deviation_db = self._table.k_factor_db or (-np.inf, 0)
        return np.asarray(mean_db + deviation_db * self._large_scale[K])

    def _rician(self, *coefficients: float) -> Any:
        """A polynomial in K, by which the report makes up for the direct ray."""
        return np.polyval(coefficients[::-1], self._k_db) if self.has_direct_ray else 1

    @cached_property
    def direct_power(self) -> Floats:
        """[link]."""
        return np.asarray(1 - 1 / (1 + 10 ** (self._k_db[:, 0] / 10)))

    @cached_property
    def _scaled_delays(self) -> Floats:
        """In units of r·DS."""
        delays = np.sort(-np.log(self._uniform("delay", self.count)), 1)
        return np.asarray(delays - delays[:, :1])

    @cached_property
    def delays_s(self) -> Floats:
        scale_s = self._table.delay_scaling * self._spread(DS, self._table.ds)
        return np.asarray(
            scale_s * self._scaled_delays / self._rician(0.7705, -0.0433, 2e-4, 17e-6)
        )

    @cached_property
    def _all_powers(self) -> Floats:
        shadowing_db = self._table.cluster_shadowing_db * self._normal("power", self.count)
        powers = np.exp((1 - self._table.delay_scaling) * self._scaled_delays)
        powers *= 10 ** (-shadowing_db / 10)
        return np.asarray(powers / powers.sum(1, keepdims=True) * (1 - self.direct_power[:, None]))

    @cached_property
    def powers(self) -> Floats:
        """Of the clusters. With `direct_power` they add up to about 1."""
        powers = self._all_powers
        least = powers.max(1, keepdims=True) * 10 ** (_LEAST_CLUSTER_DB / 10)
        return np.where(powers >= least, powers, 0)

    @cached_property
    def is_split(self) -> Flags:
        """The two strongest clusters, whose rays are spread over three delays."""
        return np.asarray((-self.powers).argsort(1).argsort(1) < 2)

    @cached_property
    def ray_delays_s(self) -> Floats:
        spread_ns = self._table.cluster_ds_ns or max(0.25, 6.5622 - 3.4084 * self._term)
        extra_s = 1e-9 * spread_ns * np.array(tables.SUB_CLUSTER_DELAYS)
        return np.asarray(
            self.delays_s[..., None] + self.is_split[..., None] * extra_s[tables.SUB_CLUSTERS]
        )

    @cached_property
    def _weakness(self) -> Floats:
        """−ln of each cluster's power over the strongest's, with the direct ray in the first."""
        powers = self._all_powers + np.eye(1, self.count) * self.direct_power[:, None]
        return np.asarray(-np.log(powers / powers.max(1, keepdims=True)))

    def _rays(self, angle: str, away: Floats, spread: Floats, centre: Floats, width: Any) -> Floats:
        side = np.sign(self._uniform(f"{angle} side", self.count) - 0.5)
        clusters = side * away + spread / 7 * self._normal(f"{angle} shift", self.count)
        clusters += centre[:, None] - clusters[:, :1] * self.has_direct_ray
        picks = (_ORDERS * self._uniform(f"{angle} order", self.count)).astype(int)
        offsets = RAY_OFFSETS[_ray_orders()[self.is_split.astype(int), picks]]
        return np.asarray(clusters[..., None] + width * offsets)

    def _azimuths(self, angle: str, spread: Floats, centre: Floats, width: float) -> Floats:
        spread = np.minimum(spread, _MOST_AZIMUTH_SPREAD_DEG)
        scaling = tables.AZIMUTH_SCALING[self.count] * self._rician(1.1035, -0.028, -0.002, 1e-4)
        away = 2 * spread / 1.4 * np.sqrt(self._weakness) / scaling
        return self._rays(angle, away, spread, centre, width)

    def _zeniths(self, angle: str, spread: Floats, centre: Floats, width: Any) -> Floats:
        spread = np.minimum(spread, _MOST_ZENITH_SPREAD_DEG)
        scaling = tables.ZENITH_SCALING[self.count] * self._rician(1.3086, 0.0339, -0.0077, 2e-4)
        return _folded(self._rays(angle, spread * self._weakness / scaling, spread, centre, width))

    @cached_property
    def aod_deg(self) -> Floats:
        spread = self._spread(ASD, self._table.asd)
        width = self._table.cluster_asd_deg
        return self._azimuths("aod", spread, self.direct_aod_deg, width)

    @cached_property
    def aoa_deg(self) -> Floats:
        spread = self._spread(ASA, self._table.asa)
        width = self._table.cluster_asa_deg
        return self._azimuths("aoa", spread, self.direct_aod_deg + 180, width)

    @cached_property
    def zod_deg(self) -> Floats:
        deviation = self._table.zsd_deviation + self._table.zsd_deviation_slope * self._term
        lg_spread = self._lg_zsd[:, None] + deviation * self._large_scale[ZSD]
        width = 3 / 8 * 10 ** self._lg_zsd[:, None, None]
        return self._zeniths(
            "zod", 10**lg_spread, self.direct_zod_deg + self._zod_offset_deg, width
        )

    @cached_property
    def zoa_deg(self) -> Floats:
        centre = np.where(self._indoors, 90, 180 - self.direct_zod_deg)
        spread = self._spread(ZSA, self._table.zsa)
        width = self._table.cluster_zsa_deg
        return self._zeniths("zoa", spread, centre, width)

    @property
    def mean_cross_power(self) -> float:
        """The mean of 1/XPR: what a ray gives to the other polarisation."""
        mean, deviation = np.array(self._table.xpr_db) * np.log(10) / 10
        return float(np.exp(deviation**2 / 2 - mean))

    @cached_property
    def polarisation(self) -> Any:
        """[link, cluster, ray, received θ or φ, sent θ or φ]: each ray's random matrix."""
        mean_db, deviation_db = self._table.xpr_db
        xpr_db = mean_db + deviation_db * self._normal("xpr", self.count, RAYS)
        sizes = np.where(np.eye(2), 1, 10 ** (-xpr_db[..., None, None] / 20))
        return sizes * np.exp(2j * np.pi * self._uniform("phase", self.count, RAYS, 2, 2))


def conditions_of(indoors: Flags, clear: Flags) -> Ints:
    return np.where(indoors, O2I, np.where(clear, LOS, NLOS))


def by_condition(
    place: Environment, ghz: float, sight: Sight, spreads: Floats | None = None
) -> Iterator[tuple[Flags, Clusters]]:
    """A row of links, in groups: which they are, and their clusters."""
    conditions = conditions_of(sight.indoors, sight.clear)
    for condition in np.unique(conditions).tolist():
        chosen = conditions == condition
        own = None if spreads is None else spreads[chosen]
        yield chosen, Clusters(place, ghz, sight.at(chosen), condition, own)
