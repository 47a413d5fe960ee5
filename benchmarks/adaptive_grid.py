"""`adaptive` against the best other distributed controller, over a grid of settings.

Full-length runs of every pair would take days, so each stage lengthens only the runs that matter:
short ones pick each point's two best rivals, longer ones measure all points, and full ones settle
those that are close.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from itertools import pairwise, product
from statistics import mean, median
from typing import NamedTuple

from benchmarks.long_runs import SEEDS, Cells, Keys, backhaul_share, power_share, run_all, workers
from benchmarks.tables import print_table

ADAPTIVE = {"control.policy": "adaptive"}
POWERS_DB, BACKHAULS_MBPS = range(0, 21, 4), (0, 10, 40, math.inf)
NETWORKS = list(product((2, 3), (0, 0.0225, 0.15)))
PICKING_FRAMES, MEASURING_FRAMES = 20_000, 200_000
ONE_SEED = range(1, 2)
CLOSE_RIVAL, CLOSE_STEP = 0.97, 1.02
"""Ratios above these are settled by full runs."""


class Point(NamedTuple):
    cells: int
    variance: float
    power_db: int
    backhaul_mbps: float

    def keys(self) -> Keys:
        names = "network.cells", "channel.error_variance", "power.budget_db", "backhaul.budget_mbps"
        return dict(zip(names, self, strict=True))

    def __str__(self) -> str:
        return "K = {}, v = {}, {} dB, {} Mbit/s".format(*self)


POINTS = [Point(*net, *rest) for net in NETWORKS for rest in product(POWERS_DB, BACKHAULS_MBPS)]


def rivals(point: Point) -> list[Keys]:
    """`channel-aware` loses most blocks to any error, and with three cells `pco` is `full`."""
    policies = ["learned", "olla", "max-weight"] + ["channel-aware"] * (point.variance == 0)
    schemes = ["coordinated"] + ["pco", "unidirectional"] * (point.cells == 2)
    layers = list(product(schemes, ("dominant", "aligned")))
    layers += [("full", "dominant")] * (point.backhaul_mbps > 0)
    return [
        {"control.policy": policy, "phy.scheme": scheme, "phy.precoder": precoder}
        for policy in policies
        for scheme, precoder in layers
    ]


def _mean(cells: Cells, name: str) -> float:
    return mean(math.inf if cell[name] is None else cell[name] for cell in cells)


def _rank(cells: Cells) -> tuple[bool, float]:
    """Lower is better: stable ones by their delay, and then the others by their goodput."""
    overloaded = any(cell["overloaded"] for cell in cells)
    return overloaded, -_mean(cells, "goodput_mbps") if overloaded else _mean(cells, "delay_ms")


def _behind(own: Cells, rival: Cells) -> float:
    """Over 1 where `adaptive` is the worse."""
    if _rank(rival)[0]:
        return _mean(rival, "goodput_mbps") / _mean(own, "goodput_mbps")
    return _mean(own, "delay_ms") / _mean(rival, "delay_ms")


def _ranked(
    pool: Executor, point: Point, among: Sequence[Keys], frames: int
) -> list[tuple[Keys, Cells]]:
    results = run_all(pool, [{**point.keys(), **k, "frames": frames} for k in among], ONE_SEED)
    return sorted(zip(among, results, strict=True), key=lambda pair: _rank(pair[1]))


def _steps() -> Iterator[tuple[Point, Point]]:
    for point in POINTS:
        for name, values in (("power_db", POWERS_DB), ("backhaul_mbps", BACKHAULS_MBPS)):
            if (larger := dict(pairwise(values)).get(getattr(point, name))) is not None:
                yield point, point._replace(**{name: larger})


def _rise(before: Cells, after: Cells) -> float:
    return _mean(after, "delay_ms") / _mean(before, "delay_ms")


def main() -> None:
    with workers() as pool:
        settings = [{**point.keys(), **ADAPTIVE, "frames": MEASURING_FRAMES} for point in POINTS]
        own = dict(zip(POINTS, run_all(pool, settings, ONE_SEED), strict=True))
        best: dict[Point, Keys] = {}
        behind: dict[Point, float] = {}
        for point in POINTS:
            picked = [keys for keys, _ in _ranked(pool, point, rivals(point), PICKING_FRAMES)[:2]]
            best[point], cells = _ranked(pool, point, picked, MEASURING_FRAMES)[0]
            behind[point] = _behind(own[point], cells)
        rises = {step: _rise(own[step[0]], own[step[1]]) for step in _steps()}

        def by_network() -> Iterator[list[object]]:
            for network in NETWORKS:
                points = [point for point in POINTS if point[:2] == network]
                ratios = [behind[point] for point in points]
                rise = max(rise for step, rise in rises.items() if step[0] in points)
                used = [f(own[point]) for point in points for f in (power_share, backhaul_share)]
                figures = min(ratios), median(ratios), max(ratios), rise, max(used)
                yield [*network, *(f"{figure:.3f}" for figure in figures)]

        header = ["K", "v", "Best", "Median", "Worst", "Worst step", "Budget used"]
        print_table(f"One seed of {MEASURING_FRAMES:,} frames", header, by_network())

        def close_calls() -> Iterator[list[object]]:
            for point in sorted(POINTS, key=behind.__getitem__, reverse=True):
                if behind[point] > CLOSE_RIVAL:
                    pair = run_all(pool, [{**point.keys(), **k} for k in (ADAPTIVE, best[point])])
                    ratio = _behind(*pair)
                    against = ", ".join(best[point].values())
                    yield [point, against, f"{ratio:.3f}"]
            for step in sorted(rises, key=rises.__getitem__, reverse=True):
                if rises[step] > CLOSE_STEP:
                    ratio = _rise(*run_all(pool, [{**p.keys(), **ADAPTIVE} for p in step]))
                    yield [step[1], step[0], f"{ratio:.3f}"]

        header = ["Point", "Against", "Ratio"]
        print_table(f"The close ones, over {len(SEEDS)} full-length seeds", header, close_calls())
