"""From a scenario to an engine that is ready to run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from pco_core.resolve import resolve
from pco_core.scenario import Scenario
from pco_core.slicing import resolved, slice_scenario
from pcomimo.engines.attachments import NOTHING, Attachments
from pcomimo.engines.job import Engine, Job, Voice
from pcomimo.engines.local import LocalEngine
from pcomimo.engines.rehearsal import rehearse
from pcomimo.engines.venue import Venue

_SILENT = Voice()


def make_job(scenario: Scenario, attachments: Attachments = NOTHING) -> Job:
    every = resolved(scenario.log_every_frames)
    return Job(slice_scenario(scenario), scenario.frames, every, attachments)


def _rehearsal(adaptive: bool) -> Job:
    control = {"policy": "adaptive" if adaptive else "learned"}
    # Aged CSIT is the one other setting with a kernel of its own.
    return make_job(resolve({"frames": 1, "channel": {"error": "aged"}, "control": control}))


def load_kernels(announce: Callable[[str], None], adaptive: bool = False) -> None:
    """Those of the `local` engine's loop."""
    rehearse(_rehearsal(adaptive), announce)


def _by_message(adaptive: bool) -> Job:
    return replace(_rehearsal(adaptive), traced_frames=range(1))


def load_message_kernels(announce: Callable[[str], None], adaptive: bool) -> None:
    """Those by which an agent takes a message."""
    rehearse(_by_message(adaptive), announce)


@contextmanager
def launch(job: Job, venue: Venue, voice: Voice = _SILENT) -> Iterator[Engine]:
    if venue.engine == "local":
        if not job.attachments.policy:
            load_kernels(voice.announce, job.network.adaptive)
        if job.traced_frames or job.attachments.policy:
            load_message_kernels(voice.announce, job.network.adaptive)
        yield LocalEngine(job)
        return

    # Importing Ray takes longer than a short local run.
    from pcomimo.engines.cluster import RayEngine
    from pcomimo.engines.crew import Crew
    from pcomimo.engines.ray_runtime import ray_runtime

    with ray_runtime(venue.address, len(job.slices), voice.announce):
        crew = Crew(job, _by_message(job.network.adaptive), venue.ports, voice)
        try:
            yield RayEngine(job, crew)
        finally:
            crew.dismiss(job.slices)
