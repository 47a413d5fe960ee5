"""`pcomimo.run`: check everything, start an engine, and keep what it produces."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.mistakes import mistake
from pcomimo.engines.launch import check_engine, launch, make_job
from pcomimo.runs.folder import RunFolder
from pcomimo.runs.progress import Progress
from pcomimo.runs.summary import summarise
from pcomimo.scenarios.channel_file import channel_warnings, read_channels
from pcomimo.scenarios.idle_keys import idle_key_warnings
from pcomimo.scenarios.loading import Source, load_scenario
from pcomimo.scenarios.writing import resolved_toml


def _with_shortcuts(overrides: Mapping[str, Any], shortcuts: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(overrides)
    for key, value in shortcuts.items():
        if (
            value is not None
            and merged.setdefault(key, value) is not value
            and merged[key] != value
        ):
            raise InputError(mistake(key, merged[key], f"is also given as {value}; keep one"))
    return merged


def run(
    scenario: Source = "paper",
    *,
    cells: int | None = None,
    frames: int | None = None,
    seed: int | None = None,
    policy: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    realtime: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Run a scenario and return its summary, as `summary.json` holds it.

    Args:
        scenario: A preset's name, a TOML file, or a mapping with nested or dotted keys.
        cells, frames, seed, policy: Short for `network.cells`, `frames`, `seed`, `control.policy`.
        overrides: Other keys to change, such as `{"power.budget_db": 10}`.
        engine: "ray" for an actor for each agent, or "local" for this process alone.
        address: "auto" or "HOST:PORT" joins a Ray cluster. Otherwise the run uses the Ray that
            the caller has started, or starts and stops a private one.
        out: A new or empty folder for the scenario, logs and summary. Without it, none are written.
        realtime: Pace the frames to the wall clock, and count the late ones.
        progress: Show a progress bar on standard error.

    Raises:
        InputError: Something given is wrong. Nothing was started or written.
        RunError: The run could not start or finish.
    """
    shortcuts = {"network.cells": cells, "frames": frames, "seed": seed, "control.policy": policy}
    settings = load_scenario(scenario, _with_shortcuts(overrides or {}, shortcuts))
    check_engine(engine, address)
    warnings, recording = idle_key_warnings(settings), None
    if settings.channel.model == "file":
        recording = read_channels(settings)
        warnings += channel_warnings(settings, recording)
    job = make_job(settings, recording, realtime)

    folder = None if out is None else RunFolder(Path(out).absolute(), resolved_toml(settings))
    frames_done = 0
    try:
        with (
            Progress(job.frames, progress) as display,
            launch(job, engine, address, display.announce) as started,
        ):
            if folder:
                folder.start(engine, started.placements)
            display.advance_to(0)
            for stretch in started.stretches():
                frames_done = stretch.frames_done
                if folder:
                    folder.add(stretch.reports)
                display.advance_to(frames_done)
            results, timing = started.results(), started.timing()
        summary = summarise(settings, engine, results, timing, realtime, warnings)
        if folder:
            folder.finish(summary)
    except BaseException as error:
        if folder:
            folder.abandon(error, frames_done)
        raise
    return summary
