"""`priced` beside the best of its rivals, over environments, loads, arrays, errors and traffic."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from benchmarks.long_runs import Keys, workers
from benchmarks.point_u import SEEDS, urban
from benchmarks.tables import print_table

POINTS = (
    ("files", "uma", 15, 2, 0.2),
    ("files", "uma", 45, 8, 0.01),
    ("files", "umi", 15, 8, 0.2),
    ("files", "umi", 30, 2, 0.01),
    ("files", "umi", 35, 4, 0.2),
    ("xr", "uma", 10, 4, 0.2),
    ("xr", "uma", 40, 8, 0.2),
    ("xr", "umi", 10, 2, 0.01),
    ("xr", "umi", 30, 4, 0.01),
    ("full buffer", "uma", None, 2, 0.01),
    ("full buffer", "uma", None, 4, 0.2),
    ("full buffer", "umi", None, 8, 0.01),
    ("full buffer", "umi", None, 2, 0.2),
)
"""Traffic, environment, Mbit/s a cell, antennas and v."""
FRAMES = 6000
XR_MOBILES = 2
MEASURES: dict[str, Callable[[dict[str, Any]], float | None]] = {
    "files": lambda mobile: mobile["user_mbps"],
    "xr": lambda mobile: 100 * (mobile["within_delay_budget"] or 0),
    "full buffer": lambda mobile: mobile["goodput_mbps"],
}


def point_keys(traffic: str, place: str, mbps: float | None, antennas: int, v: float) -> Keys:
    keys = {"layout.environment": place, "network.bs_antennas": antennas, "frames": FRAMES}
    keys |= {"channel.error_variance": v, "seed": SEEDS[0]}
    if mbps is None:
        return keys | {"traffic.model": "full-buffer"}
    if traffic == "files":
        return keys | {"traffic.files_per_s": mbps / 40}
    xr = {"traffic.model": "xr", "traffic.rate_mbps": mbps / XR_MOBILES}
    return keys | xr | {"traffic.delay_budget_ms": 20, "network.mobiles_per_cell": XR_MOBILES}


def rivals(traffic: str) -> list[Keys]:
    # With full buffers, shortest first serves one mobile of a cell and starves the rest.
    schedulers = [
        "proportional-fair",
        "round-robin" if traffic == "full buffer" else "shortest-first",
    ]
    return [
        {"control.policy": policy, "control.scheduler": scheduler}
        for policy in ("independent", "learned", "adaptive")
        for scheduler in schedulers
    ]


def mean_and_worst(traffic: str, keys: Keys) -> tuple[float, float]:
    """Over all mobiles, and over the worst twentieth. One that got nothing counts as zero."""
    values = np.sort([MEASURES[traffic](mobile) or 0 for mobile in urban(keys)["mobiles"]])
    return float(values.mean()), float(values[: -(-len(values) // 20)].mean())


def _rows(pool: Executor) -> Iterator[list[object]]:
    runs = [
        [
            pool.submit(mean_and_worst, point[0], {**point_keys(*point), **keys})
            for keys in ({"control.policy": "priced"}, *rivals(point[0]))
        ]
        for point in POINTS
    ]
    for point, (priced, *others) in zip(POINTS, runs, strict=True):
        row: list[object] = ["" if value is None else value for value in point]
        found = np.array([run.result() for run in others])
        for own, theirs in zip(priced.result(), found.T, strict=True):
            name = rivals(point[0])[theirs.argmax()]["control.policy"]
            row += [f"{own:.3g}", f"{theirs.max():.3g} `{name}`"]
        yield row


def main() -> None:
    header = [
        "Traffic",
        "Place",
        "Mbit/s",
        "M",
        "v",
        "Mean",
        "Best rival",
        "Worst 5%",
        "Best rival",
    ]
    with workers() as pool:
        print_table("`priced` beside its rivals", header, _rows(pool))
