"""`pcomimo.plan`: run the steps, and answer where cooperation pays."""

import math
import os
from collections.abc import Hashable, Mapping
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean
from typing import Any, TypeVar

from pco_core.errors import InputError, RunError
from pcomimo.engines.deployment import checked_deployment
from pcomimo.layout.building import cell_rows
from pcomimo.planning import advice, answers, gains, wording
from pcomimo.planning.findings import Findings, last_without_links, sharing_step
from pcomimo.planning.gains import ALL_TRAFFIC, Seeds
from pcomimo.planning.links import Links
from pcomimo.planning.needs import Needs
from pcomimo.planning.page import write_plan
from pcomimo.planning.steps import SCHEDULERS, Runs
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.loading import Source, flat_keys, given_keys, source_warnings, with_shortcuts
from pcomimo.scenarios.mistakes import mistake
from pcomimo.studies.store import STUDY_FORMAT, Run, Store, claimed, mark_folder
from pcomimo.studies.tasks import run_missing
from pcomimo.system.streams import say

_Name = TypeVar("_Name", bound=Hashable)

_OWN_FILE = "plan.toml"
_LOADS, _QUICK_LOADS = (1.25, 1.6, 2.2), (1.5,)
_USUAL_SEEDS, _QUICK_SEEDS = 6, 3


class _Stages:
    """Each stage's runs depend on the one before. They share one Ray, started only if needed."""

    def __init__(self, store: Store, address: str | None, progress: bool, stack: ExitStack) -> None:
        self._store, self._address, self._progress, self._stack = store, address, progress, stack
        self._started = False

    def run(self, title: str, wanted: Mapping[_Name, list[Run]]) -> dict[_Name, Seeds]:
        runs = [
            own[k]
            for k in range(max(map(len, wanted.values()), default=0))
            for own in wanted.values()
            if k < len(own)
        ]
        if not self._started and any(run.identity not in self._store.summaries for run in runs):
            from pcomimo.engines.ray.runtime import ray_runtime

            self._stack.enter_context(
                ray_runtime(self._address, None, say if self._progress else lambda _: None)
            )
            self._started = True
        if self._progress and runs:
            say(title)
        if failures := run_missing(runs, self._store, None, self._progress and bool(runs)):
            raise RunError("\n".join(dict.fromkeys(failures.values())))
        return {name: [*map(self._store.summary_of, own)] for name, own in wanted.items()}


def _merit(seeds: Seeds) -> float:
    """Of a scheduler: throughput over the tail of delay, or without packets the geometric mean."""
    if all(tails_ms := gains.tails_ms(seeds, ALL_TRAFFIC)):
        return (gains.mean_of([*map(gains.perceived_mbps, seeds)]) or 0) / (
            gains.mean_of(tails_ms) or 1
        )
    rates_mbps = [
        max(m["goodput_mbps"] or 0, 1e-6) for summary in seeds for m in summary["mobiles"]
    ]
    return geometric_mean(rates_mbps)


