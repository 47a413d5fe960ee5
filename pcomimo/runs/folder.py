"""Writing a run folder."""

import json
import os
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pco_core.errors import InputError, RunError
from pcomimo import __version__
from pcomimo.engines.job import Placement, Report
from pcomimo.runs.files import make_folder, write_whole
from pcomimo.runs.logs import LOG_FORMAT, log_path


class RunFolder:
    def __init__(self, path: Path, scenario_toml: str) -> None:
        """Claim a new or empty folder."""
        self.path = path
        self._names: list[str] = []
        self._frames_logged: dict[str, int] = defaultdict(int)
        self._made = not os.path.exists(path)
        make_folder(path)
        try:
            # Of two runs that start together, only one can create this.
            with open(path / "scenario.toml", "x", encoding="utf-8") as file:
                file.write(scenario_toml)
        except OSError as error:
            raise InputError(f"out = {path}: cannot be written: {error.strerror}") from None

    def start(self, engine: str, placements: Sequence[Placement]) -> None:
        self._names = [placement.name for placement in placements]
        for name, pid, node in placements:
            facts = {"format": LOG_FORMAT, "version": __version__, "engine": engine}
            self._event(name, 0, "info", "started", **facts, pid=pid, node=node)
        self.write_json("actors.json", [placement._asdict() for placement in placements])

    def add(self, reports: Iterable[Report]) -> None:
        lines = defaultdict(list)
        for actor, frame, unix_time_s, state in reports:
            lines[actor].append(_line(unix_time_s, actor, frame, "info", "state", state))
            self._frames_logged[actor] = frame
        for actor, text in lines.items():
            self._append(actor, "".join(text))

    def finish(self, summary: dict[str, Any]) -> None:
        for name in self._names:
            self._event(name, summary["frames"], "info", "finished")
        self.write_json("summary.json", summary)

    def abandon(self, error: BaseException, frames_done: int) -> None:
        """Log why the run ended. If it never began, free the folder for the next try."""
        at_fault = error.actors if isinstance(error, RunError) else ()
        reason = (str(error) or type(error).__name__) if isinstance(error, Exception) else None
        # Whatever goes wrong here must not hide the first error.
        with suppress(OSError, RunError):
            for name in self._names:
                frame = max(frames_done, self._frames_logged[name])
                if reason is None:
                    self._event(name, frame, "warning", "interrupted")
                elif name in at_fault:
                    self._event(name, frame, "error", "failed", reason=reason)
                else:
                    self._event(name, frame, "warning", "stopped", reason=reason)
            if not self._names:
                (self.path / "scenario.toml").unlink()
                if self._made:
                    self.path.rmdir()

    def _event(self, actor: str, frame: int, level: str, event: str, **details: Any) -> None:
        self._append(actor, _line(time.time(), actor, frame, level, event, details))

    def _append(self, actor: str, text: str) -> None:
        path = log_path(self.path, actor)
        try:
            path.parent.mkdir(exist_ok=True)
            with open(path, "a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from error

    def write_json(self, name: str, content: Any) -> None:
        write_whole(self.path / name, json.dumps(content, indent=2, allow_nan=False) + "\n")


def _line(
    unix_time_s: float, actor: str, frame: int, level: str, event: str, details: dict[str, Any]
) -> str:
    head = {"time": round(unix_time_s, 3), "actor": actor, "frame": frame}
    return json.dumps(head | {"level": level, "event": event} | details, allow_nan=False) + "\n"
