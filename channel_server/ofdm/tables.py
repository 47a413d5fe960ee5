"""The fast-fading parameters of 3GPP TR 38.901 V16.1: tables 7.5-2 to 7.5-9."""

import math
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Flags, Floats

LOS, NLOS, O2I = range(3)
"""A link's condition: line of sight, none, or outdoor to indoor."""
SF, K, DS, ASD, ASA, ZSD, ZSA = range(7)
"""The large-scale parameters. Shadowing is first, since a layout has already drawn it."""

_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
RAY_OFFSETS = np.outer(np.array(_OFFSETS)[[0, 1, 2, 3, 9, 4, 5, 8, 6, 7]], [1, -1]).ravel()
"""Of a cluster's 20 rays, in units of its spread. They are in the order of their sub-clusters."""
SUB_CLUSTERS = np.repeat([0, 1, 2], [10, 6, 4])
SUB_CLUSTER_DELAYS = (0, 1.28, 2.56)
"""In units of the cluster's delay spread."""
AZIMUTH_SCALING = {10: 1.090, 11: 1.123, 12: 1.146, 19: 1.273, 20: 1.289}
ZENITH_SCALING = {10: 0.957, 11: 1.031, 12: 1.104, 19: 1.184, 20: 1.178}
"""By the number of clusters."""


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
    """Below the diagonal: a row for each parameter from K on."""
    k_factor_db: tuple[float, float] | None = None


# fmt: off
CONDITIONS = {
    "uma": (
        Condition(
            ds=Spread(-6.955, 0.66, mean_slope=-0.0963), asd=Spread(1.06, 0.28, mean_slope=0.1114),
            asa=Spread(1.81, 0.2),
            zsa=Spread(0.95, 0.16),
            zsd_deviation=0.4, xpr_db=(8, 4),
            k_factor_db=(9, 3.5),
            clusters=12, delay_scaling=2.5, cluster_shadowing_db=3, cluster_ds_ns=None,
            cluster_asd_deg=5, cluster_asa_deg=11, cluster_zsa_deg=7,
            correlations=(
                (0,), (-0.4, -0.4), (-0.5, 0, 0.4), (-0.5, -0.2, 0.8, 0),
                (0, 0, -0.2, 0.5, -0.3), (-0.8, 0, 0, 0, 0.4, 0),
            ),
        ),
        Condition(
            ds=Spread(-6.28, 0.39, mean_slope=-0.204), asd=Spread(1.5, 0.28, mean_slope=-0.1144),
            asa=Spread(2.08, 0.11, mean_slope=-0.27),
            zsa=Spread(1.512, 0.16, mean_slope=-0.3236),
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
            asa=Spread(1.76, 0.16),
            zsa=Spread(1.01, 0.43),
            zsd_deviation=0.49, xpr_db=(9, 5),
            clusters=12, delay_scaling=2.2, cluster_shadowing_db=4, cluster_ds_ns=11,
            cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0.2, 0, 0.4), (0, 0, 0.4, 0),
                (0, 0, -0.6, -0.2, 0), (0, 0, -0.2, 0, 0.5, 0.5),
            ),
        ),
    ),
    "umi": (
        Condition(
            ds=Spread(-7.14, 0.38, mean_slope=-0.24), asd=Spread(1.21, 0.41, mean_slope=-0.05),
            asa=Spread(1.73, 0.28, mean_slope=-0.08, deviation_slope=0.014),
            zsa=Spread(0.73, 0.34, mean_slope=-0.1, deviation_slope=-0.04),
            zsd_deviation=0.35, xpr_db=(9, 3),
            k_factor_db=(9, 5),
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
        Condition(
            ds=Spread(-6.62, 0.32), asd=Spread(1.25, 0.42),
            asa=Spread(1.76, 0.16),
            zsa=Spread(1.01, 0.43),
            zsd_deviation=0.35, xpr_db=(9, 5),
            clusters=12, delay_scaling=2.2, cluster_shadowing_db=4, cluster_ds_ns=11,
            cluster_asd_deg=5, cluster_asa_deg=8, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0.2, 0, 0.4), (0, 0, 0.4, 0),
                (0, 0, -0.6, -0.2, 0), (0, 0, -0.2, 0, 0.5, 0.5),
            ),
        ),
    ),
    "rma": (
        Condition(
            ds=Spread(-7.49, 0.55), asd=Spread(0.9, 0.38),
            asa=Spread(1.52, 0.24),
            zsa=Spread(0.47, 0.4),
            zsd_deviation=0.34, xpr_db=(12, 4),
            k_factor_db=(7, 4),
            clusters=11, delay_scaling=3.8, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=2, cluster_asa_deg=3, cluster_zsa_deg=3,
            correlations=(
                (0,), (-0.5, 0), (0, 0, 0), (0, 0, 0, 0),
                (0.01, 0, -0.05, 0.73, -0.2), (-0.17, -0.02, 0.27, -0.14, 0.24, -0.07),
            ),
        ),
        Condition(
            ds=Spread(-7.43, 0.48), asd=Spread(0.95, 0.45),
            asa=Spread(1.52, 0.13),
            zsa=Spread(0.58, 0.37),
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
            asa=Spread(1.66, 0.21),
            zsa=Spread(0.93, 0.22),
            zsd_deviation=0.3, xpr_db=(7, 3),
            clusters=10, delay_scaling=1.7, cluster_shadowing_db=3, cluster_ds_ns=3.91,
            cluster_asd_deg=2, cluster_asa_deg=3, cluster_zsa_deg=3,
            correlations=(
                (0,), (0, 0), (0, 0, 0), (0, 0, 0, -0.7),
                (0, 0, 0, 0.66, -0.55), (0, 0, 0, 0.47, -0.22, 0),
            ),
        ),
    ),
}
"""By environment, and then LOS, NLOS and O2I."""
# fmt: on


