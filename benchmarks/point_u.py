"""Point U: four drops of 21 urban cells with ten mobiles each, and figures over all four."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import pcomimo
from benchmarks.long_runs import Keys, workers
from benchmarks.tables import print_table

DROPS = sorted((Path(__file__).parent / "data").glob("uma21-*.csv"))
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
    drops = [
        {"layout.model": "gains", "layout.path": path, "seed": k + 1}
        for k, path in enumerate(DROPS)
    ]
    runs = [[pool.submit(urban, {**drop, **keys}) for drop in drops] for keys in settings]
    return ([run.result() for run in setting] for setting in runs)


def delay_ms(runs: Runs, percent: float = 95) -> float:
    """Over the delivered files of all the runs, from each one's percentiles."""
    curves = [np.array(run["network"]["packet_delay_percentiles"]) for run in runs]
    counts = [run["network"]["packets"]["delivered"] for run in runs]
    grid_ms = np.geomspace(1, 1e5, 20_000)
    # Tails are near straight on these axes.
    tails = [np.interp(np.log(grid_ms), np.log(c[:, 1]), np.log(100.001 - c[:, 0])) for c in curves]
    return float(grid_ms[np.argmax(np.average(np.exp(tails), 0, counts) <= 100 - percent)])


def figures(runs: Runs) -> Mapping[str, str]:
    def mean(name: str) -> float:
        return fmean(run["network"][name] for run in runs)

    cells = [cell for run in runs for cell in run["cells"]]
    return {
        "p95, ms": f"{delay_ms(runs):,.0f}",
        # All files have 4 Mbit, so the slowest twentieth has the lowest perceived throughput.
        "p5, Mbit/s": f"{4000 / delay_ms(runs):.1f}",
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
