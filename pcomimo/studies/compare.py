"""`pcomimo compare`: controllers side by side, on the same fading and arrivals."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from bs_agent.policies.table import POLICIES
from pco_core.errors import InputError
from pcomimo.engines.deployment import checked_deployment
from pcomimo.runs.files import check_format, write_csv, write_whole
from pcomimo.scenarios.loading import Source, flat_keys, given_keys, read_toml, source_warnings
from pcomimo.studies.estimates import Row, interval, over_cells
from pcomimo.studies.grid import checked_grid
from pcomimo.studies.point_rows import input_warnings, point_row, run_rows
from pcomimo.studies.store import STUDY_FORMAT, Store, claimed
from pcomimo.studies.sweep_plan import Plan, Point, check_not_varied, plan_points, seed_by_seed
from pcomimo.studies.tasks import run_missing

_OWN_FILE = "compare.toml"
_POLICY = "control.policy"


def _contestants(given: dict[str, Any], grid: dict[str, list[Any]], seeds: int) -> Iterator[Point]:
    for policy in grid[_POLICY]:
        # For a policy that chooses its own streams and beams, one row stands for every scheme.
        free = policy in POLICIES and POLICIES[policy].chooses_streams
        own = ({} if free else grid) | {_POLICY: [policy]}
        for point in plan_points(Plan(given, own, seeds)):
            if point.error:
                raise InputError(point.error)
            phy = point.runs[0].inputs.scenario.phy
            layer = ("", "") if free else (phy.scheme, phy.precoder)
            names = dict(
                zip((_POLICY, "phy.scheme", "phy.precoder"), (policy, *layer), strict=True)
            )
            yield point._replace(values=names)


def _by_seed(point: Point, store: Store, name: str) -> Iterator[float | None]:
    for run in point.runs:
        yield over_cells(store.summary_of(run), name) if run.identity in store.summaries else None


def _against(first: Point, point: Point, store: Store) -> Row:
    """Taken seed by seed, so that the luck which both met drops out."""
    row: Row = {}
    for column, name in (("delay_change", "delay_ms"), ("goodput_change", "goodput_mbps")):
        pairs = zip(_by_seed(point, store, name), _by_seed(first, store, name), strict=True)
        changes = [own / base - 1 if own is not None and base else None for own, base in pairs]
        row[column], row[f"{column}_ci95"] = interval(changes)
    return row


def _mark_folder(path: Path) -> None:
    if path.exists():
        check_format(path, read_toml(path).get("format"), STUDY_FORMAT)
    write_whole(path, f"format = {STUDY_FORMAT}\n")


def compare(
    scenario: Source,
    vary: Mapping[str, Sequence[str]],
    overrides: Mapping[str, Any],
    seeds: int,
    address: str | None,
    out: Path | None,
) -> list[Row]:
    """A row for each policy, with each scheme and precoder in `vary`."""
    checked_deployment("ray", address)
    grid, changes = checked_grid(vary), flat_keys(overrides)
    check_not_varied(changes, grid)
    points = list(_contestants(given_keys(scenario, changes), grid, seeds))
    folder = out and out.absolute()
    with claimed(folder, _OWN_FILE) if folder else nullcontext():
        store = Store(folder)
        if folder:
            _mark_folder(folder / _OWN_FILE)
        for warning in [*source_warnings(scenario), *input_warnings(points)]:
            print(warning, file=sys.stderr)
        failures = run_missing(seed_by_seed(points), store, address, progress=True)
        rows = [point_row(p, store, failures) | _against(points[0], p, store) for p in points]
        if folder:
            write_csv(folder / "results.csv", rows)
            write_csv(folder / "runs.csv", list(run_rows(points, store)))
    return rows
