"""Runs on the `local` engine, several at a time."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pcomimo

Keys = Mapping[str, Any]
Cells = list[dict[str, Any]]

SEEDS = range(1, 5)
POINT_A = {"channel.model": "rayleigh", "frames": 1_000_000}
POINT_B = {"traffic.packets_per_s": 7, "backhaul.budget_mbps": 10}
"""Changes to point A, as is every other setting."""


def workers() -> Executor:
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def _cells(keys: Keys) -> Cells:
    return pcomimo.run(keys, engine="local")["cells"]


def run_all(pool: Executor, settings: Iterable[Keys], seeds: range = SEEDS) -> Iterable[Cells]:
    """For each setting in turn, the cells of all its seeds."""
    runs = [
        [pool.submit(_cells, {**POINT_A, **keys, "seed": seed}) for seed in seeds]
        for keys in settings
    ]
    return ([cell for run in setting for cell in run.result()] for setting in runs)


def power_share(cells: Cells) -> float:
    return max(cell["power"] / cell["power_budget"] for cell in cells)


def backhaul_share(cells: Cells) -> float:
    shares = [
        cell["backhaul_mbps"] / cell["backhaul_budget_mbps"]
        for cell in cells
        if cell["backhaul_budget_mbps"]
    ]
    return max(shares, default=0)
