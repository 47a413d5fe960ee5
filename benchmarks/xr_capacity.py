"""XR capacity with NR links: the most mobiles in a cell of which nine in ten are satisfied."""

from statistics import fmean

import pcomimo
from benchmarks.latency import INDEPENDENT
from benchmarks.long_runs import Keys, workers
from benchmarks.nr_latency import CLUSTERS
from benchmarks.tables import print_table

XR = {
    "frames": 6000,
    "network": {"bandwidth_mhz": 100, "frame_ms": 0.5},
    "traffic": {"model": "xr", "rate_mbps": 30, "delay_budget_ms": 10},
}
CONTROLLERS = {
    "`independent`, shortest first": INDEPENDENT,
    "`independent`, proportional fair": INDEPENDENT | {"control.scheduler": "proportional-fair"},
    "`learned` on site clusters": CLUSTERS,
    **{f"`priced`, {ms} ms": {"backhaul.latency_ms": ms} for ms in (0, 2, 10)},
}
MOBILES, SEEDS = range(1, 7), (101, 102, 103)


def _satisfied(keys: Keys) -> float:
    summary = pcomimo.run("urban-nr", overrides={**XR, **keys}, engine="local")
    return summary["network"]["satisfied_fraction"]


def main() -> None:
    rows = []
    with workers() as pool:
        for name, keys in CONTROLLERS.items():
            runs = [
                [{**keys, "network.mobiles_per_cell": count, "seed": seed} for seed in SEEDS]
                for count in MOBILES
            ]
            futures = [[pool.submit(_satisfied, run) for run in drops] for drops in runs]
            shares = [fmean(run.result() for run in drops) for drops in futures]
            capacity = next(
                (k for k, share in enumerate(shares) if share < 0.9), f"≥ {MOBILES[-1]}"
            )
            rows.append([name, *(f"{share:.0%}" for share in shares), capacity])
    print_table("Satisfied mobiles", ["Mobiles a cell", *map(str, MOBILES), "Capacity"], rows)
