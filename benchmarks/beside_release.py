"""This code beside an earlier commit's: a frame on each engine, and the wait for a short run."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed import spread
from benchmarks.tables import print_table

COMMIT = "c3ec3e3"
ROUNDS = 5
_ROOT = Path(__file__).parents[1]
_FRAME_S = """
import sys, pcomimo
run = pcomimo.run({"channel.model": "rayleigh"}, engine=sys.argv[1], frames=int(sys.argv[2]))
print(1 / run["frames_per_s"])
"""
_EMPTY_ACTORS = """
import ray
from pcomimo.engines.ray.runtime import ray_runtime
with ray_runtime(None, 6, len):
    actor = ray.remote(num_cpus=0)(type("Empty", (), {"answer": lambda self: 0}))
    actors = [actor.remote() for _ in range(6)]
    ray.get([one.answer.remote() for one in actors], timeout=120)
"""


def unpacked(commit: str, folder: str) -> Path:
    source = Path(folder, "source")
    source.mkdir()
    archive = subprocess.check_output(["git", "-C", _ROOT, "archive", commit])
    subprocess.run(["tar", "x", "-C", source], input=archive, check=True)
    return source


def _python(source: Path, cache: str, *arguments: str) -> tuple[str, float]:
    """Its output, and its time from start to exit."""
    settings = os.environ | {"PYTHONPATH": str(source), "PCOMIMO_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:
        start_s, command = time.perf_counter(), [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=folder, env=settings, capture_output=True, check=True, timeout=600
        )
        return done.stdout.decode(), time.perf_counter() - start_s


def _frame_s(source: Path, cache: str, engine: str, frames: int) -> float:
    return json.loads(_python(source, cache, "-c", _FRAME_S, engine, str(frames))[0])


def _wait_s(source: Path, cache: str) -> float:
    return _python(source, cache, "-m", "pcomimo", "run", "--frames", "200")[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        old, cache = unpacked(COMMIT, folder), f"{folder}/cache"

        def empty_s() -> float:
            return _python(_ROOT, cache, "-c", _EMPTY_ACTORS)[1]

        rows = []
        for name, source in (("This code", _ROOT), (COMMIT, old)):
            cold = _wait_s(source, cache) / empty_s()
            warm = np.array([_wait_s(source, cache) / empty_s() for _ in range(3)])
            rows.append([name, f"{cold:.2f}", spread(warm)])
        title = "200 frames on six actors, over the time of Ray with six empty actors"
        print_table(title, ["Code", "Compiling first", "Compiled"], rows)

        rows = []
        for engine, frames in (("local", 500_000), ("ray", 5000)):
            measure = partial(_frame_s, cache=cache, engine=engine, frames=frames)
            now_s, then_s = np.transpose([(measure(_ROOT), measure(old)) for _ in range(ROUNDS)])
            rows.append([f"`{engine}`", *map(spread, (1e6 * now_s, 1e6 * then_s, now_s / then_s))])
        print_table("µs a frame", ["Engine", "This code", COMMIT, "Ratio"], rows)
