"""TR 38.901's deployments, which set a layout's defaults."""

from typing import NamedTuple


class Environment(NamedTuple):
    macro: bool
    site_distance_m: float
    site_height_m: float
    least_distance_m: float
    blocked_shadowing_db: float
    power_dbm: float


ENVIRONMENTS = {
    "uma": Environment(True, 500, 25, 35, 6, 46),
    "umi": Environment(False, 200, 10, 10, 7.82, 41),
}
