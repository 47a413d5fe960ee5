"""`pcomimo compare`: controllers side by side, on the same fading and arrivals."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pco_core.radios import PLUG_IN
from pcomimo.engines.deployment import checked_deployment
from pcomimo.inputs import InputReader, check_parameters_are_read
from pcomimo.plugins.loading import PassedClasses
from pcomimo.runs.runner import PolicyChoice
from pcomimo.scenarios.fields import as_list
from pcomimo.scenarios.loading import (
    Source,
    flat_keys,
    given_keys,
    radio_of,
    source_warnings,
    with_shortcuts,
)
from pcomimo.studies.estimates import Row, of_network, over_cells, paired_change
from pcomimo.studies.grid import checked_grid
from pcomimo.studies.point_rows import input_warnings, point_row, run_rows, table_of
from pcomimo.studies.store import Store, claimed, mark_folder
from pcomimo.studies.sweep_plan import Plan, Point, check_not_varied, plan_points, seed_by_seed
from pcomimo.studies.table import Table
from pcomimo.studies.tasks import run_missing
from pcomimo.system.files import write_csv
from pcomimo.system.streams import say

_OWN_FILE = "compare.toml"
_POLICY = "control.policy"
_CHANGES = {
    "delay_change": "delay_ms",
    "goodput_change": "goodput_mbps",
    "p95_change": "network_packet_delay_p95_ms",
    "mobile_p5_change": "mobile_p5_mbps",
    "mobile_geometric_mean_change": "mobile_geometric_mean_mbps",
}


def _contestants(
    given: dict[str, Any], grid: dict[str, list[Any]], seeds: int, reader: InputReader
) -> Iterator[Point]:
    table = radio_of(given).load("policies").POLICIES
    for policy in grid[_POLICY]:
        # For a policy that chooses its own streams and beams, one row stands for every scheme.
        free = all(table.get(str(name), table[PLUG_IN]).chooses_streams for name in as_list(policy))
        own = ({} if free else grid) | {_POLICY: [policy]}
        for point in plan_points(Plan(given, own, seeds), reader):
            if point.error:
                raise InputError(point.error)
            phy = point.runs[0].inputs.scenario.phy
            layer = ("", "") if free else (phy.scheme, phy.precoder)
            names = dict(
                zip((_POLICY, "phy.scheme", "phy.precoder"), (policy, *layer), strict=True)
            )
            yield point._replace(values=names)


def _by_seed(point: Point, store: Store, name: str) -> Iterator[float | None]:
    figure = of_network if name.startswith(("network", "mobile")) else over_cells
    for run in point.runs:
        yield figure(store.summary_of(run), name) if run.identity in store.summaries else None


def _against(first: Point, point: Point, store: Store) -> Row:
    row: Row = {}
    for column, name in _CHANGES.items():
        own, rival = _by_seed(point, store, name), _by_seed(first, store, name)
        row[column], row[f"{column}_ci95"] = paired_change(own, rival)
    return row


def compare(
    scenario: Source = "paper",
    *,
    policy: str | type | Sequence[PolicyChoice] = (),
    scheme: str | Sequence[str] = (),
    precoder: str | Sequence[str] = (),
    seeds: int = 4,
    frames: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Table:
    """Run policies on the same random numbers, and return a row for each.

    Args:
        policy: The policies, by name or as classes. Each is set against the first. By default
            they are the radio's usual rivals.
        scheme, precoder: Values of `phy.scheme` and `phy.precoder` to try with each.
        scenario, seeds, frames, overrides, address, out, progress: As for `sweep`.

    Raises:
        InputError: Something given is wrong. Nothing was started or written.
        RunError: Ray could not start, or the folder could not be written.
    """
    checked_deployment("ray", address)
    classes = PassedClasses()
    changes = flat_keys(with_shortcuts(overrides or {}, {"frames": frames}))
    given = given_keys(scenario, changes)
    policy = policy or radio_of(given).load("policies").COMPARED
    lists = classes.named({_POLICY: policy, "phy.scheme": scheme, "phy.precoder": precoder})
    grid = checked_grid(
        {key: v.split(",") if isinstance(v, str) else v for key, v in lists.items() if v}
    )
    check_not_varied(changes, grid)
    points = list(_contestants(given, grid, seeds, InputReader(classes)))
    check_parameters_are_read(point.runs[0].inputs for point in points)
    folder = None if out is None else Path(out).absolute()
    with claimed(folder, _OWN_FILE) if folder else nullcontext():
        store = Store(folder)
        if folder:
            mark_folder(folder / _OWN_FILE)
        idle = [key for key in grid if not any(point.values[key] for point in points)]
        words = (f"{key} has no effect: these policies choose their own streams." for key in idle)
        for warning in [*source_warnings(scenario), *words, *input_warnings(points)]:
            say(warning)
        failures = run_missing(seed_by_seed(points), store, address, progress)
        rows = [point_row(p, store, failures) | _against(points[0], p, store) for p in points]
        if folder:
            write_csv(folder / "results.csv", rows)
            write_csv(folder / "runs.csv", list(run_rows(points, store)))
    return table_of(rows, points, store)
