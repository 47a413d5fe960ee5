"""Runs as Ray tasks, each on the `local` engine and one CPU."""

from collections.abc import Generator, Hashable, Iterable
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from pco_core.errors import InputError, RunError
from pcomimo.display.progress import Progress
from pcomimo.engines import kernel_cache
from pcomimo.engines.attachments import NOTHING, Attachments
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import is_compiled
from pcomimo.inputs import Inputs
from pcomimo.runs.execution import Options, execute
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import latency_frames
from pcomimo.studies.store import Run, Store
from pcomimo.system.release import mismatch, release

_MOST_WAITING = 2000
"""Enough tasks to fill a cluster, and few enough for Ray to wait on cheaply."""

Outcome = dict[str, Any] | str
"""A summary, or why there is none."""


def _attempt(inputs: Inputs, attachments: Attachments, drivers_code: str) -> Outcome:
    # This node may have joined since the nodes were checked.
    if release().code != drivers_code:
        return f"its node {mismatch(release().code, drivers_code)}"
    try:
        return execute(replace(inputs, attachments=attachments), Options(Deployment("local")))
    except (InputError, RunError) as error:
        return str(error)


def _outcomes(runs: Iterable[Run]) -> Generator[tuple[Run, Outcome], None, None]:
    """As they finish. Ray tries a run again if its worker or its node dies."""
    import ray

    from pcomimo.engines.ray.calls import reason

    task: Any = ray.remote(num_cpus=1, max_retries=2)(_attempt)
    unsent = iter(runs)
    waiting: dict[Any, Run] = {}
    stored: dict[Hashable, Any] = {}
    try:
        while True:
            for run in islice(unsent, _MOST_WAITING - len(waiting)):
                # Nodes share no files, so what they hold travels by the object store, once.
                inputs = replace(run.inputs, attachments=NOTHING)
                attached = run.inputs.attachments
                codes = tuple(f"{k} {code.sha256}" for k, code in attached.policies.items())
                traced = *attached.traffic, *attached.service_traces
                key = inputs.fingerprints, id(attached.geometry), codes, traced
                if key not in stored:
                    stored[key] = ray.put(run.inputs.attachments)
                waiting[task.remote(inputs, stored[key], release().code)] = run
            if not waiting:
                return
            for call in ray.wait(list(waiting), timeout=1)[0]:
                try:
                    outcome = ray.get(call)
                except ray.exceptions.RayError as error:
                    outcome = f"its worker {reason(error)}"
                yield waiting.pop(call), outcome
    finally:
        for call in waiting:
            ray.cancel(call, force=True)


def _kernel_keys(scenario: Scenario) -> object:
    """Those that decide which kernels a run needs."""
    late = bool(latency_frames(scenario).any())
    return scenario.radio.model, scenario.control.policy, scenario.phy.link, late


def run_missing(
    runs: Iterable[Run], store: Store, address: str | None, progress: bool
) -> dict[str, str]:
    """Put each run that it lacks into the store. Return the causes of failure, by identity."""
    wanted = {run.identity: run for run in runs}
    missing = [run for identity, run in wanted.items() if identity not in store.summaries]
    failures = {}
    with Progress(len(missing), progress, "runs") as display:
        for path in store.damaged:
            display.say(f"{path} is damaged, and is not used.")
        if progress:
            display.say(f"{len(wanted) - len(missing):,} runs are done, {len(missing):,} to do.")
        if not missing:
            return {}

        # Importing Ray takes longer than redrawing a finished study.
        from pcomimo.engines.ray.nodes import fit_nodes, live_nodes
        from pcomimo.engines.ray.runtime import ray_runtime, warn_without_cpus

        kinds = {_kernel_keys(run.inputs.scenario): run.inputs for run in missing}.values()
        jobs = [make_job(k.scenario, k.attachments) for k in kinds]
        if address is None and not all(map(is_compiled, jobs)):
            display.announce(kernel_cache.COMPILING)
        with ray_runtime(address, None, display.announce), closing(_outcomes(missing)) as outcomes:
            fit_nodes(live_nodes(), display.say)
            warn_without_cpus(display.say)
            display.advance_to(0)
            for done, (run, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, str):
                    failures[run.identity] = outcome
                else:
                    store.keep(run, outcome)
                display.advance_to(done)
    return failures
