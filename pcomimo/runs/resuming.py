"""`pcomimo.resume`: carry a run on from its folder."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import CHECKPOINT_S
from pcomimo.engines.deployment import checked_deployment
from pcomimo.engines.job import BEGINNING
from pcomimo.folders.checkpoints import Checkpoints
from pcomimo.folders.folder import RUN_SUBFOLDERS, SUMMARY_FILE, RunFolder, folder_toml
from pcomimo.folders.logs import read_logs
from pcomimo.folders.reopening import check_same_keys, has_old_layout, run_folder, same_inputs
from pcomimo.folders.trace_file import TRACE_FILE
from pcomimo.reading import load_scenario
from pcomimo.runs.execution import Options, execute
from pcomimo.runs.returned import Summary
from pcomimo.runs.runner import origin_of
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import SCENARIO_FILE, with_shortcuts
from pcomimo.scenarios.mistakes import mistake
from pcomimo.summaries.summary import SUMMARY_FORMAT
from pcomimo.system.files import check_format, writing
from pcomimo.system.locks import locked
from pcomimo.system.streams import say


def _whole_summary(path: Path, frames: int) -> dict[str, Any] | None:
    try:
        summary: dict[str, Any] = json.loads((path / SUMMARY_FILE).read_bytes())
        version, frames_done = summary["format"], summary["frames"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    check_format(path / SUMMARY_FILE, version, SUMMARY_FORMAT)
    whole = frames_done == frames == summary.get("planned_frames", frames)
    return summary if whole else None


def _last_engine(path: Path, scenario: Scenario) -> str:
    engines = ["local" if scenario.centralised else "ray"]
    with suppress(InputError):
        for record in read_logs(path, "channel"):
            engines += [record["engine"]] if "engine" in record else []
    return engines[-1]


def _set_aside(path: Path) -> Path:
    aside = path / "before-correction"
    with writing(aside):
        aside.mkdir(exist_ok=True)
        shutil.copy(path / SCENARIO_FILE, aside)
        for name in (SUMMARY_FILE, TRACE_FILE, *RUN_SUBFOLDERS):
            if (path / name).exists():
                (path / name).rename(aside / name)
        for name in RUN_SUBFOLDERS:
            (path / name).mkdir()
    return aside


def resume(
    folder: str | os.PathLike[str],
    *,
    frames: int | None = None,
    engine: str | None = None,
    address: str | None = None,
    ports: str | None = None,
    checkpoint_s: float = CHECKPOINT_S,
    progress: bool = False,
) -> Summary:
    """Carry a run on from its last sound checkpoint, and return its summary.

    The results are those of a run that was never stopped. A finished run is left as it is.

    Args:
        folder: A run folder.
        frames: A new length for the whole run. The warm-up stays as it was.
        engine: By default the one that last ran it, or "ray" if an address or ports are given.
        address, ports, checkpoint_s, progress: As for `run`.

    Raises:
        InputError: The folder or an argument is wrong. Nothing was started or changed.
        RunError: The run could not start or finish.
    """
    path = run_folder(folder)
    with locked(path, "run"):
        scenario = load_scenario(path / SCENARIO_FILE, with_shortcuts({}, {"frames": frames}))
        engine = engine or ("ray" if address or ports else _last_engine(path, scenario))
        options = Options(checked_deployment(engine, address, ports), False, progress, checkpoint_s)
        options.check(scenario)
        checkpoints = Checkpoints(path)
        start, before = checkpoints.read_latest(say) or (BEGINNING, None)
        if old_layout := has_old_layout(scenario, before):
            assert before
            check_same_keys(path, scenario, before)
        inputs = same_inputs(path, scenario, None if old_layout else before)
        options = options._replace(realtime=bool(before and before.realtime))
        origin = origin_of(inputs, options)._replace(scenario=folder_toml(scenario, path))
        if scenario.frames < start.frame:
            advice = f"must be at least {start.frame:,}, the frames that the run has done"
            raise InputError(mistake("frames", scenario.frames, advice))

        same_length = scenario.frames == load_scenario(path / SCENARIO_FILE).frames
        if same_length and (summary := _whole_summary(path, scenario.frames)):
            if progress:
                say("The run is finished. To extend it, give more --frames.")
            return Summary(summary, start)
        if old_layout:
            start, checkpoints = BEGINNING, Checkpoints(path)
            say(
                "This release has corrected the run's layout, so it starts again from frame 0. "
                f"Its earlier results are kept in {_set_aside(path)}."
            )
        elif not before:
            say("The run has no sound checkpoint, so it starts again from frame 0.")
        elif progress:
            say(f"Going on from frame {start.frame:,}")
        if progress and scenario.control.plugged_in:
            say("The policy is the run's own copy: later edits to its file have no effect.")
        return execute(inputs, options, RunFolder(path, origin, engine, checkpoints), start)
