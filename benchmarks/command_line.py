"""How long a user waits for the command, and whether it keeps up with the wall clock."""

import os
import tempfile
from collections.abc import Iterator
from statistics import median

import psutil

from benchmarks.processes import wall_s
from benchmarks.tables import print_table
from pcomimo import run

REALTIME_FRAMES = 4000


def _waits() -> Iterator[list[str]]:
    local, ray = (["run", "--frames", "1000", "--engine", engine] for engine in ("local", "ray"))
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments, repeats in [
            ("1,000 frames on `local`, compiling first", local, 1),
            ("1,000 frames on `ray`, compiling first", ray, 1),
            ("`pcomimo --help`", ["--help"], 5),
            ("1,000 frames on `local`", local, 5),
            ("1,000 frames on `ray`", ray, 3),
        ]:
            # The engines share kernels, so each cold start needs an empty cache of its own.
            settings = os.environ | {"PCOMIMO_CACHE_DIR": f"{cache}/{arguments[-1]}"}
            wait_s = median(wall_s(*arguments, environment=settings) for _ in range(repeats))
            yield [name, f"{wait_s:.3g}"]


def _stolen_s() -> float:
    """The time for which a virtual machine's host has kept its cores waiting."""
    return getattr(psutil.cpu_times(), "steal", 0.0)


def _lateness() -> Iterator[list[object]]:
    for engine, cells in [("local", 2), ("ray", 2), ("ray", 7)]:
        before_s = _stolen_s()
        late = run(engine=engine, cells=cells, frames=REALTIME_FRAMES, realtime=True)["realtime"]
        worst_ms, stolen_s = late["worst_late_ms"], _stolen_s() - before_s
        yield [f"`{engine}`", cells, late["late_frames"], f"{worst_ms:.1f}", f"{stolen_s:.1f}"]


def main() -> None:
    print_table("From start to exit", ["Command", "Seconds"], _waits())
    header = ["Engine", "K", "Late frames", "Worst, ms", "CPU time withheld by the host, s"]
    print_table(f"{REALTIME_FRAMES:,} frames in real time", header, _lateness())
