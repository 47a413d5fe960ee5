"""A station's antenna element, as TR 38.901's table 7.3-1 has it, and a line of them."""

from typing import Any

import numpy as np

from pco_core.kernel import Floats

_ALL_ROUND_DB = float(
    10 * np.log10(np.mean(10 ** (-np.minimum(12 * (np.arange(-180, 180) / 65) ** 2, 30) / 10)))
)
"""The mean of a sector's horizontal pattern."""


def element_gain_db(zenith_deg: Any, off_boresight_deg: Any) -> Floats:
    """Where the angle off boresight is NaN, it spreads a sector's power evenly all round."""
    vertical = np.minimum(12 * ((zenith_deg - 90) / 65) ** 2, 30)
    sector_db = 8 - np.minimum(vertical + 12 * (off_boresight_deg / 65) ** 2, 30)
    all_round_db = 8 - vertical + _ALL_ROUND_DB
    return np.asarray(np.where(np.isnan(off_boresight_deg), all_round_db, sector_db))


def line_factor(elements: int, step_cycles: Any) -> Floats:
    """The mean field of a line of elements, where the phase moves so much from one to the next.

    It is taken at the line's centre, and so is real. The power gain is `elements` times its square.
    """
    whole = np.trunc(step_cycles + np.copysign(0.25, step_cycles))  # At a grating lobe it is 0/0.
    rest, sign = step_cycles - whole, 1 - 2 * (whole * (elements - 1) % 2)
    return np.asarray(sign * np.sinc(elements * rest) / np.sinc(rest))
