"""TR 38.901's urban macro (UMa) and urban micro (UMi) cells."""

import math

import numpy as np

from pco_core.environments.environment import NO_K, O2I, Condition, Environment, Spread
from pco_core.kernel import Flags, Floats
from pco_core.sight import Sight


def _street_chance(d: Floats, decay_m: float) -> Floats:
    x = np.maximum(d, 18)
    return np.asarray(18 / x + (1 - 18 / x) * np.exp(-x / decay_m))


def _breakpoint(f: float, d: Floats, site_h: Floats, h: Floats, e: Floats) -> tuple[Flags, Floats]:
    """Whether a link ends before it, and log10 of its squared distance in space."""
    e = np.where(e < site_h, e, 1)
    break_m = 4 * (site_h - e) * (h - e) * f / 0.3
    return d <= break_m, np.log10(break_m**2 + (site_h - h) ** 2)


class UrbanMacro(Environment):
    site_distance_m = 500
    site_height_m = 25
    least_distance_m = 35
    power_dbm = 46
    blocked_shadowing_db = 6
    correlation_m = (
        (37, 12, 30, 18, 15, 15, 15),
        (50, NO_K, 40, 50, 50, 50, 50),
        (7, NO_K, 10, 11, 17, 25, 25),
    )
    cluster_correlation_m = 40
    # fmt: off
    conditions = (
        Condition(
            ds=Spread(-6.955, 0.66, mean_slope=-0.0963), asd=Spread(1.06, 0.28, mean_slope=0.1114),
            asa=Spread(1.81, 0.2), zsa=Spread(0.95, 0.16),
            zsd_deviation=0.4, xpr_db=(8, 4), k_factor_db=(9, 3.5),
            clusters=12, delay_scaling=2.5, cluster_shadowing_db=3, cluster_ds_ns=None,
            cluster_asd_deg=5, cluster_asa_deg=11, cluster_zsa_deg=7,
            correlations=(
                (0,), (-0.4, -0.4), (-0.5, 0, 0.4), (-0.5, -0.2, 0.8, 0),
                (0, 0, -0.2, 0.5, -0.3), (-0.8, 0, 0, 0, 0.4, 0),
            ),
        ),
        Condition(
            ds=Spread(-6.28, 0.39, mean_slope=-0.204), asd=Spread(1.5, 0.28, mean_slope=-0.1144),
            asa=Spread(2.08, 0.11, mean_slope=-0.27), zsa=Spread(1.512, 0.16, mean_slope=-0.3236),
            zsd_deviation=0.49, xpr_db=(7, 3),
            clusters=20, delay_scaling=2.3, cluster_shadowing_db=3, cluster_ds_ns=None,
            cluster_asd_deg=2, cluster_asa_deg=15, cluster_zsa_deg=7,
            correlations=(
                (0,), (-0.4, 0), (-0.6, 0, 0.4), (0, 0, 0.6, 0.4),
                (0, 0, -0.5, 0.5, 0), (-0.4, 0, 0, -0.1, 0, 0),
            ),
        ),
        Condition(
            ds=Spread(-6.62, 0.32), asd=Spread(1.25, 0.42),
            asa=Spread(1.76, 0.16), zsa=Spread(1.01, 0.43),
            zsd_deviation=0.49, xpr_db=(9, 5),
            clusters=12, delay_scaling=2.2, cluster_shadowing_db=4, cluster_ds_ns=11,
            cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0.2, 0, 0.4), (0, 0, 0.4, 0),
                (0, 0, -0.6, -0.2, 0), (0, 0, -0.2, 0, 0.5, 0.5),
            ),
        ),
    )
    # fmt: on

    def height_term(self, d: Floats, h: Floats) -> Floats:
        rise = (np.maximum(h - 13, 0) / 10) ** 1.5
        return np.asarray(rise * 1.25 * (d / 100) ** 3 * np.exp(-d / 150) * (d > 18))

    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        return _street_chance(d, 63) * (1 + self.height_term(np.maximum(d, 18), h))

    def path_loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, e: Floats, clear: Flags
    ) -> Floats:
        lg_r, lg_f = np.log10(np.hypot(d, site_h - h)), np.log10(f)
        near, lg_break = _breakpoint(f, d, site_h, h, e)
        in_sight = np.where(near, 28 + 22 * lg_r, 28 + 40 * lg_r - 9 * lg_break) + 20 * lg_f
        blocked = 13.54 + 39.08 * lg_r + 20 * lg_f - 0.6 * (h - 1.5)
        return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))

    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        d, above_m, term = sight.ground_m, sight.height_m - 1.5, self.frequency_term(f)
        mean = -2.1 * (d / 1000) - 0.01 * above_m + np.where(sight.clear, 0.75, 0.9)
        power = (0.208 * term - 0.782) * np.log10(np.maximum(25, d)) - 0.13 * term + 2.03
        offset_deg = 7.66 * term - 5.96 - 10 ** (power - 0.07 * above_m)
        return np.maximum(-0.5, mean), np.where(sight.clear, 0, offset_deg)


