"""Positions as tables give them, and their place on a flat map in metres."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats
from pcomimo.importers.headings import DEGREES_PER_UNIT, METRES_PER_UNIT
from pcomimo.importers.roles import understood
from pcomimo.importers.sheets import Sheet, is_blank, mark_of, numbers
from pcomimo.importers.table import Column, is_value

METRES, DEGREES = {"": 1.0} | METRES_PER_UNIT, {"": 1.0} | DEGREES_PER_UNIT
HEAD_THEM = (
    "Head the positions x and y, in metres, or lat and lon, in degrees; or name them, as "
    'layout.columns = {lat = "A", lon = "B"}.'
)
_METRES_A_DEGREE = np.pi / 180 * 6_371_000
_SEXAGESIMAL = re.compile(
    r"(?i)([NSEW+-]?)\s*(\d{1,3}(?:[.,]\d+)?)\s*[°ºd:\s]?\s*([NSEW]?)\s*(?:(?<!\d)(\d{1,2}(?:[.,]\d+)?)\s*['′’m:\s]?\s*(?:(?<!\d)(\d{1,2}(?:[.,]\d+)?)\s*(?:[\"″”]|'')?)?)?\s*([NSEW]?)"
)


def unit_of(column: Column) -> str:
    return " or ".join(
        dict.fromkeys(filter(None, (understood(column.heading).unit, column.unit.casefold())))
    )


def measured(
    column: Column, units: Mapping[str, float], low: float, high: float, mark: str, unit: str = ""
) -> Floats:
    """In the second of `units`, with NaN for a blank. `unit` is for a column that states none."""
    if (unit := unit_of(column) or unit) not in units:
        known = ", ".join(filter(None, units))
        raise InputError(f"{column.path}: the unit of column {column.label} must be one of {known}")
    values = units[unit] * numbers(column, mark)
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise column.mistake(row, f"must be from {low:g} to {high:g} {[*units][1]}")
    return np.asarray(values)


def _in_decimals(column: Column) -> Column:
    """From such as 47°18'36.0"N."""

    def decimal(cell: str) -> str:
        if not re.search(r"[^\d.,e+-]", cell) or not (parts := _SEXAGESIMAL.fullmatch(cell)):
            return cell
        amounts = [float(part.replace(",", ".")) for part in parts.group(2, 4, 5) if part]
        sign = -1 if set("".join(parts.group(1, 3, 6)).upper()) & set("SW-") else 1
        return (
            f"{sign * sum(amount / 60**k for k, amount in enumerate(amounts)):.8f}"
            if max(amounts[1:], default=0) < 60
            else cell
        )

    return column._replace(cells=[*map(decimal, column.cells)])


def _halves(column: Column) -> tuple[Column, Column]:
    """Longitude and latitude. A pair has its latitude first, but not in WKT or where the heading
    says.
    """
    pairs = []
    for row, cell in enumerate(column.cells):
        parts = re.findall(r"[+-]?\d+(?:\.\d+)?", re.sub(r"(?i)^srid=\d+;", "", cell))
        if len(parts) not in (2, 3) and not is_blank(cell):
            raise column.mistake(row, f"is not a latitude and a longitude. {HEAD_THEM}")
        lon_first = re.search("(?i)point", cell) or re.search(r"(?i)l(on|ng).*lat", column.heading)
        pairs.append((parts[:2] or ["", ""])[:: 1 if lon_first else -1])
    lon, lat = (
        column._replace(cells=list(cells), separator=",", heading=column.heading.partition("(")[0])
        for cells in zip(*pairs, strict=True)
    )
    return lon, lat


class Positions(NamedTuple):
    values: Complexes
    """Longitude + j·latitude, or metres east + j·north. NaN where a row has none."""
    geographic: bool
    roles: tuple[str, ...]
    stated_unit: bool
    column: Column
    """For messages."""


def read_positions(
    sheet: Sheet,
    places: Mapping[str, int],
    unit: str | None,
    given: Mapping[str, Any] = {},
    lenient: bool = False,
) -> Positions:
    """If `lenient`, a cell that is no number leaves its row without a position."""
    choices = [("lon", "lat"), ("x", "y"), ("position",)]
    choices.sort(
        key=lambda roles: (
            not given.keys() & roles,
            -min(
                understood(sheet.headings[places[r]]).rank // 3 if r in places else 0 for r in roles
            ),
        )
    )
    roles = next((roles for roles in choices if places.keys() >= set(roles)), None)
    if not roles:
        raise sheet.refuse(f"has no positions. {HEAD_THEM}")
    columns = [sheet.column(places[role]) for role in roles]
    geographic = roles[0] != "x"
    columns = (
        list(_halves(columns[0]))
        if len(roles) == 1
        else [*map(_in_decimals, columns)]
        if geographic
        else columns
    )
    if lenient:
        columns = [
            own._replace(cells=[cell * is_value(cell) for cell in own.cells]) for own in columns
        ]
    mark = mark_of(columns)
    if geographic:
        ranges = [(-np.inf, np.inf)] * 2 if lenient else [(-180, 360), (-90, 90)]
        first, second = (
            measured(own, DEGREES, *span, mark) for own, span in zip(columns, ranges, strict=True)
        )
    else:
        first, second = (measured(own, METRES, -1e8, 1e8, mark, unit or "") for own in columns)
    return Positions(
        first + 1j * second,
        geographic,
        roles,
        bool(geographic or unit or unit_of(columns[0])),
        columns[0],
    )


class Projection(NamedTuple):
    """Degrees to metres from the middle of some places. Over a town it is right to 0.3%."""

    first_lon: float
    shrink: float
    middle_deg: complex

    @classmethod
    def round(cls, degrees: Complexes) -> "Projection":
        unshifted = cls(
            float(degrees.real[0]), float(np.cos(np.radians(np.array(degrees.imag).mean()))), 0
        )
        return unshifted._replace(middle_deg=complex(unshifted._offset_deg(degrees).mean()))

    def _offset_deg(self, degrees: Any) -> Any:
        return ((degrees.real - self.first_lon + 180) % 360 - 180) * self.shrink + 1j * degrees.imag

    def metres(self, degrees: Any) -> Complexes:
        return np.asarray(_METRES_A_DEGREE * (self._offset_deg(degrees) - self.middle_deg))

    def degrees(self, metres: Any) -> Complexes:
        offset_deg = metres / _METRES_A_DEGREE + self.middle_deg
        return np.asarray(
            (offset_deg.real / self.shrink + self.first_lon + 180) % 360
            - 180
            + 1j * offset_deg.imag
        )
