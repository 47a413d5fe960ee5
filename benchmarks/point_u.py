"""Point U: four drops of 21 urban cells with ten mobiles each, and figures over all four."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from statistics import fmean
from typing import Any

import pcomimo
from benchmarks.long_runs import Keys, workers
from benchmarks.tables import print_table

SEEDS = range(101, 105)
"""Of the drops. No constant was chosen on these."""
Runs = list[dict[str, Any]]

SITES = {"backhaul.budget_mbps": float("inf")}
CONTROLLERS = {
    f"`{policy}`, {scheduler}": {"control.policy": policy, "control.scheduler": scheduler} | keys
    for policy, scheduler, keys in (
        ("independent", "round-robin", {}),
        ("independent", "proportional-fair", {}),
        ("independent", "shortest-first", {}),
        ("learned", "shortest-first", SITES),
        ("adaptive", "shortest-first", SITES),
    )
}


def load(cell_mbps: float) -> Keys:
    return {"traffic.files_per_s": cell_mbps / 40}


def urban(keys: Keys) -> dict[str, Any]:
    summary = pcomimo.run("urban", overrides=keys, engine="local")
    return {name: summary[name] for name in ("network", "cells", "mobiles", "layout")}


def on_the_drops(pool: Executor, settings: Iterable[Keys]) -> Iterator[Runs]:
    drops = [{"seed": seed} for seed in SEEDS]
    runs = [[pool.submit(urban, {**drop, **keys}) for drop in drops] for keys in settings]
    return ([run.result() for run in setting] for setting in runs)


def delay_ms(runs: Runs, percent: int = 95) -> float:
    """The mean of the drops' percentiles, as a sweep gives it."""
    return fmean(run["network"]["packet_delay_ms"][f"p{percent}"] for run in runs)


def figures(runs: Runs) -> Mapping[str, str]:
    def mean(name: str) -> float:
        return fmean(run["network"][name] for run in runs)

    cells = [cell for run in runs for cell in run["cells"]]
    return {
        "p50, ms": f"{delay_ms(runs, 50):,.0f}",
        "p95, ms": f"{delay_ms(runs):,.0f}",
        "User p5, Mbit/s": f"{fmean(run['network']['user_mbps']['p5'] for run in runs):.1f}",
        "Dropped": f"{mean('drop_fraction'):.1%}",
        "Starved mobiles": str(sum(m["starved"] for run in runs for m in run["mobiles"])),
        "Power": f"{fmean(cell['power'] / cell['power_budget'] for cell in cells):.2f}",
        "Shared, Mbit/s": f"{mean('backhaul_mbps'):.1f}",
        "All sent, Mbit/s": f"{mean('backhaul_total_mbps'):.1f}",
    }


def tabulate(pool: Executor, title: str, settings: Mapping[str, Keys]) -> list[Runs]:
    results = list(on_the_drops(pool, settings.values()))
    rows = [figures(runs) for runs in results]
    named = ([name, *row.values()] for name, row in zip(settings, rows, strict=True))
    print_table(title, ["Controller", *rows[0]], named)
    return results


def main() -> None:
    with workers() as pool:
        settings = {name: {**keys, **load(30)} for name, keys in CONTROLLERS.items()}
        tabulate(pool, "At 30 Mbit/s a cell", settings)
