"""Writing a run folder's logs."""

import json
import mmap
import os
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pcomimo.engines.job import Report
from pcomimo.folders.logs import log_path, parse_record
from pcomimo.system.files import writing


def _line(record: dict[str, Any]) -> str:
    return json.dumps(record, allow_nan=False) + "\n"


def _head(unix_time_s: float, actor: str, frame: int, level: str, event: str) -> dict[str, Any]:
    stamp = round(unix_time_s, 3)
    return {"time": stamp, "actor": actor, "frame": frame, "level": level, "event": event}


def _tail_after(path: Path, frame: int) -> tuple[int, list[dict[str, Any]]]:
    """Where the whole records up to a frame end, and those that follow. It reads only the tail."""
    later: list[dict[str, Any]] = []
    end = path.stat().st_size
    if end == 0:
        return end, later
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        while end:
            start = text.rfind(b"\n", 0, end - 1) + 1
            line = text[start:end]
            if line.endswith(b"\n") and (record := parse_record(line)):
                if record["frame"] <= frame:
                    break
                later.append(record)
            end = start
    return end, later[::-1]


class LogWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._last_frames: dict[str, int] = defaultdict(int)

    def add_states(self, reports: Iterable[Report]) -> None:
        lines = defaultdict(list)
        for actor, frame, unix_time_s, state in reports:
            lines[actor].append(_line(_head(unix_time_s, actor, frame, "info", "state") | state))
            self._last_frames[actor] = frame
        for actor, text in lines.items():
            self._append(actor, "".join(text))

    def add_event(self, actor: str, frame: int, level: str, event: str, **details: Any) -> None:
        # A log stays in frame order, even while the run goes over its frames again.
        frame = self._last_frames[actor] = max(frame, self._last_frames[actor])
        self._append(actor, _line(_head(time.time(), actor, frame, level, event) | details))

    def sync(self) -> None:
        """A checkpoint must not reach the disk ahead of the records of its frames."""
        for actor in self._last_frames:
            path = log_path(self._folder, actor)
            with writing(path), open(path, "ab") as file:
                os.fsync(file.fileno())

    def rewind(self, actor: str, frame: int) -> None:
        """Drop the states after a frame, which are to come again. Other events move back to it."""
        path = log_path(self._folder, actor)
        if not path.exists():
            return
        with writing(path):
            end, later = _tail_after(path, frame)
            if not end and not later and path.stat().st_size:
                # No line is a record, as when it has been pretty-printed.
                aside = path.with_name(f"{path.name}.unread")
                while aside.exists():
                    aside = aside.with_name(f"{aside.name}.unread")
                path.rename(aside)
                return
            os.truncate(path, end)
        events = (record | {"frame": frame} for record in later if record["event"] != "state")
        self._append(actor, "".join(map(_line, events)))

    def _append(self, actor: str, text: str) -> None:
        path = log_path(self._folder, actor)
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            path.touch()
            size = path.stat().st_size
            try:
                with open(path, "a", encoding="utf-8") as file:
                    file.write(text)
            except OSError:
                # Half a line would spoil the next record too.
                with suppress(OSError):
                    os.truncate(path, size)
                raise
