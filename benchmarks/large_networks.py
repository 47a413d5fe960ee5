"""The time and the memory of a frame on `local`, as a layout grows."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import pcomimo
from benchmarks.speed import frame_s
from benchmarks.tables import print_table

POLICIES = ("independent", "priced")
RINGS = {21: 1, 57: 2, 273: 5}
FRAMES = 8192


def _peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measure(policy: str, rings: int) -> tuple[float, float, float]:
    """Seconds a frame, those over the paper's frame, and the memory above a run of one cell's."""
    pcomimo.run({"network.cells": 1}, policy=policy, engine="local", frames=10)
    paper_s, before_mib = frame_s("local", 200_000), _peak_mib()
    keys = {"layout.rings": rings, "frames": FRAMES}
    own_s = 1 / pcomimo.run("urban", policy=policy, overrides=keys, engine="local")["frames_per_s"]
    return own_s, 2 * own_s / (paper_s + frame_s("local", 200_000)), _peak_mib() - before_mib


def main() -> None:
    rows = []
    # A process for each run, since a peak of memory cannot be reset. A spawned one would inherit
    # ours, and one that compiles would have the compiler's.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        for policy in POLICIES:
            pool.submit(_measure, policy, 1).result()
            for cells, rings in RINGS.items():
                runs = [pool.submit(_measure, policy, rings) for _ in range(3 if rings < 5 else 1)]
                own_s, ratio, mib = map(median, zip(*(run.result() for run in runs), strict=True))
                each = (f"{value / cells:.2f}" for value in (ratio, mib))
                rows.append([f"`{policy}`", cells, f"{1e6 * own_s:,.0f}", f"{ratio:.0f}", *each])
    header = [
        "Policy",
        "Cells",
        "µs a frame",
        "In paper's frames",
        "Of those, a cell",
        "MiB a cell",
    ]
    print_table("`urban` with more rings", header, rows)
