"""Reading a run folder's logs."""

import heapq
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.nearest import suggestion
from pcomimo.runs.files import check_format

LOG_FORMAT = 1
COMMON_FIELDS: dict[str, Any] = {
    "time": float | int,
    "actor": str,
    "frame": int,
    "level": str,
    "event": str,
}
_ROLES = ("bs", "ms", "channel", "backhaul")


def log_path(folder: Path, actor: str) -> Path:
    return folder / "logs" / f"{actor}.jsonl"


def _actors(folder: Path) -> list[str]:
    """Stations, then mobiles, each by cell; then the channel and the backhaul."""
    names = [path.stem for path in log_path(folder, "").parent.glob("*.jsonl")]
    by_cell = sorted(names, key=lambda name: (len(name), name))
    return [name for role in _ROLES for name in by_cell if name.partition("-")[0] == role]


def parse_record(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    whole = isinstance(record, dict) and all(
        isinstance(record.get(name), kind) for name, kind in COMMON_FIELDS.items()
    )
    return record if whole else None


def _records(path: Path) -> Iterator[dict[str, Any]]:
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                record = parse_record(line)
                if record is None:
                    # A last line with no end is still being written.
                    if line.strip() and (line.endswith(b"\n") or number == 1):
                        raise InputError(
                            f"{path}, line {number}: is not a log record in UTF-8 JSON"
                        )
                else:
                    check_format(path, record.get("format", LOG_FORMAT), LOG_FORMAT)
                    yield record
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_logs(folder: Path, actor: str | None = None) -> Iterator[dict[str, Any]]:
    """One actor's records, or all actors' in frame order."""
    actors = _actors(folder)
    if not actors:
        cause = "has no logs/ with actors' logs" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}; name a folder that `pcomimo run` wrote")
    if actor is not None and actor not in actors:
        raise InputError(
            f"{folder} has no actor {actor}; it has {', '.join(actors)}{suggestion(actor, actors)}"
        )
    logs = [_records(log_path(folder, name)) for name in actors if actor in (None, name)]
    return heapq.merge(*logs, key=lambda record: (record["frame"], record["event"] != "state"))
