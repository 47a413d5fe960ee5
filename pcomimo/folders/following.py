"""Reading a run's logs while they are written."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from pco_core.errors import InputError
from pcomimo.folders.logs import (
    LAST_EVENTS,
    Record,
    checked_record,
    log_path,
    logged_actors,
    merged,
)
from pcomimo.system.locks import is_locked

_POLL_S = 0.2
_LINES_A_POLL = 2000
"""Bounds what is held while a long log is caught up with."""


class _Tail:
    def __init__(self, path: Path) -> None:
        self._path, self._offset, self._number, self._last_line = path, 0, 0, b""
        self._waiting: deque[Record] = deque()
        self.frame, self.ended, self.behind = -1, False, False

    def poll(self) -> None:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset - len(self._last_line))
                if file.read(len(self._last_line)) != self._last_line:
                    self._skip_to_resumed(self._path.read_bytes().splitlines(keepends=True))
                    file.seek(self._offset)
                for line in file:
                    self.behind = len(self._waiting) >= _LINES_A_POLL
                    if self.behind or not line.endswith(b"\n"):
                        return
                    self._take(line)
                self.behind = False
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}") from None

    def _skip_to_resumed(self, lines: list[bytes]) -> None:
        """`resume` has cut the log back to its checkpoint, so go on from where it says so."""
        marks = [index for index, line in enumerate(lines) if b'"event": "resumed"' in line]
        self._number = marks[-1] if marks else sum(line.endswith(b"\n") for line in lines)
        self._offset, self._last_line = sum(map(len, lines[: self._number])), b""
        self._waiting.clear()

    def _take(self, line: bytes) -> None:
        self._offset += len(line)
        self._number += 1
        self._last_line = line
        if record := checked_record(self._path, self._number, line):
            self._waiting.append(record)
            self.frame, self.ended = record["frame"], record["event"] in LAST_EVENTS

    def release(self, last_frame: float) -> Iterator[Record]:
        while self._waiting and self._waiting[0]["frame"] <= last_frame:
            yield self._waiting.popleft()


def follow_logs(folder: Path, actors: Sequence[str]) -> Iterator[Record]:
    """All the records so far and each new one, in frame order, until the run ends."""
    # A run writes this once every log has its first record.
    while is_locked(folder) and not (folder / "actors.json").exists():
        time.sleep(_POLL_S)
    tails = [_Tail(log_path(folder, name)) for name in logged_actors(folder, actors)]
    while True:
        running = is_locked(folder)
        for tail in tails:
            tail.poll()
        if running is None:
            running = not all(tail.ended for tail in tails)
        behind = [tail for tail in tails if tail.behind]
        # A record waits until no log can still bring an earlier one.
        horizon = min((tail.frame for tail in (tails if running else behind)), default=float("inf"))
        yield from merged([tail.release(horizon) for tail in tails])
        if not (running or behind):
            return
        if not any(tail.frame == horizon for tail in behind):
            time.sleep(_POLL_S)
