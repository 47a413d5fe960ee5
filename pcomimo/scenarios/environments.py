"""TR 38.901's deployments, which set a layout's defaults."""

from typing import NamedTuple


class Environment(NamedTuple):
    name: str
    site_distance_m: float
    site_height_m: float
    least_distance_m: float
    blocked_shadowing_db: float
    power_dbm: float
    indoor_shadowing_db: float = 7
    indoor_depth_m: float = 25
    indoor_fraction: float = 0.8
    car_fraction: float = 0
    car_speed_kmh: float = 30
    tilt_deg: float = 12
    range_m: float = 5000
    """Up to which its path loss holds."""


ENVIRONMENTS = {
    "uma": Environment("uma", 500, 25, 35, 6, 46),
    "umi": Environment("umi", 200, 10, 10, 7.82, 41),
    "rma": Environment(
        "rma",
        1732,
        35,
        35,
        8,
        46,
        indoor_shadowing_db=8,
        indoor_depth_m=10,
        indoor_fraction=0.5,
        car_fraction=1,
        car_speed_kmh=120,
        tilt_deg=10,
        range_m=10_000,
    ),
}
