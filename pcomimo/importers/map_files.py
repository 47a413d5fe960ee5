"""Step 1, for any file: workbooks, GeoJSON and KML too. None opens another file or address."""

import html
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import MAX_MAP_FILE_BYTES
from pcomimo.importers.cells import Grid, Row, text_grids
from pcomimo.scenarios.mistakes import listed
from pcomimo.scenarios.text import decoded, read_text

Feature = tuple[Sequence[Any], Mapping[str, Any]]
"""Its coordinates, if it is a point, and its properties."""

_MOST_CELLS = 5 * 10**6


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip().replace("\N{MINUS SIGN}", "-")


def _check_size(path: Path, cells: int = 0, size_bytes: int = 0) -> None:
    if cells > _MOST_CELLS or size_bytes > MAX_MAP_FILE_BYTES:
        limit = f"{_MOST_CELLS:,} cells" if cells else f"{MAX_MAP_FILE_BYTES:,} bytes"
        raise InputError(f"{path}: unpacks to over {limit}; save it as CSV")


@contextmanager
def damage(path: Path, kind: str) -> Iterator[None]:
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


def _sheet(path: Path, sheet: Any, other_names: Sequence[str]) -> Grid:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()
    rows, width = list[list[str]](), 1
    for values in sheet.iter_rows(values_only=True):
        rows.append([*map(_text, values)])
        width = max([width, *(place + 1 for place, cell in enumerate(rows[-1]) if cell)])
        _check_size(path, width * len(rows))
    rows = [(cells + [""] * width)[:width] for cells in rows]
    # A sheet that is read row by row tells neither what is merged nor what is hidden.
    with sheet._get_source() as source:
        xml = source.read().decode(errors="replace")
    for merged in re.findall(r'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, right, bottom = range_boundaries(merged)
        for cells in rows[top - 1 : bottom]:
            for place in range(left - 1, min(right, width)):
                cells[place] = rows[top - 1][left - 1]
    notes = []
    if hidden := re.findall(r'[<:]row r="(\d+)"[^>]* hidden="(?:1|true)"', xml):
        notes.append(f"{path.name}: its hidden rows are read too: {listed(hidden)}.")
    if others := listed(map(repr, other_names)):
        notes.append(f"{path.name}: only the sheet {sheet.title!r} is read, and not {others}.")
    filled = [Row(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]
    return Grid(path, filled, ",", "row", notes)


def _workbook(path: Path) -> list[Grid]:
    import openpyxl

    file = io.BytesIO(path.read_bytes())
    sheets = openpyxl.load_workbook(file, True, data_only=True, keep_links=False).worksheets
    sheets = [own for own in sheets if any(cell is not None for row in own.values for cell in row)]
    if not (shown := [own for own in sheets if own.sheet_state == "visible"]):
        raise InputError(f"{path}: its visible sheets are empty")
    return [_sheet(path, own, [k.title for k in sheets if k is not own]) for own in shown]


def _map_grid(path: Path, features: Sequence[Feature], row_word: str, crs: str = "") -> Grid:
    names = list(dict.fromkeys(name for _, own in features for name in own))
    _check_size(path, len(names) * len(features))
    in_degrees = not crs or re.search("CRS84|4326|4258|4269|4283|7844|4490", crs)
    axes = ["geometry lon", "geometry lat"] if in_degrees else ["geometry x", "geometry y"]
    if any(float(height) for point, _ in features for height in point[2:3]):
        axes.append("geometry altitude")
    rows = [Row(0, axes + names)]
    for number, (point, own) in enumerate(features, 1):
        if len(point) > 4 - (row_word == "placemark"):
            raise InputError(f"{path}, {row_word} {number}: is not one point with decimal points")
        coordinates = [*point, "", "", ""][: len(axes)]
        rows.append(Row(number, [*map(_text, (*coordinates, *map(own.get, names)))]))
    return Grid(path, rows, ",", row_word, crs="" if in_degrees else crs)


def _geojson(path: Path) -> Grid:
    content, features = json.loads(read_text(path, MAX_MAP_FILE_BYTES)), []
    for feature in content["features"] if content["type"] == "FeatureCollection" else [content]:
        shape = feature["geometry"] or {"type": ""}
        own: Any = shape.get("coordinates")
        points: Any = {"Point": [own], "MultiPoint": own}.get(shape["type"])
        features += [(point, feature.get("properties") or {}) for point in points or [()]]
    return _map_grid(path, features, "feature", str(content.get("crs") or ""))


def _described(description: str) -> dict[str, str]:
    """Map programs put a point's fields in its description: as a table, or a line for each."""
    text = re.sub(r"(?i)</t[dh]>\s*<t[dh][^>]*>", ":", description)
    text = re.sub(r"(?i)<(br|/p|/tr|/div|/li)[^>]*>", "\n", text)
    text = html.unescape(re.sub(r"<[^>]*>", "", text))
    return dict(re.findall(r"(?m)^[ \t]*(\w[^:=\n]{0,40}?) *[:=]+(.*)", text))


def _placemarks(raw: bytes) -> Iterator[Feature]:
    from defusedxml import ElementTree

    declared = re.search(rb'<\?xml[^>]*encoding=["\'](?!(?i:utf))([\w-]+)', raw[:200])
    text = decoded(raw, declared[1].decode() if declared else "cp1252").lstrip()
    for mark in ElementTree.fromstring(text, forbid_dtd=True).iterfind(".//{*}Placemark"):
        own = {data.get("name"): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
        own |= {data.get("name"): data.text for data in mark.iterfind(".//{*}SimpleData")}
        own = own or _described(mark.findtext("{*}description") or "")
        point = (mark.findtext(".//{*}Point/{*}coordinates") or "").strip(", \n\t")
        yield point.split(",") if point else (), {"name": mark.findtext("{*}name")} | own


def _archive(path: Path) -> list[Grid]:
    with zipfile.ZipFile(path) as archive:
        _check_size(path, size_bytes=sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if inner := [name for name in names if name.lower().endswith(".kml")]:
            features = [own for name in inner for own in _placemarks(archive.read(name))]
            return [_map_grid(path, features, "placemark")]
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        raise InputError(f"{path}: is an archive of {listed(names)}; save it as .xlsx or CSV")
    return _workbook(path)


def first_bytes(path: Path) -> tuple[bytes, bytes]:
    """As they are, and without what an encoding adds or any leading space."""
    try:
        with open(path, "rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return start, start.translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()


def read_grids(path: Path) -> Iterable[Grid]:
    """A workbook's sheets, or a text in each code page that it may have."""
    suffix, (start, plain) = path.suffix.lower(), first_bytes(path)
    if not start or start.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "an old or a locked workbook; save it as .xlsx or CSV" if start else "empty"
        raise InputError(f"{path}: is {cause}")
    if start.startswith(b"PK\3\4") or suffix in (".xlsx", ".kmz"):
        with damage(path, "workbook or KMZ file"):
            return _archive(path)
    if plain.startswith(b"{") or suffix == ".geojson":
        with damage(path, "GeoJSON file"):
            return [_geojson(path)]
    if re.match(rb"(?s)(?=<).*<(\w+:)?kml", plain) or suffix == ".kml":
        with damage(path, "KML file"):
            _check_size(path, size_bytes=path.stat().st_size)
            return [_map_grid(path, [*_placemarks(path.read_bytes())], "placemark")]
    if re.match(rb"(?i)<(\?xml|!doctype|html|table)", plain):
        raise InputError(f"{path}: is XML or a web page, and not KML; save it as .xlsx or CSV")
    return text_grids(path)
