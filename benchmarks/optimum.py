"""The optimum's prediction, what it gives when played, and how far `learned` is behind."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from statistics import fmean
from typing import Any

import pcomimo
from benchmarks.tables import print_table
from bs_agent.flat.pricing.cost import drop_cost_per_bit
from pco_core.units import mbps_to_bits_per_frame
from pcomimo.flat.optimum.problem import pose
from pcomimo.reading import load_scenario
from pcomimo.studies.estimates import interval

SEEDS = range(1, 7)
SETTINGS = {
    "`small` (8 dB)": {},
    "0 dB": {"power.budget_db": 0},
    "4 dB": {"power.budget_db": 4},
    "Backhaul of 5 Mbit/s": {"backhaul.budget_mbps": 5},
    "v = 0": {"channel.error_variance": 0},
    "v = 0.15": {"channel.error_variance": 0.15},
    "`mismatch`": {"channel.error": "mismatch"},
}


def _summary(keys: Mapping[str, Any]) -> dict[str, Any]:
    return pcomimo.run("small", overrides=keys, frames=1_000_000, engine="local")


def _cost(summary: Mapping[str, Any], keys: Mapping[str, Any]) -> float:
    """The solver's objective, as a run met it."""
    problem = pose(load_scenario("small", {**keys, "control.policy": "optimal"}))
    total = 0.0
    for station, cell in zip(problem.stations, summary["cells"], strict=True):
        dropped_mbps = cell["drop_fraction"] * cell["offered_mbps"]
        dropped_bits = mbps_to_bits_per_frame(dropped_mbps, problem.network.frame_ms)
        total += 1e6 * cell["mean_queue_mbit"] / station.buffer_bits
        total += dropped_bits * drop_cost_per_bit(station)
    return total


def _delay(runs: Sequence[Mapping[str, Any]]) -> str:
    mean_ms, half_ms = interval([fmean(cell["delay_ms"] for cell in run["cells"]) for run in runs])
    dropped = fmean(cell["drop_fraction"] for run in runs for cell in run["cells"])
    return f"{mean_ms:,.0f}{f' ± {half_ms:.0f}' if half_ms else ''} ({dropped:.1%})"


def _rows(pool: Executor) -> Iterator[list[str]]:
    for name, keys in SETTINGS.items():
        learned, played = (
            pool.map(_summary, [keys | {"seed": s, "control.policy": policy} for s in SEEDS])
            for policy in ("learned", "optimal")
        )
        played, learned = list(played), list(learned)
        optimum = played[0]["optimum"]
        gap, half_width = interval(
            [
                _cost(ours, keys) / _cost(best, keys) - 1
                for ours, best in zip(learned, played, strict=True)
            ]
        )
        power = fmean(c["power"] / c["power_budget"] for run in played for c in run["cells"])
        yield [
            name,
            *map(_delay, ([optimum], played, learned)),
            f"{gap:+.1%} ± {half_width:.1%}",
            f"{optimum['discretisation_error']['total']:.1%}",
            f"{power:.3f}",
            f"{optimum['solve_s']:.0f}",
        ]


def main() -> None:
    header = [
        "Setting",
        "Predicted",
        "`optimal`",
        "`learned`",
        "Gap in cost",
        "Error",
        "Power",
        "Solving, s",
    ]
    title = f"Delay in ms (dropped), over cells and {len(SEEDS)} seeds, with 95% intervals"
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        print_table(title, header, _rows(pool))