def _findings(runs: Runs, stages: _Stages, quick: bool) -> tuple[Findings, Links, Needs]:
    # Whatever the plan's seeds, so that more of them cannot change the choice and waste its runs.
    alone, drops = runs.steps[0].keys, 1 if quick else _USUAL_SEEDS
    tried = {name: runs.of(alone | {"control.scheduler": name}, drops) for name in SCHEDULERS}
    by_scheduler = stages.run("Stage 1 of 3: the best scheduler for independent cells", tried)
    scheduler = max(SCHEDULERS, key=lambda name: _merit(by_scheduler[name]))
    steps = {step.name: step.keys | {"control.scheduler": scheduler} for step in runs.steps}

    loads = (_QUICK_LOADS if quick else _LOADS) * runs.can_scale_load
    sharing = sharing_step(runs.scenario, steps)
    few = ("independent", last_without_links(steps), sharing)
    loaded = [name for name in steps if not quick or name in few]
    wanted: dict[tuple[str, float], list[Run]] = {
        (name, 1): runs.of(keys) for name, keys in steps.items()
    }
    wanted |= {
        (name, load): runs.of(steps[name] | runs.with_load(load))
        for name in loaded
        for load in loads
    }
    if limited := runs.limited_sites:
        wanted["all upgraded", 1] = runs.of(steps[sharing] | runs.with_upgraded(limited))
        wanted["priced links", 1] = runs.of(
            steps[sharing] | runs.with_links_as_budgets(), 1 if quick else None
        )
    if "pooled" in steps:
        wanted["unlimited", 1] = runs.of(steps["pooled"] | runs.with_capacity(math.inf))
    done = stages.run("Stage 2 of 3, by far the longest: the steps, and more load", wanted)
    found = Findings(
        runs.scenario,
        scheduler,
        steps={name: done[name, 1] for name in steps},
        loads={name: {load: done[name, load] for load in (1, *loads)} for name in loaded if loads},
    )
    links = Links(
        found, limited, done.get(("all upgraded", 1), ()), done.get(("priced links", 1), ())
    )
    first = [] if wording.untold(found) else links.likeliest[: 2 if quick else 3]
    checks: dict[str | None, list[Run]] = {
        site: runs.of(steps[sharing] | runs.with_upgraded([site]), fresh=True) for site in first
    }
    if checks:
        checks[None] = runs.of(steps[sharing], fresh=True)
    links.fresh = stages.run("Stage 3 of 3: the first links, upgraded, on fresh drops", checks)
    needs = Needs(found, done.get(("unlimited", 1), ()))
    thinner = {
        mbps: runs.of(steps["pooled"] | runs.with_capacity(mbps))
        for mbps in needs.capacities_mbps(quick)
    }
    needs.by_capacity = stages.run("One more stage: pooled with thinner links", thinner)
    return found, links, needs


def plan(
    scenario: Source = "urban",
    *,
    seeds: int | None = None,
    frames: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    quick: bool = False,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Say where cooperation pays, as docs/guides/plan.md describes. Return `plan.json`.

    Args:
        seeds: Drops for each step: 6 by default, and 3 if `quick`.
        quick: Shorter and fewer runs, for a first look.
        out: A new folder, or that of a plan to go on with. Without it nothing is written.
        scenario, frames, overrides, address, progress: As for `sweep`.

    Raises:
        InputError: Something given is wrong. Nothing was started or written.
        RunError: Ray could not start, or a run failed.
    """
    checked_deployment("ray", address)
    seeds = (_QUICK_SEEDS if quick else _USUAL_SEEDS) if seeds is None else seeds
    if type(seeds) is not int or not 1 <= seeds <= gains.MOST_SEEDS:
        raise InputError(mistake("seeds", seeds, "must be a whole number from 1 to 1,000"))
    changes = flat_keys(with_shortcuts(overrides or {}, {"frames": frames}))
    runs = Runs(given_keys(scenario, changes), changes, seeds, quick)
    warnings = [*source_warnings(scenario), *runs.inputs.warnings]
    warnings += [
        f"{key} has no effect: a plan tries each in turn."
        for key in sorted(changes.keys() & {"control.policy", "control.scheduler"})
    ]
    folder = None if out is None else Path(out).absolute()
    with ExitStack() as stack:
        if folder:
            stack.enter_context(claimed(folder, _OWN_FILE))
            mark_folder(folder / _OWN_FILE)
        for line in (*runs.inputs.notes * progress, *warnings):
            say(line)
        found, links, needs = _findings(
            runs, _Stages(Store(folder), address, progress, stack), quick
        )
        result = {
            "format": STUDY_FORMAT,
            "advice": advice.advice(found, links, needs),
            "best_step": found.best_step,
            "more_seeds": max(advice.open_questions(found, links).values(), default=0),
            "answers": answers.answers(found, links, needs),
            "cautions": [*answers.cautions(found, quick), *advice.how_to_settle(found, links)],
            "assumptions": list(answers.assumptions(found, runs.keeps_budget)),
            "warnings": warnings,
            "steps": found.step_rows,
            "loads": found.load_rows,
            "sites": found.site_rows,
            "upgrades": links.rows,
            "capacities": needs.rows,
            "needed_links": {name: need._asdict() for name, need in needs.needed.items()},
        }
        if folder:
            name = f": {Path(scenario).stem}" if isinstance(scenario, str | os.PathLike) else ""
            cells = cell_rows(runs.scenario, resolved(runs.inputs.attachments.geometry))
            write_plan(folder, f"Where cooperation pays{name}", result, found, cells)
    return result
