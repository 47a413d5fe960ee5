"""From a scenario to a started engine."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from channel_server.fading import Channels
from pco_core.errors import InputError
from pco_core.mistakes import mistake
from pco_core.nearest import suggestion
from pco_core.resolve import resolve
from pco_core.scenario import Scenario
from pco_core.slicing import resolved, slice_scenario
from pcomimo.engines.job import Engine, Job
from pcomimo.engines.local import LocalEngine
from pcomimo.engines.rehearsal import rehearse

ENGINES = ("ray", "local")


def make_job(scenario: Scenario, recording: Channels | None = None, realtime: bool = False) -> Job:
    every = resolved(scenario.log_every_frames)
    return Job(slice_scenario(scenario), scenario.frames, every, recording, realtime)


def check_engine(engine: str, address: str | None) -> None:
    if engine not in ENGINES:
        advice = f"must be one of {', '.join(ENGINES)}{suggestion(str(engine), ENGINES)}"
        raise InputError(mistake("engine", engine, advice))
    if address is None:
        return
    if engine != "ray":
        raise InputError(mistake("address", address, "needs the ray engine"))
    parts = re.fullmatch(r"(?:[\w.-]+|\[[\w:]+\]):(\d{1,5})", str(address))
    if address != "auto" and not (parts and 0 < int(parts[1]) < 2**16):
        advice = "must be auto, or the head node's HOST:PORT, such as 10.0.0.5:6379"
        raise InputError(mistake("address", address, advice))


def _rehearsal() -> Job:
    # Aged CSIT is the one setting with a kernel of its own.
    return make_job(resolve({"frames": 1, "channel": {"error": "aged"}}))


def load_kernels(announce: Callable[[str], None]) -> None:
    """Those of the `local` engine's loop."""
    rehearse(_rehearsal(), announce)


@contextmanager
def launch(
    job: Job,
    engine: str,
    address: str | None = None,
    announce: Callable[[str], None] = lambda _: None,
) -> Iterator[Engine]:
    by_message = replace(_rehearsal(), traced_frames=range(1))
    if engine == "local":
        load_kernels(announce)
        if job.traced_frames:
            rehearse(by_message, announce)
        yield LocalEngine(job)
        return

    # Importing Ray takes longer than a short local run.
    from pcomimo.engines.cluster import ray_engine
    from pcomimo.engines.ray_runtime import ray_runtime

    with (
        ray_runtime(address, len(job.slices), announce),
        ray_engine(job, by_message, announce) as started,
    ):
        yield started
