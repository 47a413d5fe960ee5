"""What an environment of 3GPP TR 38.901 V16.1 must say.

The symbols are the report's. Lengths are in metres and f in GHz; d is the distance on the ground, h
the mobile's height and site_h the station's. Arrays are [mobile, site].
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Flags, Floats
from pco_core.sight import Sight

LOS, NLOS, O2I = range(3)
"""A link's condition: line of sight, none, or outdoor to indoor."""
NO_K = math.inf
"""As the correlation distance of K, where there is no direct ray."""


class Spread(NamedTuple):
    """The normal law of log10 of a spread, in seconds or degrees."""

    mean: float
    deviation: float
    mean_slope: float = 0
    """For each unit of `frequency_term`, as is the next."""
    deviation_slope: float = 0


class Condition(NamedTuple):
    ds: Spread
    asd: Spread
    asa: Spread
    zsa: Spread
    zsd_deviation: float
    xpr_db: tuple[float, float]
    """Mean and deviation, as is `k_factor_db`."""
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    cluster_ds_ns: float | None
    """None where it depends on the frequency."""
    cluster_asd_deg: float
    cluster_asa_deg: float
    cluster_zsa_deg: float
    correlations: tuple[tuple[float, ...], ...]
    """Of SF, K, DS, ASD, ASA, ZSD and ZSA, below the diagonal: a row for each from K on."""
    k_factor_db: tuple[float, float] | None = None
    zsd_deviation_slope: float = 0


class LinkDraws(NamedTuple):
    """What a link's loss depends on, besides its geometry and its line of sight."""

    indoors: Flags
    walls_db: Floats
    environment_m: Floats
    """The height of the environment."""
    shadowing: Floats
    """In standard deviations."""


class Environment(ABC):
    site_word = "site"
    """What people call the place of a station here."""
    # The defaults of a layout's keys:
    site_distance_m: float
    site_height_m: float
    least_distance_m: float
    power_dbm: float
    tilt_deg: float = 12
    indoor_fraction: float = 0.8
    car_fraction: float = 0
    car_speed_kmh: float = 30
    # The model:
    range_m: float = 5000
    """Up to which its path loss holds."""
    least_site_height_m: float = 10
    """Likewise, down to which."""
    first_azimuth_deg: float = 90
    """Of a site's sectors. East is where a hexagonal site has a neighbour."""
    mobile_height_m: float = 1.5
    has_floors = True
    indoor_depth_m: float = 25
    in_sight_shadowing_db: float = 4
    blocked_shadowing_db: float
    indoor_shadowing_db: float = 7
    conditions: tuple[Condition, ...]
    """Table 7.5-6, for LOS, NLOS and, out of doors, O2I."""
    correlation_m: tuple[tuple[float, ...], ...]
    """Likewise, the correlation distances of SF, K, DS, ASD, ASA, ZSD and ZSA."""
    sight_correlation_m: float = 50
    """Table 7.6.3.1-2: that of the line of sight, and those of the clusters."""
    cluster_correlation_m: float
    indoor_cluster_correlation_m: float = 15

    @abstractmethod
    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        """Table 7.4.2-1. Here d ends at the wall of a mobile's building."""

    @abstractmethod
    def path_loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, e: Floats, clear: Flags
    ) -> Floats:
        """Table 7.4.1-1. e is the height of the environment."""

    @abstractmethod
    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        """Tables 7.5-7 to 7.5-11: the mean of log10(ZSD), and the zenith's offset in degrees."""

    def height_term(self, d: Floats, h: Floats) -> Floats:
        """C(d, h), by which a high floor sees further."""
        return np.zeros_like(d)

    def heights_m(self, random: np.random.Generator, d: Floats, h: Floats) -> Floats:
        """Of the environment: 1 m, or with chance C/(1 + C) one of 12, 15, …, h − 1.5."""
        term = self.height_term(d, h)
        raised = random.random(d.shape) < term / (1 + term)
        choices = np.maximum(np.round((h - 1.5 - 12) / 3) + 1, 1)
        return np.where(raised, 12 + 3 * np.floor(choices * random.random(d.shape)), 1.0)

    def clear_shadowing_db(self, f: float, d: Floats, site_h: Floats, h: Floats) -> Floats:
        return np.full_like(d, self.in_sight_shadowing_db)

    def shadowing_db(self, clear_db: Floats, clear: Flags, indoors: Flags) -> Floats:
        """Its deviation on each link."""
        outdoors_db = np.where(clear, clear_db, self.blocked_shadowing_db)
        return np.where(indoors, self.indoor_shadowing_db, outdoors_db)

    def loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, clear: Flags, draws: LinkDraws
    ) -> Floats:
        """Path loss, walls and shadowing."""
        loss_db = self.path_loss_db(f, d, site_h, h, draws.environment_m, clear) + draws.walls_db
        clear_db = self.clear_shadowing_db(f, d, site_h, h)
        return loss_db - draws.shadowing * self.shadowing_db(clear_db, clear, draws.indoors)

    def frequency_term(self, f: float) -> float:
        """On which the spreads depend. Below 6 GHz they keep their values."""
        return math.log10(max(f, 6))
