"""`pcomimo.sweep`: a grid of scenarios over seeds, as tables and curves."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pcomimo.engines.deployment import checked_deployment
from pcomimo.inputs import InputReader, check_parameters_are_read
from pcomimo.plugins.loading import PassedClasses
from pcomimo.runs.runner import PolicyChoice
from pcomimo.scenarios.loading import Source, flat_keys, given_keys, source_warnings, with_shortcuts
from pcomimo.scenarios.mistakes import show
from pcomimo.studies.grid import checked_grid
from pcomimo.studies.point_rows import input_warnings, point_row, run_rows, table_of
from pcomimo.studies.store import Store, claimed
from pcomimo.studies.sweep_plan import (
    PLAN_FILE,
    Plan,
    check_not_varied,
    check_same_scenario,
    continued,
    plan_points,
    read_plan,
    seed_by_seed,
)
from pcomimo.studies.table import Table
from pcomimo.studies.tasks import run_missing
from pcomimo.system.files import write_csv, write_whole
from pcomimo.system.streams import say

DEFAULT_SEEDS = 4


def _report_failure(values: Mapping[str, Any], error: str) -> None:
    where = ", ".join(f"{key} = {show(value)}" for key, value in values.items())
    say(f"The point {where} failed: {error}")


def sweep(
    scenario: Source | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    frames: int | None = None,
    policy: PolicyChoice | None = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Table:
    """Run every combination of some keys' values, and return the rows of `results.csv`.

    A point that fails is reported on standard error, and its row has the cause in `error`.

    Args:
        scenario, frames, policy, overrides: As for `run`. The default is `paper`.
        vary: The values of each key, such as `{"power.budget_db": range(0, 21, 4)}`.
        seeds: How many, counting up from the scenario's seed; 4 by default.
        address: As for `run`. The runs are Ray tasks, one to a CPU.
        out: A folder for the tables and curves. If it holds a sweep, only missing runs are done,
            and that sweep's scenario, grid and seeds stand in for any that are not given.
        progress: Show a progress bar on standard error.

    Raises:
        InputError: Something given is wrong at every point. Nothing was started or written.
        RunError: Ray could not start, or the folder could not be written.
    """
    checked_deployment("ray", address)
    folder = None if out is None else Path(out).absolute()
    stored = folder and read_plan(folder)
    fallback = stored or Plan({}, {}, DEFAULT_SEEDS)
    classes = PassedClasses()
    scenario, vary, policy, overrides = classes.named([scenario, vary, policy, overrides])
    changes = flat_keys(
        with_shortcuts(overrides or {}, {"frames": frames, "control.policy": policy})
    )
    plan = Plan(
        given_keys(fallback.scenario if scenario is None else scenario, changes),
        checked_grid(vary) if vary else fallback.grid,
        fallback.seeds if seeds is None else flat_keys({"seeds": seeds})["seeds"],
    )
    plan = continued(stored, plan, changes) if stored else plan
    check_not_varied(changes, plan.grid)
    points = plan_points(plan, InputReader(classes))
    check_parameters_are_read(point.runs[0].inputs for point in points if point.runs)
    if folder and stored:
        check_same_scenario(folder, stored, plan)

    with claimed(folder, PLAN_FILE) if folder else nullcontext():
        store = Store(folder)
        if folder:
            write_whole(folder / PLAN_FILE, plan.toml())
        for warning in [*source_warnings(scenario or {}), *input_warnings(points)]:
            say(warning)
        for point in points:
            if point.error:
                _report_failure(point.values, point.error)
        failures = run_missing(seed_by_seed(points), store, address, progress)
        rows = [point_row(point, store, failures) for point in points]
        for point, row in zip(points, rows, strict=True):
            if row["error"] and not point.error:
                _report_failure(point.values, row["error"])
        if folder:
            from pcomimo.studies.sweep_charts import draw_sweep

            write_csv(folder / "results.csv", rows)
            write_csv(folder / "runs.csv", list(run_rows(points, store)))
            draw_sweep(folder, plan.grid, rows)
    return table_of(rows, points, store)
