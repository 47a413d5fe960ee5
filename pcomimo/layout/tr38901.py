"""Large-scale gains of 3GPP TR 38.901, for its urban macro, urban micro and rural macro cells.

Lengths are in metres and f in GHz. d is the distance on the ground and r the straight one. Arrays
are [mobile, site].
"""

import numpy as np

from pco_core.kernel import Flags, Floats
from pcomimo.scenarios.environments import Environment

_CLEAR_SHADOWING_DB, _FAR_RURAL_SHADOWING_DB = 4.0, 6.0
_RURAL_BUILDINGS_M, _RURAL_STREETS_M = 5, 20
CAR_LOSS_DB = 9, 5
"""Its mean and deviation."""


def _height_term(d: Floats, h: Floats) -> Floats:
    """C(d, h), by which a high floor sees further."""
    rise = (np.maximum(h - 13, 0) / 10) ** 1.5
    return np.asarray(rise * 1.25 * (d / 100) ** 3 * np.exp(-d / 150) * (d > 18))


def clear_path_chance(place: Environment, outdoor_m: Floats, h: Floats) -> Floats:
    if place.name == "rma":
        return np.exp(-np.maximum(outdoor_m - 10, 0) / 1000)
    x, macro = np.maximum(outdoor_m, 18), place.name == "uma"
    chance = 18 / x + (1 - 18 / x) * np.exp(-x / (63 if macro else 36))
    return np.asarray(chance * (1 + macro * _height_term(x, h)))


def environment_heights(
    random: np.random.Generator, place: Environment, d: Floats, h: Floats
) -> Floats:
    """1 m, or in a macro cell with chance C/(1 + C) one of 12, 15, …, h − 1.5."""
    term = (place.name == "uma") * _height_term(d, h)
    raised = random.random(d.shape) < term / (1 + term)
    choices = np.maximum(np.round((h - 1.5 - 12) / 3) + 1, 1)
    return np.where(raised, 12 + 3 * np.floor(choices * random.random(d.shape)), 1.0)


def rural_break_m(f: float, site_h: Floats, h: Floats) -> Floats:
    return np.asarray(2 * np.pi * site_h * h * f / 0.3)


def _rural_loss_db(f: float, d: Floats, site_h: Floats, h: Floats, clear: Flags) -> Floats:
    roofs, r, break_m = _RURAL_BUILDINGS_M, np.hypot(d, site_h - h), rural_break_m(f, site_h, h)
    near = np.where(d <= break_m, r, break_m)
    in_sight = (
        20 * np.log10(40 * np.pi * near * f / 3)
        + 0.03 * roofs**1.72 * np.log10(near)
        - 0.044 * roofs**1.72
        + 0.002 * np.log10(roofs) * near
        + 40 * np.log10(r / near)
    )
    blocked = (
        161.04
        - 7.1 * np.log10(_RURAL_STREETS_M)
        + 7.5 * np.log10(roofs)
        - (24.37 - 3.7 * (roofs / site_h) ** 2) * np.log10(site_h)
        + (43.42 - 3.1 * np.log10(site_h)) * (np.log10(r) - 3)
        + 20 * np.log10(f)
        - (3.2 * np.log10(11.75 * h) ** 2 - 4.97)
    )
    return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))


def path_loss_db(
    place: Environment, f: float, d: Floats, heights: tuple[Floats, Floats, Floats], clear: Flags
) -> Floats:
    """`heights` are the station's, the mobile's and the environment's."""
    site_h, h, e = heights
    if place.name == "rma":
        return _rural_loss_db(f, d, site_h, h, clear)
    e = np.where(e < site_h, e, 1)
    lg_r, lg_f = np.log10(np.hypot(d, site_h - h)), np.log10(f)
    break_m = 4 * (site_h - e) * (h - e) * f / 0.3
    lg_break = np.log10(break_m**2 + (site_h - h) ** 2)
    if place.name == "uma":
        near, far = 28 + 22 * lg_r, 28 + 40 * lg_r - 9 * lg_break
        blocked = 13.54 + 39.08 * lg_r + 20 * lg_f - 0.6 * (h - 1.5)
    else:
        near, far = 32.4 + 21 * lg_r, 32.4 + 40 * lg_r - 9.5 * lg_break
        blocked = 22.4 + 35.3 * lg_r + 21.3 * lg_f - 0.3 * (h - 1.5)
    in_sight = np.where(d <= break_m, near, far) + 20 * lg_f
    return np.asarray(np.where(clear, in_sight, np.maximum(in_sight, blocked)))


def shadowing_deviation_db(place: Environment, clear: Flags, indoors: Flags, far: Flags) -> Floats:
    """`far` is beyond the rural break point."""
    clear_db = np.where(far & (place.name == "rma"), _FAR_RURAL_SHADOWING_DB, _CLEAR_SHADOWING_DB)
    outdoors_db = np.where(clear, clear_db, place.blocked_shadowing_db)
    return np.where(indoors, place.indoor_shadowing_db, outdoors_db)


def wall_loss_db(random: np.random.Generator, f: float, high_loss: Flags) -> Floats:
    glass, coated_glass, concrete = (
        10 ** (-db / 10) for db in (2 + 0.2 * f, 23 + 0.3 * f, 5 + 4 * f)
    )
    passed = np.where(high_loss, 0.7 * coated_glass + 0.3 * concrete, 0.3 * glass + 0.7 * concrete)
    spread_db = np.where(high_loss, 6.5, 4.4) * random.standard_normal(high_loss.shape)
    return np.asarray(5 - 10 * np.log10(passed) + spread_db)
