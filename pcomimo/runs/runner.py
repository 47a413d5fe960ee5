"""`pcomimo.run`: check everything, then run it in a new folder."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import CHECKPOINT_S
from pcomimo.engines.deployment import checked_deployment
from pcomimo.folders.checkpoints import Origin
from pcomimo.folders.folder import RUN_SUBFOLDERS, RunFolder, new_folder
from pcomimo.inputs import InputReader, Inputs, check_parameters_are_read
from pcomimo.plugins.loading import PassedClasses
from pcomimo.reading import load_scenario
from pcomimo.runs.execution import Options, execute
from pcomimo.runs.frame_span import traced_span
from pcomimo.runs.returned import Summary
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import Source, source_warnings, with_shortcuts
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.writing import resolved_toml

PolicyChoice = str | type | Sequence[str | type]


def origin_of(inputs: Inputs, options: Options) -> Origin:
    return Origin(
        resolved_toml(inputs.scenario), inputs.fingerprints, options.realtime, inputs.revision
    )


def checked_inputs(
    scenario: Source,
    cells: int | None = None,
    frames: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Inputs:
    classes = PassedClasses()
    shortcuts = {"network.cells": cells, "frames": frames, "seed": seed, "control.policy": policy}
    changes = with_shortcuts(classes.named(overrides or {}), classes.named(shortcuts))
    inputs = InputReader(classes).check(load_scenario(classes.named(scenario), changes))
    check_parameters_are_read([inputs])
    inputs.warnings[:0] = source_warnings(scenario)
    return inputs


def checked_options(
    scenario: Scenario, options: Options, trace: str | int | range | None, out: object
) -> Options:
    if trace is not None and out is None:
        raise InputError(mistake("trace", trace, "needs out, a folder to keep the messages in"))
    options.check(scenario)
    traced = range(0) if trace is None else traced_span("trace", trace, scenario.frames)
    return options._replace(traced_frames=traced)


@contextmanager
def folder_for(
    out: str | os.PathLike[str] | None, inputs: Inputs, options: Options
) -> Iterator[RunFolder | None]:
    if out is None:
        yield None
        return
    path, origin = Path(out).absolute(), origin_of(inputs, options)
    with new_folder(path, origin.scenario, RUN_SUBFOLDERS):
        engine, policies = options.deployment.engine, inputs.attachments.policies
        yield RunFolder(path, origin, engine, policies=policies)


def run(
    scenario: Source = "paper",
    *,
    cells: int | None = None,
    frames: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
    engine: str = "ray",
    address: str | None = None,
    ports: str | None = None,
    out: str | os.PathLike[str] | None = None,
    realtime: bool = False,
    checkpoint_s: float = CHECKPOINT_S,
    progress: bool = False,
    trace: str | int | range | None = None,
) -> Summary:
    """Run a scenario and return its summary, as `summary.json` holds it.

    Args:
        scenario: A preset's name, a TOML file, or a mapping with nested or dotted keys.
        cells, frames, seed, policy: Short for `network.cells`, `frames`, `seed`, `control.policy`.
            The policy can also be a plug-in's class, or a list with a policy for each cell.
        overrides: Other keys to change, such as `{"power.budget_db": 10}`.
        engine: "ray" for an actor for each agent, or "local" for this process alone.
        address: "auto" or "HOST:PORT" joins a Ray cluster. Otherwise the run uses the Ray that
            the caller has started, or starts and stops a private one.
        ports: The range in which actors listen for their links, such as "20000-20099".
        out: A new or empty folder for the scenario, logs, checkpoints and summary. Without it,
            none are written.
        realtime: Pace the frames to the wall clock, and count the late ones.
        checkpoint_s: Seconds between checkpoints.
        progress: Show a progress bar on standard error.
        trace: Frames whose messages are kept in `out`, such as "800:820" or `range(800, 821)`.

    Raises:
        InputError: Something given is wrong. Nothing was started or written.
        RunError: The run could not start or finish.
    """
    options = Options(
        checked_deployment(engine, address, ports), bool(realtime), progress, checkpoint_s
    )
    inputs = checked_inputs(scenario, cells, frames, seed, policy, overrides)
    options = checked_options(inputs.scenario, options, trace, out)
    with folder_for(out, inputs, options) as folder:
        return execute(inputs, options, folder)
