"""The flat radio's antenna: a column of ten elements, half a wavelength apart, or isotropic."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pco_core.antenna import element_gain_db, line_factor
from pco_core.kernel import Floats
from pco_core.sight import Sight
from pcomimo.layout.geometry import Geometry, Sectors
from pcomimo.scenarios.keys import Scenario

_ELEMENTS = 10


def antenna_gain_db(zenith_deg: Floats, off_boresight_deg: Floats, tilt_deg: Any) -> Floats:
    step_cycles = (np.cos(np.radians(zenith_deg)) - np.cos(np.radians(90 + tilt_deg))) / 2
    column = _ELEMENTS * line_factor(_ELEMENTS, step_cycles) ** 2
    element_db = element_gain_db(zenith_deg, off_boresight_deg)
    return np.asarray(element_db + 10 * np.log10(np.maximum(column, 1e-12)))


class Antennas:
    keeps_sight = False

    def __init__(self, scenario: Scenario) -> None:
        self._tilts_deg = np.array(scenario.layout.tilt_deg)

    def gains_db(self, sectors: Sectors, sight: Sight) -> Floats:
        offset_m, rise_m = sight.offset_m[:, sectors.site], sectors.height_m - sight.height_m[:, :1]
        zenith_deg = 90 + np.degrees(np.arctan2(rise_m, abs(offset_m)))
        off_deg = (90 - np.angle(offset_m, deg=True) - sectors.azimuth_deg + 180) % 360 - 180
        return np.where(sectors.isotropic, 0, antenna_gain_db(zenith_deg, off_deg, self._tilts_deg))

    def can_tilt(self, sectors: Sectors) -> bool:
        return not sectors.isotropic.all()


def mobile_figures(scenario: Scenario, geometry: Geometry) -> dict[str, Any]:
    return {}


def counted_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    return {}