def frequency_term(environment: str, carrier_ghz: float) -> float:
    """Below 6 GHz in UMa, and 2 GHz in UMi, the tables keep their values."""
    return math.log10(1 + max(carrier_ghz, 2) if environment == "umi" else max(carrier_ghz, 6))


def cluster_ds_s(condition: Condition, term: float) -> float:
    return 1e-9 * (condition.cluster_ds_ns or max(0.25, 6.5622 - 3.4084 * term))


def departure_zenith(
    environment: str, term: float, d: Floats, h: Floats, site_h: Floats, clear: Flags
) -> tuple[Floats, Floats]:
    """The mean of log10(ZSD), and the offset of the mean zenith in degrees.

    d is the distance on the ground and h the mobile's height, in metres.
    """
    km, above_m = d / 1000, h - 1.5
    if environment == "uma":
        mean = np.maximum(-0.5, -2.1 * km - 0.01 * above_m + np.where(clear, 0.75, 0.9))
        power = (0.208 * term - 0.782) * np.log10(np.maximum(25, d)) - 0.13 * term + 2.03
        offset_deg = 7.66 * term - 5.96 - 10 ** (power - 0.07 * above_m)
    elif environment == "umi":
        mean = np.where(
            clear,
            np.maximum(-0.21, -14.8 * km + 0.01 * abs(h - site_h) + 0.83),
            np.maximum(-0.5, -3.1 * km + 0.01 * np.maximum(h - site_h, 0) + 0.2),
        )
        offset_deg = -(10 ** (-1.5 * np.log10(np.maximum(10, d)) + 3.3))
    else:
        mean = np.maximum(-1, np.where(clear, 0.22 - 0.17 * km, 0.28 - 0.19 * km) - 0.01 * above_m)
        offset_deg = np.degrees(np.arctan2(35 - 3.5, d) - np.arctan2(35 - 1.5, d))
    return mean, np.where(clear, 0, offset_deg)
