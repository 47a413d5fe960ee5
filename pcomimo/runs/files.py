"""Writing results: into folders that are ours, and whole or not at all."""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pco_core.errors import InputError, RunError
from pco_core.mistakes import show


def make_folder(path: Path, own_file: str | None = None) -> None:
    """It must be new or empty, unless it holds `own_file`."""
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"out = {path}: is a file; name a new or empty folder")
        path.mkdir(parents=True, exist_ok=True)
        held = next(path.iterdir(), None)
        if held and not (own_file and (path / own_file).is_file()):
            raise InputError(
                f"out = {path}: is not empty (it holds {held.name}), and is never overwritten; "
                "name a new or empty folder"
            )
    except OSError as error:
        raise InputError(f"out = {path}: cannot be written: {error.strerror}") from None


def write_whole(path: Path, content: str | bytes) -> None:
    """People read these files while the work goes on, and may interrupt it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(partial, path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error


def cell_text(value: Any) -> str:
    """A value in a table. What is undefined is left empty."""
    if value is None or isinstance(value, str):
        return "; ".join((value or "").splitlines())
    return f"{value:.10g}" if isinstance(value, float) else show(value)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text, columns = io.StringIO(), list(dict.fromkeys(name for row in rows for name in row))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([cell_text(row.get(name)) for name in columns] for row in rows)
    write_whole(path, text.getvalue())
