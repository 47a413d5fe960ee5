"""Checked inputs, run on an engine to their summary."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from pco_core.errors import InputError, RunError
from pco_core.limits import CHECKPOINT_S
from pco_core.protocol import agent_name
from pcomimo.display.progress import Progress
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import BEGINNING, Checkpoint, Fault, Job, Notifier, Stretch
from pcomimo.engines.launch import launch, make_job
from pcomimo.folders.folder import RunFolder
from pcomimo.inputs import Inputs
from pcomimo.runs.returned import Summary
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake
from pcomimo.summaries.summary import summarise
from pcomimo.system.memory import check_memory
from pcomimo.system.signals import StopSignals


class Options(NamedTuple):
    """How a run is carried out. None of it changes the results."""

    deployment: Deployment
    realtime: bool = False
    progress: bool = False
    checkpoint_s: float = CHECKPOINT_S
    traced_frames: range = range(0)

    def applied_to(self, job: Job) -> Job:
        return replace(
            job,
            realtime=self.realtime,
            checkpoint_s=self.checkpoint_s,
            traced_frames=self.traced_frames,
        )

    def check(self, scenario: Scenario) -> None:
        if scenario.centralised and self.deployment.engine != "local":
            advice = "is centralised, and needs the local engine: add --engine local"
            raise InputError(mistake("control.policy", scenario.control.policy, advice))
        if not (isinstance(self.checkpoint_s, int | float) and self.checkpoint_s > 0):
            raise InputError(mistake("checkpoint_s", self.checkpoint_s, "must be a number over 0"))


def follow(
    stretches: Iterable[Stretch], folder: RunFolder | None, display: Progress
) -> Iterator[Stretch]:
    """Keep and show what an engine hands over, and pass it on."""
    for stretch in stretches:
        if folder:
            folder.add(stretch)
        if stretch.fault:
            display.say(f"{stretch.fault}. Going back to frame {stretch.frames_done:,}.")
        elif not stretch.placements:
            display.advance_to(stretch.frames_done)
        yield stretch


def _way_on(folder: RunFolder) -> str:
    return f"Go on with: pcomimo resume {shlex.quote(str(folder.path))}"


def _way_on_after(error: RunError, inputs: Inputs, folder: RunFolder) -> str:
    plugged = {agent_name("bs", cell) for cell in inputs.attachments.policies}
    if plugged.isdisjoint(error.actors) or isinstance(error.__cause__, Fault):
        return _way_on(folder)
    return "Correct the policy and start a new run: this folder keeps the code that failed."


def solved_job(
    inputs: Inputs, deployment: Deployment, announce: Callable[[str], None]
) -> tuple[Job, dict[str, Any] | None]:
    """With the orders of any optimum, and its report."""
    if deployment.is_all_here:
        check_memory(inputs.needed_bytes)
    job = make_job(inputs.scenario, inputs.attachments)
    if not inputs.solve:
        return job, None
    orders, report = inputs.solve(announce)
    return replace(job, orders=orders), report


def execute(
    inputs: Inputs, options: Options, folder: RunFolder | None = None, start: Checkpoint = BEGINNING
) -> Summary:
    # Without a folder there is nothing to save, and so no reason to wait.
    signals, summary = StopSignals(wanted=folder is not None), None
    try:
        with Progress(inputs.scenario.frames, options.progress) as display, ExitStack() as stack:
            for note in (*inputs.notes, *inputs.warnings) if options.progress else ():
                display.say(note)
            job, optimum = solved_job(inputs, options.deployment, display.announce)
            job, last = replace(options.applied_to(job), start=start), None
            notifier = Notifier(display.announce, display.say)
            engine = stack.enter_context(launch(job, options.deployment, notifier))
            with signals.calling(engine.stop):
                for stretch in follow(engine.stretches(), folder, display):
                    last = stretch.checkpoint or last
                if last:
                    how = options.deployment.engine, options.realtime
                    summary = Summary(summarise(inputs, last, *how, optimum), last)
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
            error.add_note(_way_on_after(error, inputs, folder))
        raise
    if signals.received or not summary:
        signals.deliver(summary)
    return summary
