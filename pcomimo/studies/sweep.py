"""`pcomimo.sweep`: a grid of scenarios over seeds, as tables and curves."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.mistakes import mistake, show
from pcomimo.engines.venue import checked_venue
from pcomimo.runs.files import write_csv, write_whole
from pcomimo.runs.words import FLAGS
from pcomimo.scenarios.loading import SPLIT_KEYS, Source, flat_keys, given_keys, with_shortcuts
from pcomimo.studies.estimates import Row, cell_figures, estimate
from pcomimo.studies.grid import checked_grid
from pcomimo.studies.store import Store, claimed
from pcomimo.studies.sweep_plan import (
    PLAN_FILE,
    Plan,
    Point,
    check_same_scenario,
    plan_points,
    read_plan,
)
from pcomimo.studies.tasks import run_missing

DEFAULT_SEEDS = 4


def _point_row(point: Point, store: Store, failures: Mapping[str, str]) -> Row:
    identities = [run.identity for run in point.runs]
    error = point.error or next((failures[name] for name in identities if name in failures), None)
    summaries = [store.summaries[name] for name in identities if name not in failures]
    return point.values | estimate(summaries) | {"error": error}


def _run_rows(points: Sequence[Point], store: Store) -> Iterator[Row]:
    for point in points:
        for run in point.runs:
            summary = store.summaries.get(run.identity, {"cells": []})
            for index, cell in enumerate(summary["cells"]):
                yield (
                    point.values
                    | {"seed": run.inputs.scenario.seed, "cell": index}
                    | cell_figures(cell)
                    | {flag: cell[flag] for flag in FLAGS}
                    | {"version": summary["version"], "digest": summary["digest"]}
                )


def _input_warnings(points: Sequence[Point]) -> list[str]:
    """A key that some runs read is not idle, though the others say so."""
    by_point = [point.runs[0].inputs.warnings for point in points if point.runs]
    return [
        warning
        for warning in dict.fromkeys(warning for warnings in by_point for warning in warnings)
        if "has no effect" not in warning or all(warning in warnings for warnings in by_point)
    ]


def _report_failure(values: Mapping[str, Any], error: str) -> None:
    where = ", ".join(f"{key} = {show(value)}" for key, value in values.items())
    print(f"The point {where} failed: {error}", file=sys.stderr)


def sweep(
    scenario: Source | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    frames: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> list[Row]:
    """Run every combination of some keys' values, and return the rows of `results.csv`.

    A point that fails is reported on standard error, and its row has the cause in `error`.

    Args:
        scenario, frames, overrides: As for `run`. The default is `paper`.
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
    checked_venue("ray", address)
    folder = None if out is None else Path(out).absolute()
    stored = folder and read_plan(folder)
    fallback = stored or Plan({}, {}, DEFAULT_SEEDS)
    changes = flat_keys(with_shortcuts(overrides or {}, {"frames": frames}))
    plan = Plan(
        given_keys(fallback.scenario if scenario is None else scenario, changes),
        checked_grid(vary) if vary else fallback.grid,
        fallback.seeds if seeds is None else flat_keys({"seeds": seeds})["seeds"],
    )
    for key in plan.grid.keys() & changes.keys():
        raise InputError(mistake(key, changes[key], "is also varied; keep one"))
    for key in changes.keys() & SPLIT_KEYS if "phy.scheme" in plan.grid else ():
        raise InputError(mistake(key, changes[key], "is set by phy.scheme, which is varied"))
    points = plan_points(plan)
    if folder and stored:
        check_same_scenario(folder, stored, plan)

    with claimed(folder, PLAN_FILE) if folder else nullcontext():
        store = Store(folder)
        if folder:
            write_whole(folder / PLAN_FILE, plan.toml())
        for warning in _input_warnings(points):
            print(warning, file=sys.stderr)
        for point in points:
            if point.error:
                _report_failure(point.values, point.error)
        # Seed by seed, so that an interrupted sweep has some of every point.
        runs = [point.runs[seed] for seed in range(plan.seeds) for point in points if point.runs]
        failures = run_missing(runs, store, address, progress)
        rows = [_point_row(point, store, failures) for point in points]
        for point, row in zip(points, rows, strict=True):
            if row["error"] and not point.error:
                _report_failure(point.values, row["error"])
        if folder:
            from pcomimo.studies.sweep_charts import draw_sweep

            write_csv(folder / "results.csv", rows)
            write_csv(folder / "runs.csv", list(_run_rows(points, store)))
            draw_sweep(folder, plan.grid, rows)
    return rows
