"""Keeping a run folder up to date with its run."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import starmap
from pathlib import Path
from typing import Any

from pco_core.errors import InputError, RunError
from pco_core.offers import Offer, offer_record
from pcomimo.engines.job import Fault, Placement, Stretch
from pcomimo.folders.checkpoints import CHECKPOINT_FOLDER, Checkpoints, Origin
from pcomimo.folders.live_series import SERIES_FILE
from pcomimo.folders.log_writer import LogWriter
from pcomimo.folders.logs import LOG_FORMAT
from pcomimo.folders.policy_copy import write_policies
from pcomimo.folders.trace_file import append_messages
from pcomimo.importers.offer_file import OFFER_FILE, offer_header
from pcomimo.plugins.code import PolicyCode
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import SCENARIO_FILE
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.summaries.handovers import COLUMNS
from pcomimo.system.files import csv_text, make_folder, sync, write_json, write_whole, writing
from pcomimo.system.locks import LOCK_FILE, locked
from pcomimo.version import __version__

SUMMARY_FILE, _ACTORS_FILE = "summary.json", "actors.json"
HANDOVER_FILE = "handovers.csv"
RUN_SUBFOLDERS = ("logs", CHECKPOINT_FOLDER)


def is_run_folder(path: Path) -> bool:
    begun = (path / _ACTORS_FILE).is_file() or all(
        (path / name).is_dir() for name in RUN_SUBFOLDERS
    )
    return begun and (path / SCENARIO_FILE).is_file()


def is_played_folder(path: Path) -> bool:
    """Of a live run on a trace. It has no network, and so no logs."""
    return (path / SERIES_FILE).is_file() and not is_run_folder(path)


def with_offers(scenario: Scenario, path: str | None) -> Scenario:
    return scenario.model_copy(update={"live": scenario.live.model_copy(update={"path": path})})


def folder_toml(scenario: Scenario, folder: Path) -> str:
    """It names the folder's own offers without the folder, which can then be moved."""
    is_own = scenario.live.path == os.path.abspath(folder / OFFER_FILE)
    return resolved_toml(with_offers(scenario, OFFER_FILE) if is_own else scenario)


