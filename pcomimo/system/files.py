"""Writing results: into folders that are ours, and whole or not at all."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pco_core.errors import InputError, RunError
from pcomimo.scenarios.mistakes import show
from pcomimo.system.locks import LOCK_FILE

# Some locales split a line at semicolons or tabs, whatever its quotes, and so begin a cell there.
_FORMULA = re.compile(r'(^|[;\t])(?=[\s"]*[-=+@＝＋－＠])')


def check_format(path: Path, found: Any, known: int) -> None:
    if found != known:
        raise InputError(
            f"{path}: has format {show(found)}, and this pcomimo reads format {known}; "
            "a later one needs an upgrade"
        )


def read_whole(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, and is never overwritten; name a new file")


def make_folder(path: Path, own_file: str | None = None) -> None:
    """It must be new or empty, unless it holds `own_file`."""
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"out = {path}: is a file; name a new or empty folder")
        path.mkdir(parents=True, exist_ok=True)
        held = next((held for held in path.iterdir() if held.name != LOCK_FILE), None)
        if held and not (own_file and (path / own_file).is_file()):
            raise InputError(
                f"out = {path}: is not empty (it holds {held.name}), and is never overwritten; "
                "name a new or empty folder"
            )
    except OSError as error:
        raise InputError(f"out = {path}: cannot be written: {error.strerror}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


@contextmanager
def whole_file(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """People read these files while the work goes on. A durable one also survives a power cut."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        path.parent.mkdir(exist_ok=True)
        try:
            with open(partial, "wb") as file:
                yield file
            if durable:
                sync(partial)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    if durable:
        # Not every file system can sync a folder.
        with suppress(OSError):
            sync(path.parent)


def write_whole(path: Path, content: str | bytes, durable: bool = False) -> None:
    with whole_file(path, durable) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def cell_text(value: Any) -> str:
    """A value in a table. What is undefined is left empty."""
    if value is None or isinstance(value, str):
        return "; ".join((value or "").splitlines())
    return f"{value:.10g}" if isinstance(value, float) else show(value)


def csv_cell(value: Any) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = cell_text(value)
    return text if isinstance(value, int | float) else _FORMULA.sub(r"\1'", text)


def csv_text(rows: Iterable[Iterable[Any]], cell: Callable[[Any], Any] = csv_cell) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    write_whole(path, csv_text([columns, *([row.get(name) for name in columns] for row in rows)]))
