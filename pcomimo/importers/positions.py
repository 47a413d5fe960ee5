"""Step 4 for positions as tables give them, and their place on a flat map in metres."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats
from pcomimo.importers.cells import is_blank, is_value
from pcomimo.importers.headings import Column
from pcomimo.importers.units import DEGREES, METRES
from pcomimo.importers.values import decimal_mark, measured, numbers
from pcomimo.scenarios.layout_section import LayoutKeys

_METRES_A_DEGREE = np.pi / 180 * 6_371_000
_MOST_DISTORTION = 0.005
_EPSG = re.compile(r"(?i)(?:epsg|srid)\D*?(?:[\d.]+[:/])?(\d{4,6})")
_LON_FIRST = re.compile(r"(?i)l(on|ng).*lat|point( z)? ?\(|coordinates\W+\[|\bx\b.*\by\b")
_SEXAGESIMAL = re.compile(
    r"(?i)([NSEW+-]?)\s*(\d{1,3}(?:[.,]\d+)?)\s*[°ºd:\s]?\s*([NSEW]?)\s*"
    r"(?:(?<!\d)(\d{1,2}(?:[.,]\d+)?)\s*['′’m:\s]?\s*"
    r"(?:(?<!\d)(\d{1,2}(?:[.,]\d+)?)\s*(?:[\"″”]|'')?)?)?\s*([NSEW]?)"
)


class Positions(NamedTuple):
    values: Complexes
    """Longitude + j·latitude, or metres east + j·north. NaN where a row has none."""
    geographic: bool
    stated_unit: bool


def _decimal(cell: str) -> str:
    """From such as 47°18'36.0"N."""
    if not re.search(r"[^\d.,e+-]", cell) or not (parts := _SEXAGESIMAL.fullmatch(cell)):
        return cell
    amounts = [float(part.replace(",", ".")) for part in parts.group(2, 4, 5) if part]
    if max(amounts[1:], default=0) >= 60 or any(amount % 1 for amount in amounts[:-1]):
        return cell
    sign = -1 if set("".join(parts.group(1, 3, 6)).upper()) & set("SW-") else 1
    return f"{sign * sum(amount / 60**k for k, amount in enumerate(amounts)):.8f}"


def _in_decimals(parts: Sequence[Column]) -> Column:
    """From a column of degrees, and any of minutes, seconds and the hemisphere."""
    first = parts[0]._replace(cells=[*map(_decimal, parts[0].cells)])
    if not ((headed := re.search(r"(?i)[ _(](s|w|south|west)\)?$", first.heading)) or parts[1:]):
        return first
    amounts = [first, *(own for own in parts[1:] if re.search(r"\d", "".join(own.cells)))]
    mark = decimal_mark((), small=amounts)
    sizes = sum(abs(numbers(own, mark)) / 60**k for k, own in enumerate(amounts))
    # Under one degree, only the minutes may have the sign.
    rows = zip(*(own.cells for own in parts), strict=True)
    signs = [-1 if headed or any(re.match("(?i)-.|[sw]", c) for c in row) else 1 for row in rows]
    return first._replace(cells=[f"{own:.8f}" for own in np.multiply(signs, sizes)], units=())


def _halves(column: Column) -> list[Column]:
    """East and north. The latitude is first, but not in WKT or where it says otherwise."""
    pairs = []
    for row, cell in enumerate(column.cells):
        parts = re.findall(r"[+-]?\d+(?:\.\d+)?", re.sub(r"(?i)^srid=\d+;", "", cell))
        if sided := re.fullmatch(r"(\d.*[NS])[,; ]*(\d.*[EW])|([NS].*\d\W*?)[,; ]*([EW].*)", cell):
            parts = [_decimal(part.strip()) for part in sided.groups() if part]
        elif len(parts) not in (2, 3) and not is_blank(cell):
            raise column.mistake(row, "is not a latitude and a longitude")
        labels = cell if re.search("(?i)lat", cell) else f"{column.heading} {cell}"
        lon_first = _LON_FIRST.search(labels) and not sided
        pairs.append((parts[:2] or ["", ""])[:: 1 if lon_first else -1])
    plain = column._replace(separator=",", units=())
    return [plain._replace(cells=list(cells)) for cells in zip(*pairs, strict=True)]


