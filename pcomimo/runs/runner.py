"""`pcomimo.run`: check everything, start an engine, and keep what it produces."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.mistakes import mistake
from pcomimo.engines.launch import check_engine, launch, make_job
from pcomimo.runs.folder import RunFolder
from pcomimo.runs.inputs import Inputs, check_inputs
from pcomimo.runs.progress import Progress
from pcomimo.runs.summary import summarise
from pcomimo.scenarios.loading import Source, load_scenario, with_shortcuts
from pcomimo.scenarios.writing import resolved_toml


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
    settings = load_scenario(scenario, with_shortcuts(overrides or {}, shortcuts))
    check_engine(engine, address)
    if settings.control.policy == "optimal" and engine != "local":
        advice = "is centralised, and needs the local engine: add --engine local"
        raise InputError(mistake("control.policy", "optimal", advice))
    inputs = check_inputs(settings)
    folder = None if out is None else RunFolder(Path(out).absolute(), resolved_toml(settings))
    return execute(inputs, engine, address, folder, realtime, progress)


def execute(
    inputs: Inputs,
    engine: str,
    address: str | None = None,
    folder: RunFolder | None = None,
    realtime: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    settings, recording, problem, warnings = inputs
    job = make_job(settings, recording, realtime)
    frames_done, optimum = 0, None
    try:
        with Progress(job.frames, progress) as display, ExitStack() as stack:
            if problem:
                # SciPy takes longer to import than a short run.
                from pcomimo.optimum.cache import solution_of

                optimum, _, orders = solution_of(problem, display.announce)
                job = replace(job, orders=orders)
            started = stack.enter_context(launch(job, engine, address, display.announce))
            if folder:
                folder.start(engine, started.placements)
            display.advance_to(0)
            for stretch in started.stretches():
                frames_done = stretch.frames_done
                if folder:
                    folder.add(stretch.reports)
                display.advance_to(frames_done)
            results, timing = started.results(), started.timing()
        summary = summarise(settings, engine, results, timing, realtime, warnings, optimum)
        if folder:
            folder.finish(summary)
    except BaseException as error:
        if folder:
            folder.abandon(error, frames_done)
        raise
    return summary
