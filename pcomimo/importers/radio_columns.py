"""The columns of a site table that describe its radios: band, carrier, power, tilt and antennas."""

import re
from collections.abc import Mapping

import numpy as np

from pco_core.kernel import Floats
from pcomimo.importers.positions import DEGREES, measured, unit_of
from pcomimo.importers.sheets import Sheet, is_blank, listed, numbers
from pcomimo.importers.table import Column, is_value
from pcomimo.scenarios.mistakes import show

_GHZ = {"": 1.0, "ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
_BAND_GHZ = {
    1: 2.14, 2: 1.96, 3: 1.84, 4: 2.13, 5: 0.88, 7: 2.655, 8: 0.94, 12: 0.74,
    13: 0.75, 20: 0.8, 25: 1.96, 28: 0.78, 38: 2.6, 40: 2.35, 41: 2.6, 42: 3.5,
    48: 3.6, 66: 2.15, 71: 0.63, 77: 3.75, 78: 3.55, 79: 4.7,
}  # fmt: skip
"""The middle of the downlink, by 3GPP's number."""
_DBM = {"dbm": 0, "dbw": 30}
_WATTS = {"w": 1, "watt": 1, "watts": 1, "kw": 1e3, "mw": 1e-3}


def band_ghz(label: str) -> float:
    """From such as "L800", "3.5 GHz" or "n78". NaN where it does not tell."""
    found = re.findall(r"(?i)(\d+(?:[.,]\d+)?)(?![\d.,]*g\b)", label)
    if len(found) != 1:
        return np.nan
    number = float(found[0].replace(",", "."))
    if 400 <= number <= 1e5:
        return number / 1e3
    return number if "ghz" in label.lower() or number % 1 else _BAND_GHZ.get(int(number), np.nan)


def _same_band(label: str, wanted: str) -> bool:
    def digits(text: str) -> str:
        return re.sub(r"\.0*$", "", re.sub(r"[^\d.]", "", text))

    return label.casefold() == wanted.casefold() or (
        is_value(wanted) and digits(label) == digits(wanted)
    )


def one_band(sheet: Sheet, places: Mapping[str, int], wanted: str | float | None) -> Sheet:
    """Cells on different carriers do not interfere, so only one can be emulated."""
    columns = [
        sheet.column(places[role]) for role in ("band", "carrier", "channel") if role in places
    ]
    if wanted is not None:
        kept = [
            any(_same_band(own.cells[row], str(wanted)) for own in columns)
            for row in range(len(sheet.rows))
        ]
        if not any(kept):
            held = (
                f"it has {listed(dict.fromkeys(columns[0].cells))}"
                if columns
                else "name its column in layout.columns.band"
            )
            raise sheet.refuse(f"has no row for layout.band = {show(wanted)}; {held}")
        if not all(kept):
            sheet.warnings.append(
                f"{sheet.path.name}: {kept.count(False):,} rows of other bands are left out."
            )
        return one_band(sheet.only(kept), places, None)
    for column in columns:
        if len(labels := dict.fromkeys(cell for cell in column.cells if not is_blank(cell))) > 1:
            raise sheet.refuse(
                f"has several carriers in column {column.label}: {listed(labels)}. Choose "
                "one with layout.band"
            )
    return sheet


def carrier_ghz(sheet: Sheet, places: Mapping[str, int], mark: str) -> tuple[float, str] | None:
    """And the role that gave it."""
    for role in (role for role in ("carrier", "band") if role in places):
        column = sheet.column(places[role])
        if not (label := next((cell for cell in column.cells if not is_blank(cell)), "")):
            continue
        if role == "carrier" and is_value(label):
            first = float(np.nanmax(numbers(column, mark)))
            guess = (
                "ghz"
                if first <= 100
                else "mhz"
                if first <= 1e5
                else "khz"
                if first <= 1e8
                else "hz"
            )
            return round(float(np.nanmax(measured(column, _GHZ, 0.5, 100, mark, guess))), 6), role
        if 0.5 <= (ghz := band_ghz(label)) <= 100:
            return ghz, role
        raise sheet.refuse(
            f"the band {label!r} does not tell a frequency from 0.5 to 100 GHz; set "
            "layout.carrier_ghz"
        )
    return None


def power_dbm(column: Column, mark: str, given_unit: str | None) -> Floats:
    unit, values = unit_of(column) or (given_unit or "").lower(), numbers(column, mark)
    if unit not in _DBM | _WATTS:
        raise column.mistake(0, 'could be dBm or watts; set layout.power_unit to "dBm" or "W"')
    with np.errstate(divide="ignore", invalid="ignore"):
        dbm = values + _DBM[unit] if unit in _DBM else 10 * np.log10(values * _WATTS[unit]) + 30
    for row in np.flatnonzero(np.isfinite(values) & ~((dbm >= -30) & (dbm <= 70)))[:1]:
        raise column.mistake(row, "must be a power from -30 to 70 dBm")
    return np.asarray(dbm.round(4))


def tilt_deg(sheet: Sheet, places: Mapping[str, int], mark: str) -> tuple[Floats, list[str]]:
    """Mechanical and electrical tilt add up. And the roles that gave it."""
    roles = [role for role in ("mechanical_tilt", "electrical_tilt") if role in places]
    if "tilt" in places:
        if len(roles) == 1:
            (other,) = {"mechanical_tilt", "electrical_tilt"} - set(roles)
            name = show(sheet.headings[places["tilt"]])
            raise sheet.refuse(
                f'is {name} the whole tilt? If it is, set layout.columns.{roles[0]} = ""; '
                f"if not, layout.columns.{other} = {name}"
            )
        roles = ["tilt"]
    parts = np.array(
        [measured(sheet.column(places[role]), DEGREES, -30, 60, mark) for role in roles]
    )
    total = np.where(np.isnan(parts).all(0), np.nan, np.nansum(parts, 0))
    return total, roles


def antennas(column: Column) -> list[str]:
    """Each as a number of ports or as a grid of elements, or empty."""
    found = []
    for row, cell in enumerate(column.cells):
        text = cell.lower().replace("×", "x").replace(" ", "")
        ports = re.fullmatch(r"(\d+)(?:t(?:\d+r|rx?)?|x\d+)?", text)
        if not (ports or is_blank(cell) or re.fullmatch(r"\d+x\d+x[12]", text)):
            raise column.mistake(
                row,
                (
                    "must be ports, such as 32 or 32T32R, or elements, such as 8x8x2; to "
                    'ignore it set layout.columns.antennas = ""'
                ),
            )
        found.append(ports[1] if ports else text * (not is_blank(cell)))
    return found
