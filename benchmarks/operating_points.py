"""What `learned` and the baselines achieve in long runs: delay, drops and budgets, over seeds."""

from collections.abc import Iterator
from concurrent.futures import Executor
from statistics import mean

from benchmarks.long_runs import POINT_B, SEEDS, backhaul_share, power_share, run_all, workers
from benchmarks.tables import print_table

PERFECT_CSIT = {"channel.error_variance": 0}
THRESHOLD_COST = {"control.cost": "threshold"}
POINTS = {
    "A": {},
    "B": POINT_B,
    "A on the `finite` channel (the preset)": {"channel.model": "finite"},
    "A with v = 0.15": {"channel.error_variance": 0.15},
    **{f"A at {db} dB": {"power.budget_db": db} for db in (0, 4, 8, 16, 20)},
    "A with the threshold cost": THRESHOLD_COST,
    "A with v = 0": PERFECT_CSIT,
    "A with v = 0 and the threshold cost": PERFECT_CSIT | THRESHOLD_COST,
    **{
        f"{name} with `{policy}`": keys | {"control.policy": policy}
        for name, keys in (("A", {}), ("B", POINT_B))
        for policy in ("channel-aware", "olla", "max-weight")
    },
    "A with `olla` and no boost": {"control.policy": "olla", "control.sharpness": 0.1},
}


def _rows(pool: Executor) -> Iterator[list[str]]:
    for name, cells in zip(POINTS, run_all(pool, POINTS.values()), strict=True):
        delays_ms = [cell["delay_ms"] for cell in cells]
        yield [
            name,
            f"{mean(delays_ms):,.0f} ({min(delays_ms):,.0f}–{max(delays_ms):,.0f})",
            f"{mean(cell['drop_fraction'] for cell in cells):.1%}",
            f"{mean(cell['over_threshold_fraction'] for cell in cells):.1%}",
            f"{power_share(cells):.3f}",
            f"{backhaul_share(cells):.3f}",
        ]


def main() -> None:
    header = ["Setting", "Delay, ms", "Dropped", "Over threshold", "Power", "Backhaul"]
    title = f"Mean (range) over cells and {len(SEEDS)} seeds; the largest share used of each budget"
    with workers() as pool:
        print_table(title, header, _rows(pool))