class RunFolder:
    def __init__(
        self,
        path: Path,
        origin: Origin,
        engine: str,
        checkpoints: Checkpoints | None = None,
        policies: Mapping[int, PolicyCode] | None = None,
    ) -> None:
        """With `checkpoints`, the folder's own, the run is one that goes on."""
        self.path = path
        self._origin, self._engine, self._policies = origin, engine, policies
        self._resumed = checkpoints is not None
        self._checkpoints = checkpoints or Checkpoints(path)
        self._logs = LogWriter(path)
        self._placements: dict[str, Placement] = {}
        self._early_faults: list[Fault] = []
        self._frames_done = 0
        self.keeps_offers = False

    @property
    def begun(self) -> bool:
        return bool(self._placements)

    def add(self, stretch: Stretch) -> None:
        self._frames_done = stretch.frames_done
        if stretch.placements:
            self._place(stretch.placements)
        self._logs.add_states(stretch.reports)
        if stretch.deliveries:
            append_messages(self.path, (delivery.raw for delivery in stretch.deliveries))
        if stretch.checkpoint:
            self._logs.sync()
            if self.keeps_offers:
                with writing(self.path / OFFER_FILE):
                    sync(self.path / OFFER_FILE)
            self._checkpoints.write(stretch.checkpoint, self._origin)
        if stretch.fault and not self.begun:
            # They wait for the logs' first records, which carry the format.
            self._early_faults.append(stretch.fault)
        elif stretch.fault:
            self._log_fault(stretch.fault)

    def rewrite_scenario(self, scenario: Scenario) -> None:
        self._origin = self._origin._replace(scenario=folder_toml(scenario, self.path))
        write_whole(self.path / SCENARIO_FILE, self._origin.scenario, durable=True)

    def keep_offers(self, scenario: Scenario) -> Scenario:
        """Begin the file of offered packets. Return the scenario that would offer them again."""
        path = self.path / OFFER_FILE
        write_whole(path, offer_header(scenario.network.frame_ms), durable=True)
        self.keeps_offers = True
        scenario = with_offers(scenario, os.path.abspath(path))
        self.rewrite_scenario(scenario)
        return scenario

    def add_offers(self, offers: Iterable[Offer]) -> None:
        with writing(self.path / OFFER_FILE), open(self.path / OFFER_FILE, "ab") as file:
            file.write(b"".join(starmap(offer_record, offers)))

    def _place(self, placements: Sequence[Placement]) -> None:
        earlier, frame = self._placements, self._frames_done
        self._placements = {placement.name: placement for placement in placements}
        if self._resumed and not earlier:
            write_whole(self.path / SCENARIO_FILE, self._origin.scenario, durable=True)
            for name in self._placements:
                self._logs.rewind(name, frame)
        if self._policies and not earlier:
            write_policies(self.path, self._policies)
        facts = {"format": LOG_FORMAT, "version": __version__, "engine": self._engine}
        for name, pid, node in placements:
            if not earlier:
                event = "resumed" if self._resumed else "started"
                self._logs.add_event(name, frame, "info", event, **facts, pid=pid, node=node)
            elif earlier[name] != self._placements[name]:
                self._logs.add_event(name, frame, "info", "replaced", pid=pid, node=node)
        while self._early_faults:
            self._log_fault(self._early_faults.pop(0))
        write_json(self.path / _ACTORS_FILE, [placement._asdict() for placement in placements])

    def _log_fault(self, fault: Fault) -> None:
        frame = self._frames_done
        for name in self._placements:
            event = "lost" if name in fault.actors else "rolled_back"
            details = {"reason": str(fault), "checkpoint_frame": frame}
            self._logs.add_event(name, frame, "warning", event, **details)

    def finish(self, summary: dict[str, Any]) -> None:
        whole = summary["frames"] == summary["planned_frames"]
        level, event = ("info", "finished") if whole else ("warning", "interrupted")
        for name in self._placements:
            self._logs.add_event(name, summary["frames"], level, event)
        if "handovers" in summary:
            rows = ([row[name] for name in COLUMNS] for row in summary["handovers"])
            write_whole(self.path / HANDOVER_FILE, csv_text([COLUMNS, *rows]))
        write_json(self.path / SUMMARY_FILE, summary)

    def abandon(self, error: BaseException) -> None:
        """Log why the run ended without a summary."""
        at_fault = error.actors if isinstance(error, RunError) else ()
        reason, frame = str(error) or type(error).__name__, self._frames_done
        # Whatever goes wrong here must not hide the first error.
        with suppress(RunError):
            for name in self._placements:
                if not isinstance(error, Exception):
                    self._logs.add_event(name, frame, "warning", "interrupted")
                elif name in at_fault:
                    self._logs.add_event(name, frame, "error", "failed", reason=reason)
                else:
                    self._logs.add_event(name, frame, "warning", "stopped", reason=reason)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def new_folder(path: Path, scenario_toml: str, subfolders: Sequence[str] = ()) -> Iterator[None]:
    """Claim a new or empty folder. If the block puts no file in it, free it for the next try."""
    made, scenario = not os.path.exists(path), path / SCENARIO_FILE
    make_folder(path)
    with ExitStack() as stack:
        if made:
            stack.callback(_remove_if_empty, path)
        stack.enter_context(locked(path, "run"))
        try:
            # Of two runs that start together, only one can create this.
            scenario.touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"out = {path}: cannot be written: {error.strerror}") from None
        try:
            write_whole(scenario, scenario_toml, durable=True)
            for name in subfolders:
                with writing(path / name):
                    (path / name).mkdir()
            yield
        finally:
            with suppress(OSError):
                held = set(path.rglob("*")) - {scenario, path / LOCK_FILE}
                if all(map(Path.is_dir, held)):
                    scenario.unlink()
                    for folder in held:
                        folder.rmdir()
