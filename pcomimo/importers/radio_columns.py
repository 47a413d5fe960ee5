"""Step 4 for the columns that describe a site's radios: band, carrier, power and antennas."""

import re
from contextlib import suppress

import nrarfcn
import numpy as np

from pco_core.kernel import Floats
from pcomimo.importers.cells import is_blank, is_value
from pcomimo.importers.headings import Column
from pcomimo.importers.values import decimal_mark, measured, numbers

_GHZ = {"": 1.0, "ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
_BAND_GHZ = {
    1: 2.14, 2: 1.96, 3: 1.84, 4: 2.13, 5: 0.88, 7: 2.655, 8: 0.94, 12: 0.74,
    13: 0.75, 20: 0.8, 25: 1.96, 28: 0.78, 38: 2.6, 40: 2.35, 41: 2.6, 42: 3.5,
    48: 3.6, 66: 2.15, 71: 0.63, 77: 3.75, 78: 3.55, 79: 4.7,
}  # fmt: skip
"""The usual carrier, by 3GPP's number. Any other band has the middle of its downlink."""
_NOMINAL_MHZ = {600, 700, 750, 800, 850, 900, *range(1700, 2700, 100), *range(3300, 5000, 100)}
"""What bands go by, so that nobody means a channel number."""
_FIRST_NR_CHANNEL, _LAST_GSM_CHANNEL = 120_000, 1023
_DBM = {"dbm": 0, "dbw": 30}
_WATTS = {"w": 1, "watt": 1, "watts": 1, "kw": 1e3, "mw": 1e-3}


def same_band(ghz: float, other_ghz: float) -> bool:
    """A band's name may be far from its carriers: 1700 stands for a downlink at 2.13 GHz."""
    return max(ghz / other_ghz, other_ghz / ghz) < 1.3


def band_ghz(label: str) -> float:
    """From such as "L800", "3.5 GHz" or "n78". NaN where it does not tell."""
    found = re.findall(r"(?i)(\d+(?:[.,]\d+)?)(?![\d.,]*g\b)", label)
    if len(found) != 1:
        return np.nan
    number = float(found[0].replace(",", "."))
    if 400 <= number <= 1e5 or "mhz" in label.lower():
        return number / 1e3
    if "ghz" in label.lower() or number % 1:
        return number
    with suppress(ValueError, TypeError):
        band = int(number)
        return _BAND_GHZ.get(band) or sum(nrarfcn.get_frequency_range(f"n{band}")) / 2e3
    return np.nan


def channel_ghz(number: float, heading: str) -> float:
    """From an EARFCN or an NR-ARFCN. NaN for one that is in no band, or may be GSM's or UMTS's."""
    is_lte = re.search("(?i)earfcn|lte", heading)
    if number % 1 or (not is_lte and number <= _LAST_GSM_CHANNEL) or "uarfcn" in heading.lower():
        return np.nan
    with suppress(ValueError):
        if number < _FIRST_NR_CHANNEL:
            return round(float(nrarfcn.get_frequency_by_lte_earfcn(int(number))) / 1e3, 6)
        if nrarfcn.get_bands_by_nrarfcn(int(number)):
            return round(float(nrarfcn.get_frequency(int(number))) / 1e3, 6)
    return np.nan


def carriers_ghz(role: str, column: Column) -> list[float]:
    """What its one value may mean: a frequency, and then a channel number."""
    label = next(cell for cell in column.cells if not is_blank(cell))
    if role == "band" or not is_value(label):
        found = [band_ghz(label)] * (role != "channel")
    else:
        number = float(np.nanmax(numbers(column, mark := decimal_mark([column]))))
        unit = ("ghz", "mhz", "khz", "hz")[int(np.searchsorted([100, 1e5, 1e8], number))]
        found = [round(float(np.nanmax(measured(column, _GHZ, 0, np.inf, mark, unit))), 6)]
        channel = channel_ghz(number, column.heading)
        # A carrier lies on a raster of 5 kHz, at the finest.
        if role == "channel" or (not column.units and unit == "khz" and number % 5):
            found = [channel]
        elif not (column.units or number in _NOMINAL_MHZ or abs(channel - found[0]) < 0.1):
            found.append(channel)
    return [ghz for ghz in found if 0.5 <= ghz <= 100]


def names_band(label: str, wanted: str) -> bool:
    """As "L800" does 800."""
    digits = {re.sub(r"\.0*$", "", re.sub(r"[^\d.]", "", text)) for text in (label, wanted)}
    return label.casefold() == wanted.casefold() or (is_value(wanted) and len(digits) == 1)


def power_dbm(column: Column, mark: str, given_unit: str | None) -> Floats:
    unit, values = column.unit or (given_unit or "").lower(), numbers(column, mark)
    if unit not in _DBM | _WATTS:
        raise column.mistake(0, 'could be dBm or watts; set layout.power_unit to "dBm" or "W"')
    with np.errstate(divide="ignore", invalid="ignore"):
        dbm = values + _DBM[unit] if unit in _DBM else 10 * np.log10(values * _WATTS[unit]) + 30
    for row in np.flatnonzero(np.isfinite(values) & ~((dbm >= -30) & (dbm <= 70)))[:1]:
        raise column.mistake(row, "must be a power from -30 to 70 dBm")
    return np.asarray(dbm.round(4))


def antennas(column: Column) -> list[str]:
    """Each as a number of ports or as a grid of elements, or empty."""
    found = []
    for row, cell in enumerate(column.cells):
        text = cell.lower().replace("×", "x").replace(" ", "")
        ports = re.fullmatch(r"(\d+)(?:t(?:\d+r|rx?)?|x\d+)?", text)
        if not (ports or is_blank(cell) or re.fullmatch(r"\d+x\d+x[12]", text)):
            cause = "must be ports, such as 32 or 32T32R, or elements, such as 8x8x2"
            raise column.mistake(row, f'{cause}; to ignore it set layout.columns.antennas = ""')
        found.append(ports[1] if ports else text * (not is_blank(cell)))
    return found
