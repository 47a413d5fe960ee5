"""TR 38.901's rural macro (RMa) cells."""

import numpy as np

from pco_core.environments.environment import LOS, NO_K, Condition, Environment, Spread
from pco_core.kernel import Flags, Floats
from pco_core.sight import Sight

_ROOFS_M, _STREETS_M = 5, 20


def _breakpoint_m(f: float, site_h: Floats, h: Floats) -> Floats:
    return np.asarray(2 * np.pi * site_h * h * f / 0.3)


class RuralMacro(Environment):
    site_distance_m = 1732
    site_height_m = 35
    least_distance_m = 35
    power_dbm = 46
    tilt_deg = 10
    indoor_fraction = 0.5
    car_fraction = 1
    car_speed_kmh = 120
    range_m = 10_000
    has_floors = False
    indoor_depth_m = 10
    blocked_shadowing_db = indoor_shadowing_db = 8
    correlation_m = ((37, 40, 50, 25, 35, 15, 15), *[(120, NO_K, 36, 30, 40, 50, 50)] * 2)
    sight_correlation_m = 60
    cluster_correlation_m = 50
    # fmt: off
    conditions = (
        Condition(
            ds=Spread(-7.49, 0.55), asd=Spread(0.9, 0.38),
            asa=Spread(1.52, 0.24), zsa=Spread(0.47, 0.4),
            zsd_deviation=0.34, xpr_db=(12, 4), k_factor_db=(7, 4),
            clusters=11, delay_scaling=3.8, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=2, cluster_asa_deg=3, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0, 0, 0), (0, 0, 0, 0),
                (0.01, 0, -0.05, 0.73, -0.2), (-0.17, -0.02, 0.27, -0.14, 0.24, -0.07),
            ),
        ),
        Condition(
            ds=Spread(-7.43, 0.48), asd=Spread(0.95, 0.45),
            asa=Spread(1.52, 0.13), zsa=Spread(0.58, 0.37),
            zsd_deviation=0.3, xpr_db=(7, 3),
            clusters=10, delay_scaling=1.7, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=2, cluster_asa_deg=3, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0.6, 0, -0.4), (0, 0, 0, 0),
                (-0.04, 0, -0.1, 0.42, -0.18), (-0.25, 0, -0.4, -0.27, 0.26, -0.27),
            ),
        ),
        Condition(
            ds=Spread(-7.47, 0.24), asd=Spread(0.67, 0.18),
            asa=Spread(1.66, 0.21), zsa=Spread(0.93, 0.22),
            zsd_deviation=0.3, xpr_db=(7, 3),
            clusters=10, delay_scaling=1.7, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=2, cluster_asa_deg=3, cluster_zsa_deg=3,
            correlations=(
                (0,), (0, 0), (0, 0, 0), (0, 0, 0, -0.7),
                (0, 0, 0, 0.66, -0.55), (0, 0, 0, 0.47, -0.22, 0),
            ),
        ),
    )
    # fmt: on

    def clear_path_chance(self, d: Floats, site_h: Floats, h: Floats) -> Floats:
        return np.exp(-np.maximum(d - 10, 0) / 1000)

    def clear_shadowing_db(self, f: float, d: Floats, site_h: Floats, h: Floats) -> Floats:
        return np.where(d > _breakpoint_m(f, site_h, h), 6.0, 4.0)

    def path_loss_db(
        self, f: float, d: Floats, site_h: Floats, h: Floats, e: Floats, clear: Flags
    ) -> Floats:
        r, break_m = np.hypot(d, site_h - h), _breakpoint_m(f, site_h, h)
        near = np.where(d <= break_m, r, break_m)
        in_sight = (
            20 * np.log10(40 * np.pi * near * f / 3)
            + 0.03 * _ROOFS_M**1.72 * np.log10(near)
            - 0.044 * _ROOFS_M**1.72
            + 0.002 * np.log10(_ROOFS_M) * near
            + 40 * np.log10(r / near)
        )
        blocked = (
            161.04
            - 7.1 * np.log10(_STREETS_M)
            + 7.5 * np.log10(_ROOFS_M)
            - (24.37 - 3.7 * (_ROOFS_M / site_h) ** 2) * np.log10(site_h)
            + (43.42 - 3.1 * np.log10(site_h)) * (np.log10(r) - 3)
            + 20 * np.log10(f)
            - (3.2 * np.log10(11.75 * h) ** 2 - 4.97)
        )
        return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))

    def departure_zenith(self, f: float, sight: Sight, condition: int) -> tuple[Floats, Floats]:
        """Buildings have one law, whether or not they are in sight."""
        d, above_m = sight.ground_m, sight.height_m - 1.5
        if condition == LOS:
            return np.maximum(-1, 0.22 - 0.17 * (d / 1000) - 0.01 * above_m), np.zeros_like(d)
        offset_deg = np.degrees(np.arctan2(35 - 3.5, d) - np.arctan2(35 - 1.5, d))
        return np.maximum(-1, 0.28 - 0.19 * (d / 1000) - 0.01 * above_m), offset_deg
