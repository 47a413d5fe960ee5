"""Mobiles' fixes as a file has them: a table, SUMO's floating car data, or GPX."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats
from pco_core.limits import MAX_TABLE_BYTES
from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Column, Table, find_tables
from pcomimo.importers.map_files import damage, first_bytes, read_grids
from pcomimo.importers.places import placed_rows
from pcomimo.importers.roles import Roles
from pcomimo.importers.site_roles import HEAD_THEM, POSITIONS, settle, table_with_positions
from pcomimo.importers.times import read_times
from pcomimo.importers.units import name_and_unit
from pcomimo.importers.values import decimal_mark
from pcomimo.scenarios.layout_section import LayoutKeys
from pcomimo.scenarios.mistakes import counted
from pcomimo.scenarios.text import read_text

_TIME = re.compile("t|(sim|gps|utc|unix|date)?time(stamp|step)?(time|utc)?|seconds?|s|epoch")
_MOBILE = "mobile|ue|user|vehicle|veh|car|person|robot|agv|node|device|track|trip"
_ID = re.compile(f"({_MOBILE})?(id|name|no|number)|{_MOBILE}")
_DOTTED_TIME = r"^(\d{4})\.(\d\d)\.(\d\d)_(\d\d)\.(\d\d)\.(\d\d)"
_LEAST_METRES_A_DEGREE = 1000
"""SUMO's speeds are so many times its steps at least, if those are degrees."""


class Fixes(NamedTuple):
    """In the file's order."""

    names: Sequence[str]
    times_s: Floats
    """NaN where a fix has none."""
    places: Complexes
    """Longitude + j·latitude, or metres east + j·north."""
    geographic: bool
    where: Sequence[str]
    """Each one's place in the file, for a message."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


def _take_headed(roles: Roles, role: str, pattern: re.Pattern[str]) -> list[Column]:
    found = [own for own in roles.free() if pattern.fullmatch(name_and_unit(own.heading)[0])]
    if rivals := [own for own in found[1:] if own.cells != found[0].cells]:
        words = f"both {found[0].label} and {rivals[0].label} might be the {role}; rename one"
        raise roles.table.refuse(words)
    roles.take(role, *found[:1])
    return found[:1]


def _without_sumo_prefix(table: Table) -> Table:
    return replace(table, headings=[re.sub("^vehicle_(?=[xy]$)", "", k) for k in table.headings])


def _times_s(column: Column) -> Floats:
    cells = [re.sub(_DOTTED_TIME, r"\1-\2-\3 \4:\5:\6", cell) for cell in column.cells]
    unit = name_and_unit(column.heading)[1] or "".join(column.units[:1])
    column = column._replace(cells=cells, units=(unit,) * bool(unit))
    mark = "." if ":" in cells[0] else decimal_mark([column])
    remedy = "head it as time_s or time_ms"
    return read_times(column, mark, "auto", "arrival", remedy).time_ns / 1e9


def _table(path: Path, keys: LayoutKeys) -> Fixes:
    tables = map(_without_sumo_prefix, find_tables(read_grids(path)))
    roles = Roles(table_with_positions(tables, {}), {}, ())
    if not (times := _take_headed(roles, "time", _TIME)):
        raise roles.table.refuse(f"has no column headed time. {roles.table.beginning()}")
    labels = times + _take_headed(roles, "id", _ID)
    settle(roles, [role for axes in POSITIONS for role in axes], projected=bool(keys.crs))
    if not any(roles.places.keys() >= {*axes} for axes in POSITIONS):
        raise roles.table.refuse(f"has no positions. {HEAD_THEM}. {roles.table.beginning()}")
    is_whole = [not any(map(is_blank, own)) for own in zip(*(k.cells for k in labels), strict=True)]
    if not any(is_whole):
        raise roles.table.refuse("has no row with a time and an id")
    roles.table.warn((not own for own in is_whole), "left out, as there is no time or no id")
    roles.table = roles.table.only(is_whole)
    positions = placed_rows(roles, keys)
    table, (column,) = roles.table, (roles.table.column(k) for k in roles.places["time"])
    names = [cell for own in roles.columns("id") for cell in own.cells]
    return Fixes(
        names=names or [path.stem] * len(table.rows),
        times_s=_times_s(column),
        places=positions.values,
        geographic=positions.geographic,
        where=[f"{table.grid.row_word} {line}" for line in column.lines],
        notes=[roles.note()],
        warnings=table.warnings,
    )


def _elements(text: str) -> Iterator[tuple[str, Any]]:
    """Each once it has ended, with its tag's own name."""
    from defusedxml import ElementTree

    for _, element in ElementTree.iterparse(io.StringIO(text.lstrip()), forbid_dtd=True):
        yield element.tag.rpartition("}")[2], element


