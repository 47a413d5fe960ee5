"""From a scenario to an engine that is ready to run."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from pcomimo.engines.attachments import NOTHING, Attachments
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import Engine, Job, Notifier
from pcomimo.engines.ray.precompile import compiling_ahead
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.slicing.shared import slice_scenario

_SILENT = Notifier()


def make_job(scenario: Scenario, attachments: Attachments = NOTHING) -> Job:
    every = resolved(scenario.log_every_frames)
    traits = {cell: code.traits for cell, code in attachments.policies.items()}
    slices = slice_scenario(scenario, attachments.geometry, traits, attachments.service_traces)
    return Job(
        slices, scenario.frames, every, attachments, channel_actors=scenario.radio.channel_actors
    )


@contextmanager
def launch(job: Job, deployment: Deployment, notifier: Notifier = _SILENT) -> Iterator[Engine]:
    # Each engine is imported here, since Ray's import takes longer than a short local run.
    if deployment.engine == "local":
        from pcomimo.engines.local.engine import LocalEngine

        yield LocalEngine(job.with_channel_actors(1), notifier.announce)
        return

    with nullcontext() if deployment.address else compiling_ahead(job, notifier):
        from pcomimo.engines.ray.engine import RayEngine
        from pcomimo.engines.ray.nodes import usual_channel_actors
        from pcomimo.engines.ray.runtime import ray_runtime
        from pcomimo.engines.ray.supervisor import Supervisor

        with ray_runtime(deployment.address, len(job.slices), notifier.announce):
            job = job.with_channel_actors(usual_channel_actors())
            supervisor = Supervisor(job, deployment.ports, notifier)
            try:
                yield RayEngine(job, supervisor)
                supervisor.release_actors()
            finally:
                supervisor.stop_actors(job.slices)