class UrbanMicro(Environment):
    site_distance_m = 200
    site_height_m = 10
    least_distance_m = 10
    power_dbm = 41
    least_site_height_m = 0
    blocked_shadowing_db = 7.82
    correlation_m = (
        (10, 15, 7, 8, 8, 12, 12),
        (13, NO_K, 10, 10, 9, 10, 10),
        UrbanMacro.correlation_m[O2I],
    )
    cluster_correlation_m = 12
    # fmt: off
    conditions = (
        Condition(
            ds=Spread(-7.14, 0.38, mean_slope=-0.24), asd=Spread(1.21, 0.41, mean_slope=-0.05),
            asa=Spread(1.73, 0.28, mean_slope=-0.08, deviation_slope=0.014),
            zsa=Spread(0.73, 0.34, mean_slope=-0.1, deviation_slope=-0.04),
            zsd_deviation=0.35, xpr_db=(9, 3), k_factor_db=(9, 5),
            clusters=12, delay_scaling=3.0, cluster_shadowing_db=3, cluster_ds_ns=5,
            cluster_asd_deg=3, cluster_asa_deg=17, cluster_zsa_deg=7,
            correlations=(
                (0.5,), (-0.4, -0.7), (-0.5, -0.2, 0.5), (-0.4, -0.3, 0.8, 0.4),
                (0, 0, 0, 0.5, 0), (0, 0, 0.2, 0.3, 0, 0),
            ),
        ),
        Condition(
            ds=Spread(-6.83, 0.28, mean_slope=-0.24, deviation_slope=0.16),
            asd=Spread(1.53, 0.33, mean_slope=-0.23, deviation_slope=0.11),
            asa=Spread(1.81, 0.3, mean_slope=-0.08, deviation_slope=0.05),
            zsa=Spread(0.92, 0.41, mean_slope=-0.04, deviation_slope=-0.07),
            zsd_deviation=0.35, xpr_db=(8, 3),
            clusters=19, delay_scaling=2.1, cluster_shadowing_db=3, cluster_ds_ns=11,
            cluster_asd_deg=10, cluster_asa_deg=22, cluster_zsa_deg=7,
            correlations=(
                (0,), (-0.7, 0), (0, 0, 0), (-0.4, 0, 0.4, 0),
                (0, 0, -0.5, 0.5, 0), (0, 0, 0, 0.5, 0.2, 0),
            ),
        ),
        UrbanMacro.conditions[O2I]._replace(zsd_deviation=0.35),
    )
    # fmt: on

    def frequency_term(self, f: float) -> float:
        return math.log10(1 + max(f, 2))

    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        return _street_chance(d, 36)

    def path_loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, e: Floats, clear: Flags
    ) -> Floats:
        lg_r, lg_f = np.log10(np.hypot(d, site_h - h)), np.log10(f)
        near, lg_break = _breakpoint(f, d, site_h, h, e)
        in_sight = np.where(near, 32.4 + 21 * lg_r, 32.4 + 40 * lg_r - 9.5 * lg_break) + 20 * lg_f
        blocked = 22.4 + 35.3 * lg_r + 21.3 * lg_f - 0.3 * (h - 1.5)
        return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))

    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        km, above_m = sight.ground_m / 1000, sight.height_m - sight.site_height_m
        in_sight = np.maximum(-0.21, -14.8 * km + 0.01 * abs(above_m) + 0.83)
        blocked = np.maximum(-0.5, -3.1 * km + 0.01 * np.maximum(above_m, 0) + 0.2)
        offset_deg = -(10 ** (-1.5 * np.log10(np.maximum(10, sight.ground_m)) + 3.3))
        return np.where(sight.clear, in_sight, blocked), np.where(sight.clear, 0, offset_deg)