def _number(path: Path, where: str, element: Any, name: str) -> float:
    text = element.get(name)
    try:
        # With --human-readable-time, SUMO writes [days:]hours:minutes:seconds.
        parts = [float(part) for part in text.split(":" if name == "time" else "\0")]
        value = sum(k * unit for k, unit in zip(parts[::-1], (1, 60, 3600, 86_400), strict=False))
    except (AttributeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        cause = "is missing" if text is None else f"is {text[:40]!r}, which is not a number"
        raise InputError(f"{path}, {where}: its {name} {cause}")
    return float(value)


def _are_degrees(fixes: Fixes, speeds: Floats) -> bool:
    """SUMO calls them x and y too. Its speeds, in m/s, give them away."""
    if (abs(fixes.places.real) > 180).any() or (abs(fixes.places.imag) > 90).any():
        return False
    order = np.argsort(fixes.names, kind="stable")
    same = np.array(fixes.names)[order][1:] == np.array(fixes.names)[order][:-1]
    steps = abs(np.diff(fixes.places[order]))[same].sum()
    driven_m = (speeds[order][1:] * np.diff(fixes.times_s[order]))[same].sum()
    return bool(driven_m > _LEAST_METRES_A_DEGREE * steps > 0)


def _sumo(path: Path, text: str) -> Fixes:
    rows, others = [], 0
    for _, step in (pair for pair in _elements(text) if pair[0] == "timestep"):
        time_s = _number(path, "a timestep", step, "time")
        for own in step:
            where = f"{own.tag} {own.get('id', 'without an id')} at {time_s:g} s"
            if own.tag not in ("vehicle", "person"):
                others += 1
            elif not own.get("id"):
                raise InputError(f"{path}: has a {where}")
            else:
                place = complex(*(_number(path, where, own, name) for name in "xy"))
                speed = _number(path, where, own, "speed") if "speed" in own.attrib else 0
                rows.append((own.get("id"), time_s, place, f"time {time_s:g}", speed))
        step.clear()
    if not rows:
        raise InputError(f"{path}: has no vehicle or person in any timestep")
    names, times_s, places, where_all, speeds = zip(*rows, strict=True)
    fixes = Fixes(names, np.array(times_s), np.array(places), False, where_all)
    says_so = re.search(r'<fcd-output\.geo value="true"', text[: 2**16])
    geographic = bool(says_so) or _are_degrees(fixes, np.array(speeds))
    left_out = f"{path.name}: {counted(others, 'element')} left out, as no vehicle or person."
    return fixes._replace(
        geographic=geographic,
        notes=[f"{path.name}: read SUMO's x and y as {'degrees' if geographic else 'metres'}."],
        warnings=[left_out] * bool(others),
    )


def _gpx_time_s(path: Path, where: str, text: str | None) -> float:
    if not (text and text.strip()):
        return np.nan
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{path}, {where}: its time, {text[:40]!r}, is not ISO 8601") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def _gpx(path: Path, text: str) -> Fixes:
    rows, names, waypoints = [], set[str](), 0
    for tag, track in _elements(text):
        waypoints += tag == "wpt"
        if tag not in ("trk", "rte"):
            continue
        name = (track.findtext("{*}name") or "").strip() or path.stem
        name = f"{name} {len(names) + 1}" if name in names else name
        names.add(name)
        for number, point in enumerate(track.iterfind(f".//{{*}}{tag}pt"), 1):
            where = f"point {number} of {name}"
            place = complex(*(_number(path, where, point, axis) for axis in ("lon", "lat")))
            if abs(place.real) > 180 or abs(place.imag) > 90:
                raise InputError(f"{path}, {where}: is not a latitude and a longitude")
            time_s = _gpx_time_s(path, where, point.findtext("{*}time"))
            rows.append((name, time_s, place, f"point {number}"))
        track.clear()
    if not rows:
        raise InputError(f"{path}: has no track or route with a point")
    by_fix, times_s, places, where_all = zip(*rows, strict=True)
    notes = [f"{path.name}: its waypoints are not used."] * bool(waypoints)
    return Fixes(by_fix, np.array(times_s), np.array(places), True, where_all, notes)


def read_fixes(path: Path, keys: LayoutKeys) -> Fixes:
    """`keys` give a table's unit and coordinate system."""
    if not first_bytes(path)[1].startswith(b"<"):
        return _table(path, keys)
    text = read_text(path, MAX_TABLE_BYTES)
    is_gpx = bool(re.search(r"<(\w+:)?gpx\b", text[: 2**16]))
    if not (is_gpx or re.search(r"<(fcd-export|timestep)\b", text)):
        raise InputError(f"{path}: is XML, and neither GPX nor SUMO's floating car data")
    with damage(path, "GPX file" if is_gpx else "SUMO file"):
        return (_gpx if is_gpx else _sumo)(path, text)
