"""Checked inputs, run on an engine to their summary."""

import shlex
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from pco_core.errors import InputError, RunError
from pco_core.limits import CHECKPOINT_S
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import BEGINNING, Checkpoint, Engine, Job, Notifier
from pcomimo.engines.launch import launch, make_job
from pcomimo.runs.folder import RunFolder
from pcomimo.runs.inputs import Inputs
from pcomimo.runs.progress import Progress
from pcomimo.runs.signals import StopSignals
from pcomimo.runs.summary import summarise
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake


class Options(NamedTuple):
    """How a run is carried out. None of it changes the results."""

    deployment: Deployment
    realtime: bool = False
    progress: bool = False
    checkpoint_s: float = CHECKPOINT_S
    traced_frames: range = range(0)

    def check(self, scenario: Scenario) -> None:
        if scenario.control.traits.centralised and self.deployment.engine != "local":
            advice = "is centralised, and needs the local engine: add --engine local"
            raise InputError(mistake("control.policy", scenario.control.policy, advice))
        if not (isinstance(self.checkpoint_s, int | float) and self.checkpoint_s > 0):
            raise InputError(mistake("checkpoint_s", self.checkpoint_s, "must be a number over 0"))


def _follow(engine: Engine, folder: RunFolder | None, display: Progress) -> Checkpoint | None:
    """Keep what the engine hands over, and return the last checkpoint."""
    last = None
    for stretch in engine.stretches():
        last = stretch.checkpoint or last
        if folder:
            folder.add(stretch)
        if stretch.fault:
            display.say(f"{stretch.fault}. Going back to frame {stretch.frames_done:,}.")
        elif not stretch.placements:
            display.advance_to(stretch.frames_done)
    return last


def _way_on(folder: RunFolder) -> str:
    return f"Go on with: pcomimo resume {shlex.quote(str(folder.path))}"


def solved_job(
    inputs: Inputs, announce: Callable[[str], None]
) -> tuple[Job, dict[str, Any] | None]:
    """With the orders of any optimum, and its report."""
    job = make_job(inputs.scenario, inputs.attachments)
    if not inputs.problem:
        return job, None
    # SciPy takes longer to import than a short run.
    from pcomimo.optimum.cache import solution_of

    report, _, orders = solution_of(inputs.problem, announce)
    return replace(job, orders=orders), report


def execute(
    inputs: Inputs, options: Options, folder: RunFolder | None = None, start: Checkpoint = BEGINNING
) -> dict[str, Any]:
    # Without a folder there is nothing to save, and so no reason to wait.
    signals, summary = StopSignals(wanted=folder is not None), None
    try:
        with Progress(inputs.scenario.frames, options.progress) as display, ExitStack() as stack:
            for note in inputs.notes if options.progress else ():
                display.say(note)
            job, optimum = solved_job(inputs, display.announce)
            job = replace(
                job,
                start=start,
                realtime=options.realtime,
                checkpoint_s=options.checkpoint_s,
                traced_frames=options.traced_frames,
            )
            notifier = Notifier(display.announce, display.say)
            engine = stack.enter_context(launch(job, options.deployment, notifier))
            with signals.calling(engine.stop):
                if last := _follow(engine, folder, display):
                    how = options.deployment.engine, options.realtime
                    summary = summarise(inputs, last, *how, optimum)
                if folder and summary:
                    folder.finish(summary)
                elif folder:
                    folder.abandon(KeyboardInterrupt())
            if folder and folder.begun and not (last and last.frame == job.frames):
                display.say(f"Stopped at frame {(last or start).frame:,}. {_way_on(folder)}")
    except BaseException as error:
        if folder and not summary:
            folder.abandon(error)
        if folder and folder.begun and isinstance(error, RunError):
            error.add_note(_way_on(folder))
        raise
    if signals.received or not summary:
        signals.deliver(summary)
    return summary
