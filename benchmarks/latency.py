"""Backhaul latency at Shannon's limit, on the paper's network, and what real links cost to run."""

from concurrent.futures import Executor
from statistics import fmean, median

import numpy as np

import pcomimo
from benchmarks.long_runs import Keys, run_all, workers
from benchmarks.point_u import load, tabulate
from benchmarks.tables import print_table

LATENCIES_MS = (0, 2, 5, 10, 20, 50)
INDEPENDENT = {"control.policy": "independent", "control.scheduler": "shortest-first"}
# Point A at two thirds of its load, as NR links carry less.
PAPER_NR = {
    "phy.link": "nr",
    "network.frame_ms": 1,
    "frames": 500_000,
    "traffic.packets_per_s": 4,
    "channel.error": "aged",
    "channel.doppler_hz": 10,
}


def on_every_link(latency_ms: float) -> Keys:
    """Those within a site too."""
    return {"backhaul.latency_ms": (latency_ms * (1 - np.eye(21))).tolist()}


def _at_shannons_limit(pool: Executor) -> None:
    settings = {"`independent`": INDEPENDENT}
    settings |= {f"`priced`, {ms} ms": {"backhaul.latency_ms": ms} for ms in (0, 5, 10, 20, 50)}
    settings |= {f"`priced`, {ms} ms on every link": on_every_link(ms) for ms in (5, 10, 20, 50)}
    tabulate(pool, "At 30 Mbit/s", {name: {**keys, **load(30)} for name, keys in settings.items()})


def _on_the_papers_network(pool: Executor) -> None:
    columns = [{"backhaul.latency_ms": ms} for ms in LATENCIES_MS] + [{"backhaul.budget_mbps": 0}]
    rows = []
    for policy in ("learned", "adaptive"):
        settings = [{**PAPER_NR, **keys, "control.policy": policy} for keys in columns]
        entries = [
            f"{fmean(cell['delay_ms'] for cell in cells):.0f} "
            f"({fmean(cell['backhaul_mbps'] for cell in cells):.1f})"
            + " overloaded"
            * any(cell["overloaded"] for cell in cells)
            for cells in run_all(pool, settings, range(1, 3))
        ]
        rows.append([f"`{policy}`", *entries])
    header = ["Latency, ms", *map(str, LATENCIES_MS), "No shared data"]
    print_table("The paper's network: mean delay in ms (shared Mbit/s)", header, rows)


def _frame_cost() -> None:
    def frame_us(preset: str, keys: Keys) -> float:
        summary = pcomimo.run(preset, overrides={**keys, "frames": 10_000}, engine="local")
        return 1e6 / summary["frames_per_s"]

    rows = []
    for name, keys in (
        ("Full buffers", {"traffic.model": "full-buffer"}),
        ("No traffic", load(1e-3)),
    ):
        pairs = [[frame_us(preset, keys) for preset in ("urban", "urban-nr")] for _ in range(3)]
        times = (f"{median(column):.0f}" for column in zip(*pairs, strict=True))
        rows.append([name, *times, f"{median(nr / plain for plain, nr in pairs):.2f}"])
    print_table("µs a frame", ["", "`urban`", "`urban-nr`", "Ratio"], rows)


def main() -> None:
    with workers() as pool:
        _at_shannons_limit(pool)
        _on_the_papers_network(pool)
    _frame_cost()
