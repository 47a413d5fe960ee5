"""Reading a run folder's logs."""

import heapq
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pco_core.errors import InputError
from pco_core.limits import MAX_FRAMES
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion
from pcomimo.system.files import check_format

Record = dict[str, Any]

LOG_FORMAT = 1
COMMON_FIELDS: dict[str, Any] = {
    "time": float | int,
    "actor": str,
    "frame": int,
    "level": str,
    "event": str,
}
LEVELS = ("info", "warning", "error")
LAST_EVENTS = ("finished", "interrupted", "failed", "stopped")
EVENTS = ("started", "resumed", "state", "lost", "rolled_back", "replaced", *LAST_EVENTS)
_ROLES = ("bs", "ms", "channel", "backhaul")


class Filter(NamedTuple):
    frames: range = range(MAX_FRAMES + 1)
    level: str = "info"
    """The least severe one that passes."""
    events: Sequence[str] = ()

    def checked(self) -> "Filter":
        for name, values, known in (
            ("level", [self.level], LEVELS),
            ("event", self.events, EVENTS),
        ):
            for value in (value for value in values if value not in known):
                advice = f"must be one of {', '.join(known)}{suggestion(value, known)}"
                raise InputError(mistake(name, value, advice))
        return self

    def apply(self, records: Iterable[Record]) -> Iterator[Record]:
        too_low = LEVELS[: LEVELS.index(self.level)]
        for record in records:
            if record["frame"] >= self.frames.stop:
                return
            wanted = record["level"] not in too_low and record["event"] in (self.events or EVENTS)
            if wanted and record["frame"] in self.frames:
                yield record


def log_path(folder: Path, actor: str) -> Path:
    return folder / "logs" / f"{actor}.jsonl"


def logged_actors(folder: Path, wanted: Sequence[str] = ()) -> list[str]:
    """Stations, then mobiles, each by cell; then the channel and the backhaul.

    A role, such as bs, stands for all its actors.
    """
    names = [path.stem for path in log_path(folder, "").parent.glob("*.jsonl")]
    by_cell = sorted(names, key=lambda name: (len(name), name))
    actors = [name for role in _ROLES for name in by_cell if name.partition("-")[0] == role]
    if not actors:
        cause = "has no logs/ with actors' logs" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}; name a folder that `pcomimo run` wrote")
    for name in (name for name in wanted if name not in (*actors, *_ROLES[:2])):
        raise InputError(
            f"{folder} has no actor {name}; it has {', '.join(actors)}{suggestion(name, actors)}"
        )
    return [name for name in actors if not wanted or {name, name.partition("-")[0]} & set(wanted)]


def parse_record(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    whole = isinstance(record, dict) and all(
        isinstance(record.get(name), kind) for name, kind in COMMON_FIELDS.items()
    )
    return record if whole else None


def checked_record(path: Path, number: int, line: bytes) -> Record | None:
    """None for an empty line, and for a last one with no end, which is still being written."""
    record = parse_record(line)
    if record:
        check_format(path, record.get("format", LOG_FORMAT), LOG_FORMAT)
    elif line.strip() and (line.endswith(b"\n") or number == 1):
        raise InputError(f"{path}, line {number}: is not a log record in UTF-8 JSON")
    return record


def _records(path: Path) -> Iterator[Record]:
    try:
        with path.open("rb") as file:
            yield from filter(None, (checked_record(path, *line) for line in enumerate(file, 1)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def merged(logs: Iterable[Iterable[Record]]) -> Iterator[Record]:
    return heapq.merge(*logs, key=lambda record: (record["frame"], record["event"] != "state"))


def read_logs(folder: Path, *actors: str) -> Iterator[Record]:
    """Some actors' records, or all actors', in frame order."""
    return merged([_records(log_path(folder, name)) for name in logged_actors(folder, actors)])
