"""TR 38.901's halls: the open office (InH) and the four factories (InF)."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pco_core.environments.environment import LOS, NO_K, Condition, Environment, Spread
from pco_core.kernel import Flags, Floats
from pco_core.sight import Sight

_LEAST_RANGE_M = 1
"""The path loss holds from here on."""


class Loss(NamedTuple):
    """A path loss, as a + b·log10(distance in space) + c·log10(f)."""

    a: float
    b: float
    c: float


@dataclass(frozen=True)
class Hall(Environment):
    """The stations, called heads, and the mobiles are in one room."""

    hall_m: tuple[float, float, float]
    site_distance_m: float
    site_height_m: float
    clear_loss: Loss
    blocked_losses: tuple[Loss, ...]
    """A blocked link has the largest of these and of the clear one."""
    blocked_shadowing_db: float

    site_word = "head"
    first_azimuth_deg = 60
    tilt_deg = 20
    indoor_fraction = 1
    least_site_height_m = 0
    has_floors = False
    cluster_correlation_m = 10

    def sized(self, hall_m: tuple[float, ...]) -> Self:
        length_m, width_m, ceiling_m = hall_m
        height_m = min(self.site_height_m, ceiling_m)
        return replace(self, hall_m=(length_m, width_m, ceiling_m), site_height_m=height_m)

    def path_loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, e: Floats, clear: Flags
    ) -> Floats:
        lg_r = np.log10(np.maximum(np.hypot(d, site_h - h), _LEAST_RANGE_M))
        laws = self.clear_loss, *self.blocked_losses
        losses_db = np.array([a + b * lg_r + c * math.log10(f) for a, b, c in laws])
        return np.asarray(np.where(clear, losses_db[0], losses_db.max(0)))


class Office(Hall):
    least_distance_m = 0
    power_dbm = 24
    mobile_height_m = 1
    range_m = 150
    in_sight_shadowing_db = 3
    correlation_m = (10, 4, 8, 7, 5, 4, 4), (6, NO_K, 5, 3, 3, 4, 4)
    sight_correlation_m = 10
    # fmt: off
    conditions = (
        Condition(
            ds=Spread(-7.692, 0.18, mean_slope=-0.01), asd=Spread(1.6, 0.18),
            asa=Spread(1.781, 0.119, mean_slope=-0.19, deviation_slope=0.12),
            zsa=Spread(1.44, 0.264, mean_slope=-0.26, deviation_slope=-0.04),
            zsd_deviation=0.3, zsd_deviation_slope=0.13, xpr_db=(11, 4), k_factor_db=(7, 4),
            clusters=15, delay_scaling=3.6, cluster_shadowing_db=6, cluster_ds_ns=3.91,
            cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=9,
            correlations=(
                (0.5,), (-0.8, -0.5), (-0.4, 0, 0.6), (-0.5, 0, 0.8, 0.4),
                (0.2, 0, 0.1, 0.5, 0), (0.3, 0.1, 0.2, 0, 0.5, 0),
            ),
        ),
        Condition(
            ds=Spread(-7.173, 0.055, mean_slope=-0.28, deviation_slope=0.1), asd=Spread(1.62, 0.25),
            asa=Spread(1.863, 0.059, mean_slope=-0.11, deviation_slope=0.12),
            zsa=Spread(1.387, 0.746, mean_slope=-0.15, deviation_slope=-0.09),
            zsd_deviation=0.36, xpr_db=(10, 4),
            clusters=19, delay_scaling=3.0, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=5, cluster_asa_deg=11, cluster_zsa_deg=9,
            correlations=(
                (0,), (-0.5, 0), (0, 0, 0.4), (-0.4, 0, 0, 0),
                (0, 0, -0.27, 0.35, -0.08), (0, 0, -0.06, 0.23, 0.43, 0.42),
            ),
        ),
    )
    # fmt: on

    def frequency_term(self, f: float) -> float:
        return math.log10(1 + max(f, 6))

    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        near = np.exp(-np.maximum(d - 5, 0) / 70.8)
        return np.where(d <= 49, near, 0.54 * np.exp(-(d - 49) / 211.7))

    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        mean = 2.228 - 1.43 * self.frequency_term(f) if condition == LOS else 1.08
        return np.full_like(sight.ground_m, mean), np.zeros_like(sight.ground_m)


class Clutter(NamedTuple):
    """A factory's machines and shelves."""

    share: float
    """Of the floor."""
    height_m: float
    size_m: float


