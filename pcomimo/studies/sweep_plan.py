"""What a sweep is to run, and `sweep.toml`, in which its folder remembers that."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from pco_core.errors import InputError
from pco_core.limits import MAX_SWEEP_RUNS
from pcomimo.inputs import InputReader
from pcomimo.reading import load_scenario
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.loading import (
    READING_KEYS,
    SPLIT_KEYS,
    chosen_keys,
    flat_keys,
    radio_of,
    read_toml,
)
from pcomimo.scenarios.mistakes import mistake, show
from pcomimo.studies.grid import checked_grid
from pcomimo.studies.store import Run
from pcomimo.system.files import check_format

PLAN_FILE = "sweep.toml"
SWEEP_FORMAT = 2
"""In format 1 some keys had other defaults."""


class Plan(NamedTuple):
    scenario: dict[str, Any]
    """By dotted key, as given: derived defaults must follow the varied keys."""
    grid: dict[str, list[Any]]
    seeds: int
    format: int = SWEEP_FORMAT

    def toml(self) -> str:
        # None asks for the default, as leaving a key out does.
        scenario = {key: value for key, value in self.scenario.items() if value is not None}
        keys = {"seeds": self.seeds, "scenario": scenario, "vary": self.grid}
        return tomli_w.dumps({"format": self.format} | keys)


class Point(NamedTuple):
    values: dict[str, Any]
    runs: list[Run]
    error: str | None
    """Why it has no runs."""


def read_plan(folder: Path) -> Plan | None:
    path = folder / PLAN_FILE
    if not path.is_file():
        return None
    keys = read_toml(path)
    if keys.get("format", 1) != 1:
        check_format(path, keys["format"], SWEEP_FORMAT)
    if set(keys) != {"format", "seeds", "scenario", "vary"} or not isinstance(
        keys["scenario"], dict
    ):
        raise InputError(f"{path}: must hold format, seeds, [scenario] and [vary], and no more")
    try:
        scenario = flat_keys(keys["scenario"])
        if keys["format"] == 1:
            scenario = _earlier_defaults(scenario) | scenario
        return Plan(scenario, checked_grid(keys["vary"]), keys["seeds"], keys["format"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _earlier_defaults(scenario: Mapping[str, Any]) -> dict[str, Any]:
    return dict(radio_of(scenario).load("scenario").EARLIER_DEFAULTS)


def continued(stored: Plan, plan: Plan, changes: Mapping[str, Any]) -> Plan:
    """A sweep goes on with the defaults that it began with, so its own command still finds it."""
    earlier = _earlier_defaults(stored.scenario) if stored.format == 1 else {}
    chosen = chosen_keys(plan.scenario, changes)
    kept = {key: stored.scenario[key] for key in earlier if key not in chosen}
    return plan._replace(scenario=plan.scenario | kept, format=stored.format)


def check_not_varied(changes: Mapping[str, Any], grid: Mapping[str, Any]) -> None:
    for key in grid.keys() & changes.keys():
        raise InputError(mistake(key, changes[key], "is also varied; keep one"))
    for key in changes.keys() & SPLIT_KEYS if "phy.scheme" in grid else ():
        raise InputError(mistake(key, changes[key], "is set by phy.scheme, which is varied"))


def check_same_scenario(folder: Path, stored: Plan, plan: Plan) -> None:
    """A folder's tables are for one scenario. Its grid, its seeds and its answers may change."""
    for key in (*KEYS, *stored.scenario, *plan.scenario):
        default = KEYS[key].default if key in KEYS else None
        before, now = (keys.get(key, default) for keys in (stored.scenario, plan.scenario))
        is_free = key in (*plan.grid, "format", "from_preset") or key.startswith(READING_KEYS)
        if before != now and not is_free:
            was, asked = (
                "its default" if value is None else show(value) for value in (before, now)
            )
            raise InputError(
                f"out = {folder}: holds a sweep with {key} at {was}, and this one has {asked}; "
                "name a new folder, or vary that key"
            )


def _points(plan: Plan, reader: InputReader) -> Iterator[Point]:
    for values in product(*plan.grid.values()):
        keys: Mapping[str, Any] = dict(zip(plan.grid, values, strict=True))
        try:
            first_seed = load_scenario(plan.scenario, keys).seed
            seeds = range(first_seed, first_seed + plan.seeds)
            scenarios = (load_scenario(plan.scenario, {**keys, "seed": seed}) for seed in seeds)
            runs = [Run(reader.check(scenario)) for scenario in scenarios]
        except InputError as error:
            yield Point(dict(keys), [], str(error))
        else:
            yield Point(dict(keys), runs, None)


def plan_points(plan: Plan, reader: InputReader) -> list[Point]:
    """A point that cannot run is kept, with its error, unless none can."""
    if type(plan.seeds) is not int or plan.seeds < 1:
        raise InputError(mistake("seeds", plan.seeds, "must be a whole number, at least 1"))
    if not plan.grid:
        raise InputError("there is nothing to vary: give, say, --vary power.budget_db=0:20:4")
    runs = plan.seeds * math.prod(map(len, plan.grid.values()))
    if runs > MAX_SWEEP_RUNS:
        raise InputError(f"the sweep has {runs:,} runs, and the limit is {MAX_SWEEP_RUNS:,}")
    points = list(_points(plan, reader))
    if not any(point.runs for point in points):
        raise InputError(points[0].error)
    return points


def seed_by_seed(points: Sequence[Point]) -> list[Run]:
    """In this order, an interrupted study has some of every point."""
    return [run for seed in zip(*(p.runs for p in points if p.runs), strict=True) for run in seed]
