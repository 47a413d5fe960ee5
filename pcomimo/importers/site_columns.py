"""What a table says of each cell besides its place, and whether a planner would believe it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pcomimo.importers import duplex, radio_columns
from pcomimo.importers.cells import is_blank
from pcomimo.importers.places import check_below_ceiling
from pcomimo.importers.roles import Roles, described, filled
from pcomimo.importers.site_roles import BANDS, TILTS
from pcomimo.importers.units import DEGREES, METRES
from pcomimo.importers.values import blanked, decimal_mark, measured, without_units
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import listed, show

_TALL_M = 100
_MBPS = {"": 1.0, "mbps": 1.0, "mbit/s": 1.0, "gbps": 1e3, "gbit/s": 1e3}
_RANGES: dict[str, tuple[Mapping[str, float], float, float]] = {
    "azimuth": (DEGREES, -360, 360),
    "height": (METRES, 2, 500),
    "tilt": (DEGREES, -30, 60),
    "uptilt": (DEGREES, -60, 30),
    "capacity": (_MBPS, 0, 1e9),
    "latency": ({"": 1.0, "ms": 1.0}, 0, 1e9),
}
_HALL_RANGES = _RANGES.copy()
_HALL_RANGES["height"] = METRES, 0.5, 500
_AS_BLANK = {"azimuth": "(?i)omni.*|nd", "height": r"0[.,]?0*"}
_WITHOUT_HEIGHTS = 'set layout.columns.height = ""'


def one_band(roles: Roles, wanted: str | float | None) -> list[bool]:
    """Keep its rows, and return which they were. Cells on other carriers do not interfere."""
    table, kept = roles.table, [True] * len(roles.table.rows)
    if wanted is not None:
        columns = roles.columns(*BANDS)
        rows = zip(*(column.cells for column in columns), strict=True)
        kept = [any(radio_columns.names_band(cell, str(wanted)) for cell in row) for row in rows]
        if not any(kept):
            held = [f"it has {listed(dict.fromkeys(column.cells))}" for column in columns]
            advice = (*held, "name its column in layout.columns.band")[0]
            raise table.refuse(f"has no row for layout.band = {show(wanted)}; {advice}")
        if others := kept.count(False):
            table.remark(f"{others:,} rows of other bands are left out")
        roles.table = table.only(kept)
    for column in roles.columns(*BANDS):
        if len(labels := dict.fromkeys(cell for cell in column.cells if not is_blank(cell))) > 1:
            words = f"has several carriers in column {column.label}: {listed(labels)}"
            raise table.refuse(f"{words}. Choose one with layout.band")
    return kept


def carrier_ghz(roles: Roles, needed: bool) -> float | None:
    """By a frequency, or else a band, or else a channel number. All that are there must agree."""
    columns = [(role, own) for role in BANDS for own in roles.columns(role) if filled(own)]
    read = [(radio_columns.carriers_ghz(role, own), own) for role, own in columns]
    if not read:
        return None
    (found, first), *others = sorted(read, key=lambda pair: not pair[0])
    if needed and not found:
        words = "does not tell a frequency from 0.5 to 100 GHz; set layout.carrier_ghz."
        roles.doubt(f"{described(first)} {words}", ignore=[first])
    if needed and found[1:] and not others and "carrier" not in roles.given:
        words = f"{found[0]:g} GHz, or a channel number for {found[1]:g}"
        roles.doubt(f"is {described(first)} a carrier of {words}?", channel=[first])
    for own, other in others:
        if needed and own and not radio_columns.same_band(found[0], own[0]):
            words = f"{described(first)} is at {found[0]:g} GHz, and {described(other)} at"
            roles.doubt(f"{words} {own[0]:g}. Which is right?", ignore=[other])
    return found[0] if found else None


def is_paired(roles: Roles, ghz: float) -> bool | None:
    """By a band's number or a channel's, or else by the frequency."""
    columns = [(role, own) for role in BANDS for own in roles.columns(role) if filled(own)]
    told = (duplex.paired_by_number(role, own) for role, own in columns)
    return next((own for own in told if own is not None), duplex.paired_by_frequency(ghz))


def values_by_row(roles: Roles, keys: LayoutKeys) -> dict[str, Any]:
    table, values = roles.table, dict[str, Any]()
    ranges = _HALL_RANGES if keys.hall else _RANGES
    columns = {
        role: [without_units(blanked(own, _AS_BLANK.get(role, ""))) for own in roles.columns(role)]
        for role in (*_RANGES, "power")
    }
    small = [own for role in ("azimuth", "height", "tilt", "uptilt") for own in columns[role]]
    mark = decimal_mark([own for some in columns.values() for own in some], small=small)
    for role in (role for role in _RANGES if columns[role]):
        try:
            parts = np.array([measured(column, *ranges[role], mark) for column in columns[role]])
        except InputError as error:
            advice = f"; to do without it, {_WITHOUT_HEIGHTS}" * (role == "height")
            raise InputError(f"{error}{advice}") from None
        values[role] = np.where(np.isnan(parts).all(0), np.nan, np.nansum(parts, 0))
    if "uptilt" in values:
        values["tilt"] = np.nan_to_num(values.get("tilt", 0)) - values.pop("uptilt")
    elif np.nansum(np.sign(values.get("tilt", 0))) < 0 and not roles.given.keys() & TILTS:
        words = "points most antennas upward. Is it a downtilt, written as negative?"
        roles.doubt(f"{described(*columns['tilt'])} {words}", uptilt=columns["tilt"])
    for column in columns["power"]:
        values["power"] = radio_columns.power_dbm(column, mark, keys.power_unit)
    for column in roles.columns("antennas"):
        values["antennas"] = np.array(radio_columns.antennas(column))
    for role in (role for role in ("azimuth", "height", "tilt", "power") if role in values):
        fate = "the antenna looks all round" if role == "azimuth" else "the scenario's is taken"
        table.warn(np.isnan(values[role]), f"no {role}, so {fate}")
    if "height" in values:
        check_below_ceiling(keys.hall, roles, values["height"])
        advice = f"if that is above the sea and not the ground, {_WITHOUT_HEIGHTS}"
        table.warn(values["height"] > _TALL_M, f"over {_TALL_M} m high; {advice}")
    return values | ({"azimuth": values["azimuth"] % 360} if "azimuth" in values else {})
