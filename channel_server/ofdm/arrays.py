"""What the antenna arrays make of a ray: TR 38.901, section 7.3, with its polarisation model 2."""

from typing import Any

import numpy as np

from pco_core.antenna import element_gain_db, line_factor
from pco_core.kernel import Complexes, Floats
from pco_core.ofdm.panels import Grid, Panel

STATION_FIELDS = {1: np.array([[1.0, 0]]), 2: np.array([[1, 1], [1, -1]]) / 2**0.5}
MOBILE_FIELDS = {1: np.array([[1.0, 0]]), 2: np.eye(2)}
"""[polarisation, θ or φ]. A station's pair is slanted by ±45°, and a mobile's by 0 and 90°."""


def _off_boresight_deg(panel: Panel, azimuth_deg: Any) -> Any:
    """An array that looks all round has its columns from north to south."""
    turned = azimuth_deg + (0 if np.isnan(panel.azimuth_deg) else panel.azimuth_deg - 90)
    return turned - 360 * np.round(turned / 360)


def _cosines(zenith_deg: Any, off_deg: Any) -> tuple[Floats, Floats]:
    """Of a direction, along an array's rows and along its columns."""
    zenith = np.radians(zenith_deg)
    return np.sin(zenith) * np.sin(np.radians(off_deg)), np.cos(zenith)


def port_amplitude(panel: Panel, zenith_deg: Any, azimuth_deg: Any) -> Floats:
    """The field of any one port, taken at its centre."""
    off_deg = _off_boresight_deg(panel, azimuth_deg)
    across, up = _cosines(zenith_deg, off_deg)
    pattern_db = element_gain_db(zenith_deg, off_deg + 0 * panel.azimuth_deg)
    amplitude = np.ones_like(pattern_db) if panel.is_isotropic else 10 ** (pattern_db / 20)
    steered = -np.sin(np.radians(panel.tilt_deg)).item()
    if (rows := panel.elements.rows // panel.ports.rows) > 1:
        amplitude *= rows**0.5 * line_factor(rows, panel.spacing[1] * (up - steered))
    if (columns := panel.elements.columns // panel.ports.columns) > 1:
        amplitude *= columns**0.5 * line_factor(columns, panel.spacing[0] * across)
    return amplitude


def _steering(grid: Grid, across_cycles: Floats, up_cycles: Floats) -> Complexes:
    """[..., place], from the phase's step between columns and between rows."""
    rows = np.exp(2j * np.pi * up_cycles[..., None] * np.arange(grid.rows))
    columns = np.exp(2j * np.pi * across_cycles[..., None] * np.arange(grid.columns))
    return np.asarray(rows[..., None] * columns[..., None, :]).reshape(*up_cycles.shape, -1)


def _port_steps(panel: Panel) -> tuple[float, float]:
    """In wavelengths: from one column of ports to the next, and from one row."""
    across = panel.spacing[0] * panel.elements.columns / panel.ports.columns
    return across, panel.spacing[1] * panel.elements.rows / panel.ports.rows


def port_places(panel: Panel) -> Floats:
    """[east, north or up, place]: from the first, in wavelengths."""
    row, column = np.divmod(np.arange(panel.ports.places), panel.ports.columns)
    across, up = _port_steps(panel)
    east, north = _cosines(90, _off_boresight_deg(panel, np.array([0, 90])))[0]
    return np.array([east * across * column, north * across * column, up * row])


def station_response(panel: Panel, zenith_deg: Floats, azimuth_deg: Floats) -> Complexes:
    """[..., place]: that of the ports of either polarisation."""
    across, up = _cosines(zenith_deg, _off_boresight_deg(panel, azimuth_deg))
    across_step, up_step = _port_steps(panel)
    across *= across_step
    up *= up_step
    amplitude = port_amplitude(panel, zenith_deg, azimuth_deg)
    return np.asarray(amplitude[..., None] * _steering(panel.ports, across, up))


def mobile_response(
    grid: Grid, heading_deg: float, zenith_deg: Floats, azimuth_deg: Floats
) -> Complexes:
    """[..., place]: isotropic antennas half a wavelength apart, which face the mobile's heading."""
    across, up = _cosines(zenith_deg, azimuth_deg - heading_deg)
    return _steering(grid, across / 2, up / 2)


def polarisation_powers(panel: Panel, mobile: Grid) -> tuple[float, float]:
    """From port 0 to a mobile's mean antenna: the shares of co-polar and of cross-polar power."""
    sent = STATION_FIELDS[panel.ports.polarisations][0] ** 2
    received = (MOBILE_FIELDS[mobile.polarisations] ** 2).mean(0)
    return float(sent @ received), float(sent @ received[::-1])