def _from_system(east: Floats, north: Floats, crs: str, source: object) -> tuple[Complexes, Floats]:
    """Degrees, and the true metres in one unit of each axis."""
    import pyproj

    x, y = np.nanmedian(east), np.nanmedian(north)
    try:
        transform = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform
        lon, lat = transform([x, x + 1, x, *east], [y, y, y + 1, *north])
    except pyproj.exceptions.ProjError:
        lon = lat = [np.nan]
    if not abs(lat[0]) <= 90:
        advice = 'set layout.crs to their coordinate system, such as "EPSG:3857"'
        raise InputError(f"{source}: its positions cannot be read as {crs}; {advice}")
    steps_m = pyproj.Geod(ellps="WGS84").inv(lon[:1] * 2, lat[:1] * 2, lon[1:3], lat[1:3])[2]
    return np.array([*map(complex, lon[3:], lat[3:])]), np.array(steps_m)


def read_positions(
    axes: list[list[Column]], geographic: bool, keys: LayoutKeys, file_crs: str, lenient: bool
) -> Positions:
    """`axes` has the columns of east and of north, or the one of both.

    If `lenient`, a cell that is no number leaves its row without a position.
    """
    first, unit = axes[0][0], keys.unit or ""
    columns = [_in_decimals(own) if geographic else own[0] for own in axes]
    columns = columns if axes[1:] else _halves(first)
    if lenient:
        columns = [own._replace(cells=[c * is_value(c) for c in own.cells]) for own in columns]
    mark = decimal_mark(columns, small=columns * geographic)
    east, north = (numbers(column, mark) for column in columns)
    code = _EPSG.search(f"{file_crs} {first.heading} {first.cells[0][:20]}")
    crs, projected = keys.crs or (code and f"EPSG:{code[1]}"), (abs(north) > 90).any()
    if crs and (projected or not geographic) and np.isfinite(east + north).any():
        degrees, steps_m = _from_system(east, north, crs, first.path)
        # A map that is true to scale stays as it is, so that keys can use its coordinates.
        if keys.crs or geographic or abs(steps_m / METRES[unit] - 1).max() > _MOST_DISTORTION:
            return Positions(degrees, True, True)
    if not geographic:
        east, north = (measured(own, METRES, -1e8, 1e8, mark, unit) for own in columns)
        return Positions(east + 1j * north, False, bool(unit or crs or first.units))
    if (abs(north) > 1000).all():
        raise columns[1].mistake(0, "is no latitude; for a map's own coordinates, set layout.crs")
    spans = [(-np.inf, np.inf)] * 2 if lenient else [(-180, 360), (-90, 90)]
    east, north = (measured(c, DEGREES, *own, mark) for c, own in zip(columns, spans, strict=True))
    return Positions(east + 1j * north, True, True)


class Projection(NamedTuple):
    """Degrees to metres from the middle of some places. Over a town it is right to 0.3%."""

    first_lon: float
    shrink: float
    middle_deg: complex

    @classmethod
    def round(cls, degrees: Complexes) -> "Projection":
        shrink = np.cos(np.radians(np.array(degrees.imag).mean()))
        unshifted = cls(float(degrees.real[0]), float(shrink), 0)
        return unshifted._replace(middle_deg=complex(unshifted._offset_deg(degrees).mean()))

    def _offset_deg(self, degrees: Any) -> Any:
        return ((degrees.real - self.first_lon + 180) % 360 - 180) * self.shrink + 1j * degrees.imag

    def metres(self, degrees: Any) -> Complexes:
        return np.asarray(_METRES_A_DEGREE * (self._offset_deg(degrees) - self.middle_deg))

    def degrees(self, metres: Any) -> Complexes:
        offset_deg = metres / _METRES_A_DEGREE + self.middle_deg
        lon = (offset_deg.real / self.shrink + self.first_lon + 180) % 360 - 180
        return np.asarray(lon + 1j * offset_deg.imag)
