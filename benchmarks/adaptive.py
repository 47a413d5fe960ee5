"""What `adaptive` achieves, what each of its ingredients gains, and how soon it has learned."""

from collections.abc import Iterator
from concurrent.futures import Executor
from statistics import mean
from typing import get_args

from benchmarks.long_runs import POINT_B, Cells, backhaul_share, power_share, run_all, workers
from benchmarks.tables import print_table
from pcomimo.scenarios.flat.policy_keys import Ingredient

ADAPTIVE = {"control.policy": "adaptive"}
POINTS = {"A": {}, "B": POINT_B, "C": {"channel.error_variance": 0.15, "power.budget_db": 16}}
OTHERS = {
    **{f"without `{name}`": ADAPTIVE | {"control.without": name} for name in get_args(Ingredient)},
    "with streams capped at half the budget": ADAPTIVE | {"control.power_cap_factor": 0.5},
    "`learned` on `full`": {"phy.scheme": "full"},
    "`learned`, `aligned`": {"phy.precoder": "aligned"},
    "`max-weight` on `full`": {"control.policy": "max-weight", "phy.scheme": "full"},
    "`learned`": {},
}
COLD_START = ADAPTIVE | {"warmup_frames": 4000, "frames": 20_000}
COLD_SEEDS = range(1, 31)


def _delay_ms(cells: Cells) -> float:
    return mean(cell["delay_ms"] for cell in cells)


def _dropped(cells: Cells) -> float:
    return mean(cell["drop_fraction"] for cell in cells)


def _headline(name: str, cells: Cells) -> list[str]:
    delays_ms = [cell["delay_ms"] for cell in cells]
    return [
        name,
        f"{_delay_ms(cells):.1f} ({min(delays_ms):.1f}–{max(delays_ms):.1f})",
        f"{mean(cell['packet_delay_ms']['p99'] for cell in cells):.0f}",
        f"{_dropped(cells):.2%}",
        f"{power_share(cells):.3f}",
        f"{backhaul_share(cells):.3f}",
    ]


def _others(pool: Executor) -> Iterator[list[str]]:
    for name, keys in OTHERS.items():
        results = run_all(pool, [point | keys for point in POINTS.values()])
        yield [name, *(f"{_delay_ms(cells):,.1f} ({_dropped(cells):.1%})" for cells in results)]


def main() -> None:
    with workers() as pool:
        results = list(run_all(pool, [point | ADAPTIVE for point in POINTS.values()]))
        header = ["Point", "Delay, ms", "Packet p99, ms", "Dropped", "Power", "Backhaul"]
        print_table("`adaptive`", header, map(_headline, POINTS, results))

        (early,) = run_all(pool, [COLD_START], COLD_SEEDS)
        gap = _delay_ms(early) / _delay_ms(results[0]) - 1
        row = [f"{_delay_ms(early):.1f}", f"{gap:+.1%}", f"{power_share(early):.3f}"]
        print_table(
            f"Frames 4,000 to 20,000 at A, over {len(COLD_SEEDS)} seeds",
            ["Delay, ms", "Over the long run's", "Power"],
            [row],
        )
        print_table("Delay in ms, and the share dropped", ["Controller", *POINTS], _others(pool))