@dataclass(frozen=True)
class Factory(Hall):
    clutter: Clutter
    has_high_heads: bool

    least_distance_m = 1
    power_dbm = 30
    range_m = 600
    in_sight_shadowing_db = 4.3
    correlation_m = ((10,) * 7,) * 2

    @property
    def sight_correlation_m(self) -> float:  # type: ignore[override]
        return self.clutter.size_m / 2

    @property
    def conditions(self) -> tuple[Condition, ...]:  # type: ignore[override]
        """The delay spread grows with the hall's volume over its surface."""
        length_m, width_m, ceiling_m = self.hall_m
        ratio_m = 1 / (2 / length_m + 2 / width_m + 2 / ceiling_m)
        # fmt: off
        return (
            Condition(
                ds=Spread(math.log10(26 * ratio_m + 14) - 9.35, 0.15), asd=Spread(1.56, 0.25),
                asa=Spread(1.78, 0.2, mean_slope=-0.18, deviation_slope=0.12),
                zsa=Spread(1.5, 0.35, mean_slope=-0.2),
                zsd_deviation=0.35, xpr_db=(12, 6), k_factor_db=(7, 8),
                clusters=25, delay_scaling=2.7, cluster_shadowing_db=4, cluster_ds_ns=3.91,
                cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=9,
                correlations=((0,), (0, -0.7), (0, -0.5, 0), (0,) * 4, (0,) * 5, (0,) * 6),
            ),
            Condition(
                ds=Spread(math.log10(30 * ratio_m + 32) - 9.44, 0.19), asd=Spread(1.57, 0.2),
                asa=Spread(1.72, 0.3), zsa=Spread(1.45, 0.45, mean_slope=-0.13),
                zsd_deviation=0.55, xpr_db=(11, 6),
                clusters=25, delay_scaling=3.0, cluster_shadowing_db=3, cluster_ds_ns=3.91,
                cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=9,
                correlations=tuple((0,) * count for count in range(1, 7)),
            ),
        )
        # fmt: on

    def frequency_term(self, f: float) -> float:
        return math.log10(1 + f)

    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        """From high heads, only the part of a path that is below the clutter's top counts."""
        share, top_m, size_m = self.clutter
        if self.has_high_heads:
            rise_m = np.maximum(abs(site_h - h), 1e-9)
            d = d * np.clip((top_m - np.minimum(site_h, h)) / rise_m, 0, 1)
        return np.asarray((1 - share) ** (d / size_m))

    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        mean = 1.35 if condition == LOS else 1.2
        return np.full_like(sight.ground_m, mean), np.zeros_like(sight.ground_m)


_SPARSE = Clutter(share=0.2, height_m=2, size_m=10)
_DENSE = Clutter(share=0.6, height_m=6, size_m=2)
_FACTORY_CLEAR, _SL_BLOCKED = Loss(31.84, 21.5, 19), Loss(33, 25.5, 20)
# fmt: off
HALLS = {
    "inh": Office(
        hall_m=(120, 50, 3), site_distance_m=20, site_height_m=3,
        clear_loss=Loss(32.4, 17.3, 20), blocked_losses=(Loss(17.3, 38.3, 24.9),),
        blocked_shadowing_db=8.03,
    ),
    "inf-sl": Factory(
        hall_m=(120, 60, 10), site_distance_m=20, site_height_m=1.5,
        clear_loss=_FACTORY_CLEAR, blocked_losses=(_SL_BLOCKED,),
        blocked_shadowing_db=5.7, clutter=_SPARSE, has_high_heads=False,
    ),
    "inf-dl": Factory(
        hall_m=(300, 150, 10), site_distance_m=50, site_height_m=1.5,
        clear_loss=_FACTORY_CLEAR, blocked_losses=(_SL_BLOCKED, Loss(18.6, 35.7, 20)),
        blocked_shadowing_db=7.2, clutter=_DENSE, has_high_heads=False,
    ),
    "inf-sh": Factory(
        hall_m=(300, 150, 10), site_distance_m=50, site_height_m=8,
        clear_loss=_FACTORY_CLEAR, blocked_losses=(Loss(32.4, 23, 20),),
        blocked_shadowing_db=5.9, clutter=_SPARSE, has_high_heads=True,
    ),
    "inf-dh": Factory(
        hall_m=(120, 60, 10), site_distance_m=20, site_height_m=8,
        clear_loss=_FACTORY_CLEAR, blocked_losses=(Loss(33.63, 21.9, 20),),
        blocked_shadowing_db=4.0, clutter=_DENSE, has_high_heads=True,
    ),
}
"""As 3GPP calibrated them: tables 7.2-2, 7.4.1-1 and 7.8-7."""
# fmt: on
