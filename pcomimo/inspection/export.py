"""`pcomimo export`: a run's arrays as CSV or .mat."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pcomimo.display.formatting import is_large
from pcomimo.inspection.results import Arrays, load
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import SCENARIO_FILE
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.summaries.verdicts import FEW_CELLS
from pcomimo.system.files import check_new, csv_cell, csv_text, write_whole


def _columns(arrays: Arrays) -> Iterator[tuple[str, list[Any]]]:
    links: list[Any] = []
    if (meter := arrays.get("backhaul.csit_bits")) is not None and len(meter[0]) > FEW_CELLS:
        links = np.argwhere(
            meter[-1]
            + arrays["backhaul.refused_shares"][-1]
            + arrays["backhaul.multiplier_bits"][-1]
        ).tolist() or [[0, 1]]
    for name, array in arrays.items():
        # Of a large network's pairs of cells, few have a link.
        for index in (
            links if name.startswith("backhaul.") and links else np.ndindex(array.shape[1:])
        ):
            column = array[(slice(None), *index)].tolist()
            yield (
                ".".join([name, *map(str, index)]),
                [
                    csv_cell(v) if isinstance(v, str) else "" if math.isnan(v) else +v
                    for v in column
                ],
            )


def _csv(arrays: Arrays) -> str:
    names, columns = zip(*_columns(arrays), strict=True)
    return csv_text([names]) + csv_text(zip(*columns, strict=True), str)


def _structs(arrays: Arrays) -> dict[str, Any]:
    """Dotted names as nested structs. MATLAB rounds arithmetic on integers, so all are doubles."""
    top: dict[str, Any] = {}
    for name, array in arrays.items():
        parts = [re.sub(r"^(?![a-zA-Z])", "x", re.sub(r"(?a)\W", "_", p)) for p in name.split(".")]
        struct = top
        for part in parts[:-1]:
            struct = struct.setdefault(part[:63], {})
        struct[parts[-1][:63]] = array.astype(object if array.dtype.kind == "U" else float)
    return top


def _mat(content: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    file = io.BytesIO()
    savemat(file, content, long_field_names=True, do_compression=True, oned_as="column")
    return file.getvalue()


def export(folder: Path, file: Path) -> list[Path]:
    """Return the files written. A CSV holds one table, so the summary gets its own."""
    if file.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{file}: must end in .csv or .mat")
    results = load(folder)
    contents: dict[Path, str | bytes] = {}
    if file.suffix.lower() == ".mat":
        scenario = resolved_toml(load_scenario(folder / SCENARIO_FILE))
        arrays = {name: _structs(getattr(results, name)) for name in ("series", "cells", "mobiles")}
        contents[file] = _mat({name: a for name, a in arrays.items() if a} | {"scenario": scenario})
    else:
        contents[file] = _csv(results.series)
        if results.summary:
            numbers = {"cell": np.arange(len(results.summary["cells"]))}
            contents[file.with_stem(f"{file.stem}-cells")] = _csv(numbers | results.cells)
        if results.summary and results.mobiles and is_large(results.summary):
            numbers = {"mobile": np.arange(len(results.summary["mobiles"]))}
            contents[file.with_stem(f"{file.stem}-mobiles")] = _csv(numbers | results.mobiles)
    for path in contents:
        check_new(path)
    for path, content in contents.items():
        write_whole(path, content)
    return list(contents)
