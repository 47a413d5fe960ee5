"""Workbooks, GeoJSON and KML, as rows of text. Reading one opens no other file or address."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import MAX_MAP_FILE_BYTES, MAX_TABLE_LINES
from pcomimo.scenarios.text import read_text

Grid = list[tuple[int, list[str]]]
"""Rows, each with its number."""

_MOST_COLUMNS = 1024
_MOST_CELLS = 5 * 10**6


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()


@contextmanager
def _damage(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise errors of any class."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{path}: is not a whole {kind} ({cause}); save it again") from None


def _members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_MAP_FILE_BYTES:
            raise InputError(
                f"{path}: unpacks to {size:,} bytes, and the limit is "
                f"{MAX_MAP_FILE_BYTES:,}; save it as CSV"
            )
        return archive.namelist()


def _workbook(path: Path) -> dict[str, Grid]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(path.read_bytes()), read_only=True, data_only=True, keep_links=False
    )
    grids, cells = dict[str, Grid](), 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        grids[sheet.title] = []
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells += len(row) + 1
            if cells > _MOST_CELLS or number > MAX_TABLE_LINES:
                raise InputError(f"{path}: has over {_MOST_CELLS:,} cells; save it as CSV")
            if any(texts := [_text(value) for value in row]):
                grids[sheet.title].append((number, texts))
    return grids


def _grid(
    path: Path, features: Sequence[tuple[Sequence[Any], Mapping[str, Any]]], axes: Sequence[str]
) -> Grid:
    """A feature is its coordinates, if it is a point, and its properties."""
    names = list(dict.fromkeys(name for _, own in features for name in own))
    if len(names) > _MOST_COLUMNS or len(names) * len(features) > _MOST_CELLS:
        raise InputError(
            f"{path}: has over {_MOST_COLUMNS:,} properties or {_MOST_CELLS:,} values; "
            "save it as CSV"
        )
    rows = ([*(point[:2] or ("", "")), *map(own.get, names)] for point, own in features)
    return [(0, [*axes, *names]), *((k, [*map(_text, row)]) for k, row in enumerate(rows, 1))]


def _geojson(path: Path) -> Grid:
    content, features = json.loads(read_text(path, MAX_MAP_FILE_BYTES)), []
    for feature in content["features"] if content["type"] == "FeatureCollection" else [content]:
        shape = feature["geometry"] or {"type": ""}
        points = (
            [shape["coordinates"]]
            if shape["type"] == "Point"
            else shape["coordinates"]
            if shape["type"] == "MultiPoint"
            else []
        )
        features += [(point, feature.get("properties") or {}) for point in points or [()]]
    system = str(content.get("crs") or "CRS84")
    in_degrees = re.search("CRS84|4326|4258|4269|4283|7844|4490", system)
    return _grid(
        path,
        features,
        ("geometry lon", "geometry lat") if in_degrees else ("geometry x", "geometry y"),
    )


def _kml(path: Path, raw: bytes) -> Grid:
    from defusedxml import ElementTree

    features = []
    for mark in ElementTree.fromstring(raw, forbid_dtd=True).iterfind(".//{*}Placemark"):
        own = {data.get("name"): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
        own |= {data.get("name"): data.text for data in mark.iterfind(".//{*}SimpleData")}
        point = (mark.findtext(".//{*}Point/{*}coordinates") or "").strip()
        features.append(
            (point.split(",") if point else (), {"name": mark.findtext("{*}name")} | own)
        )
    return _grid(path, features, ("geometry lon", "geometry lat"))


def read_grids(path: Path) -> tuple[str, dict[str, Grid]] | None:
    """What a row is called, and the tables by name. None for plain text."""
    try:
        with open(path, "rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked workbook; save it as .xlsx or CSV")
    if start.startswith(b"PK\3\4") or path.suffix.lower() in (".xlsx", ".kmz"):
        with _damage(path, "workbook or KMZ file"):
            if not (inner := [name for name in _members(path) if name.lower().endswith(".kml")]):
                return "row", _workbook(path)
            with zipfile.ZipFile(path) as archive:
                return "placemark", {"": _kml(path, archive.read(inner[0]))}
    first = start.translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()[:1]
    if first == b"{" or path.suffix.lower() == ".geojson":
        with _damage(path, "GeoJSON file"):
            return "feature", {"": _geojson(path)}
    if (
        first == b"<" and re.search(rb"<(\?xml|kml)", start.replace(b"\0", b""))
    ) or path.suffix.lower() == ".kml":
        with _damage(path, "KML file"):
            if path.stat().st_size > MAX_MAP_FILE_BYTES:
                raise InputError(
                    f"{path}: is larger than the limit of {MAX_MAP_FILE_BYTES:,} bytes"
                )
            return "placemark", {"": _kml(path, path.read_bytes())}
    return None
