"""Large-scale gains of 3GPP TR 38.901, for its urban macro and micro cells.

Lengths are in metres and f in GHz. d is the distance on the ground and r the straight one. Arrays
are [mobile, site].
"""

import numpy as np

from pco_core.kernel import Flags, Floats
from pcomimo.scenarios.environments import Environment

INDOOR_SHADOWING_DB = 7.0
_CLEAR_SHADOWING_DB = 4.0
_ELEMENTS, _TILT_ZENITH_DEG = 10, 102
_ALL_ROUND_DB = 10 * np.log10(
    np.mean(10 ** (-np.minimum(12 * (np.arange(-180, 180) / 65) ** 2, 30) / 10))
)
"""The mean of a sector's horizontal pattern."""


def _height_term(d: Floats, h: Floats) -> Floats:
    """C(d, h), by which a high floor sees further."""
    rise = (np.maximum(h - 13, 0) / 10) ** 1.5
    return np.asarray(rise * 1.25 * (d / 100) ** 3 * np.exp(-d / 150) * (d > 18))


def clear_path_chance(place: Environment, outdoor_m: Floats, h: Floats) -> Floats:
    x = np.maximum(outdoor_m, 18)
    chance = 18 / x + (1 - 18 / x) * np.exp(-x / (63 if place.macro else 36))
    return np.asarray(chance * (1 + place.macro * _height_term(x, h)))


def environment_heights(
    random: np.random.Generator, place: Environment, d: Floats, h: Floats
) -> Floats:
    """1 m, or in a macro cell with chance C/(1 + C) one of 12, 15, …, h − 1.5."""
    term = place.macro * _height_term(d, h)
    raised = random.random(d.shape) < term / (1 + term)
    choices = np.maximum(np.round((h - 1.5 - 12) / 3) + 1, 1)
    return np.where(raised, 12 + 3 * np.floor(choices * random.random(d.shape)), 1.0)


def path_loss_db(
    place: Environment, f: float, d: Floats, heights: tuple[Floats, Floats, Floats], clear: Flags
) -> Floats:
    """`heights` are the station's, the mobile's and the environment's."""
    site_h, h, e = heights
    e = np.where(e < site_h, e, 1)
    lg_r, lg_f = np.log10(np.hypot(d, site_h - h)), np.log10(f)
    break_m = 4 * (site_h - e) * (h - e) * f / 0.3
    lg_break = np.log10(break_m**2 + (site_h - h) ** 2)
    if place.macro:
        near, far = 28 + 22 * lg_r, 28 + 40 * lg_r - 9 * lg_break
        blocked = 13.54 + 39.08 * lg_r + 20 * lg_f - 0.6 * (h - 1.5)
    else:
        near, far = 32.4 + 21 * lg_r, 32.4 + 40 * lg_r - 9.5 * lg_break
        blocked = 22.4 + 35.3 * lg_r + 21.3 * lg_f - 0.3 * (h - 1.5)
    in_sight = np.where(d <= break_m, near, far) + 20 * lg_f
    return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))


def shadowing_db(
    random: np.random.Generator, place: Environment, clear: Flags, indoors: Flags
) -> Floats:
    outdoors_db = np.where(clear, _CLEAR_SHADOWING_DB, place.blocked_shadowing_db)
    return random.normal(0, np.where(indoors, INDOOR_SHADOWING_DB, outdoors_db))


def wall_loss_db(random: np.random.Generator, f: float, high_loss: Flags) -> Floats:
    glass, coated_glass, concrete = (
        10 ** (-db / 10) for db in (2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f)
    )
    passed = np.where(high_loss, 0.7 * coated_glass + 0.3 * concrete, 0.3 * glass + 0.7 * concrete)
    spread_db = np.where(high_loss, 6.5, 4.4) * random.standard_normal(high_loss.shape)
    return np.asarray(5 - 10 * np.log10(passed) + spread_db)


def antenna_gain_db(zenith_deg: Floats, off_boresight_deg: Floats) -> Floats:
    """Of a column of ten elements, half a wavelength apart and tilted down by 12°.

    Where the angle off boresight is NaN, the antenna spreads a sector's power evenly all round.
    """
    vertical = np.minimum(12 * ((zenith_deg - 90) / 65) ** 2, 30)
    element_db = 8 - np.minimum(vertical + 12 * (off_boresight_deg / 65) ** 2, 30)
    element_db = np.where(np.isnan(off_boresight_deg), 8 - vertical + _ALL_ROUND_DB, element_db)
    half_step = (np.cos(np.radians(zenith_deg)) - np.cos(np.radians(_TILT_ZENITH_DEG))) / 2
    column = _ELEMENTS * (np.sinc(_ELEMENTS * half_step) / np.sinc(half_step)) ** 2
    return np.asarray(element_db + 10 * np.log10(np.maximum(column, 1e-12)))
