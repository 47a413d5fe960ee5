"""`priced` at point U: delay against load and backhaul, and what each ingredient gains."""

import math
from concurrent.futures import Executor
from pathlib import Path
from statistics import fmean
from typing import get_args

from benchmarks.long_runs import POINT_B, backhaul_share, power_share, run_all, workers
from benchmarks.point_u import delay_ms, load, tabulate
from benchmarks.tables import print_table
from pcomimo.display import charts
from pcomimo.scenarios.flat.policy_keys import PricedIngredient

CURVES = {
    "`independent`": {"control.policy": "independent", "control.scheduler": "shortest-first"},
    "`priced`, no shared data": {"backhaul.budget_mbps": 0},
    "`priced`, 10 Mbit/s": {},
}
LOADS_MBPS = (20, 30, 40, 50, 60, 70)
BUDGETS_MBPS = (2, 5, 20, math.inf)
VARIANTS = {
    **{
        f"without `{name}`": {"control.priced_without": name, "control.scheduler": "shortest-first"}
        for name in get_args(PricedIngredient)
    },
    "8 measured cells, clusters of 6": {
        "cooperation.measured_cells": 8,
        "cooperation.cluster_cells": 6,
    },
    **{f"{count} faded links": {"layout.faded_links": count} for count in (4, 21)},
}
_PLOT = Path(__file__).parents[1] / "docs/results/flat/delay_vs_load.png"


def draw(curves_ms: dict[str, list[float]]) -> None:
    figure, grid = charts.panels(1, (1,))
    figure.set_size_inches(6.4, 4.2)
    axes, looks = grid[0, 0], {}
    for index, (name, delays_ms) in enumerate(curves_ms.items()):
        look = looks[name.replace("`", "")] = {"color": charts.style(index)["color"], "marker": "o"}
        axes.plot(LOADS_MBPS[: len(delays_ms)], delays_ms, **look)
    axes.set(xlabel="Load of a cell (Mbit/s)", ylabel="File delay, 95th percentile (ms)")
    axes.set_ylim(0, 1400)
    charts.add_legend(figure, looks, overload=False)
    charts.save(figure, _PLOT)


def _against_load(pool: Executor) -> None:
    curves_ms = {}
    for index, (name, keys) in enumerate(CURVES.items()):
        loads_mbps = LOADS_MBPS[:4] if index == 0 else LOADS_MBPS
        results = tabulate(pool, name, {f"{mbps}": {**keys, **load(mbps)} for mbps in loads_mbps})
        curves_ms[name] = [*map(delay_ms, results)]
    draw(curves_ms)


def _on_the_papers_network(pool: Executor) -> None:
    names = [(point, policy) for point in "AB" for policy in ("priced", "adaptive")]
    settings = [{"control.policy": p, **(POINT_B if point == "B" else {})} for point, p in names]
    rows = (
        [
            *name,
            f"{fmean(cell['delay_ms'] for cell in cells):.0f}",
            f"{power_share(cells):.3f}",
            f"{backhaul_share(cells):.3f}",
        ]
        for name, cells in zip(names, run_all(pool, settings), strict=True)
    )
    print_table("The paper's network", ["Point", "Policy", "Delay, ms", "Power", "Backhaul"], rows)


def main() -> None:
    with workers() as pool:
        _against_load(pool)
        budgets = {f"{mbps}": {"backhaul.budget_mbps": mbps} for mbps in BUDGETS_MBPS}
        tabulate(pool, "By the backhaul budget", budgets)
        tabulate(pool, "Variants", VARIANTS)
        _on_the_papers_network(pool)
