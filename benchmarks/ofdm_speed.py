"""What a slot of the OFDM radio costs, in products of two 512 × 512 complex64 matrices."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

import pcomimo
from benchmarks.beside_release import unpacked
from benchmarks.tables import print_table
from bs_agent.ofdm.plugin import Priced
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.runs.runner import checked_inputs

# Every slot has a downlink, as in the release that is timed beside this code.
FULL = {"traffic.model": "full-buffer", "control.policy": "independent", "radio.tdd": ""}
CASES = {
    "21 cells, full buffers": (FULL, 200),
    "57 cells, full buffers": (FULL | {"layout.rings": 2}, 100),
    "21 cells, files": ({"control.policy": "independent"}, 1500),
    "`priced`, full buffers": (FULL | {"control.policy": "priced"}, 100),
    "A plug-in that copies it": (FULL | {"control.policy": type("Copy", (Priced,), {})}, 100),
    "`priced`, files": ({"control.policy": "priced"}, 1500),
}
_IN_OWN_PROCESS = "import sys, benchmarks.ofdm_speed as b; b.measure(sys.argv[1])"

RELEASE = "01f7075"
_TURNS = 10
# Together the turns span whole periods of the soundings and of the walking mobiles' fading.
_TAKING_TURNS = """
import sys, time, benchmarks.ofdm_speed as b
engine = b.engine_for(b.FULL | {"control.policy": sys.argv[1]}, 36)
print(flush=True)
for turn, _ in enumerate(sys.stdin, 1):
    start_s = time.perf_counter()
    engine.run_to(36 + 18 * turn)
    print((time.perf_counter() - start_s) / 18, flush=True)
"""


def unit_s() -> float:
    square = np.ones((512, 512), np.complex64)
    start_s = time.perf_counter()
    for _ in range(10):
        square @ square
    return (time.perf_counter() - start_s) / 10


def engine_for(keys: dict, frames: int) -> LocalEngine:
    """Once most mobiles' rays have been drawn."""
    inputs = checked_inputs("dense-urban", frames=2 * frames, overrides=keys)
    engine = LocalEngine(make_job(inputs.scenario, inputs.attachments).with_channel_actors(1))
    engine.run_to(frames)
    return engine


def measure(name: str) -> None:
    keys, frames = CASES[name]
    engine, slots_s, units_s = engine_for(keys, frames), [], []
    for part in range(1, 6):
        start_s = time.perf_counter()
        engine.run_to(frames + part * frames // 5)
        slots_s.append((time.perf_counter() - start_s) * 5 / frames)
        units_s.append(unit_s())
    with open("/proc/self/status", encoding="ascii") as status:
        (peak_kib,) = (int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    print(json.dumps([np.mean(slots_s), np.mean(units_s), peak_kib / 2**20]))


def beside_release(policy: str, release: Path) -> list[str]:
    """Two processes take turns, so that both meet the machine's changes of speed."""
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _TAKING_TURNS, policy],
                    cwd=source,
                    env=os.environ | {"PYTHONPATH": str(source)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for source in (Path(__file__).parents[1], release)
        ]
        for worker in workers:
            worker.stdout.readline()

        def slot_s(worker: subprocess.Popen) -> float:
            print(file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        now_s, then_s = np.mean([[*map(slot_s, workers)] for _ in range(_TURNS)], 0)
    return [f"`{policy}`", f"{1e3 * now_s:.1f}", f"{1e3 * then_s:.1f}", f"{now_s / then_s:.2f}"]


def _shares_of_the_work() -> Counter:
    engine, spent_s = engine_for(FULL | {"radio.channel_actors": 8}, 50), Counter()

    def timed(name, step):
        def call(*message):
            start_s = time.perf_counter()
            answers = step(*message)
            spent_s[name] += time.perf_counter() - start_s
            return answers

        return call

    for name, agent in engine.agents.items():
        for step in ("handle", "open_frame")[: 1 + name.startswith("channel")]:
            setattr(agent, step, timed(name, getattr(agent, step)))
    engine.run_to(100)
    return spent_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        release = unpacked(RELEASE, folder)
        rows = [beside_release(policy, release) for policy in ("independent", "priced")]
    print_table("A full-buffer slot, in ms", ["", "This code", RELEASE, "Ratio"], rows)

    rows = []
    for name in CASES:
        output = subprocess.check_output([sys.executable, "-c", _IN_OWN_PROCESS, name], timeout=900)
        slot_s, one_s, gib = json.loads(output)
        rows.append([name, f"{1e3 * slot_s:.1f}", f"{slot_s / one_s:.2f}", f"{gib:.2f}"])
    print_table("A slot on `local`", ["", "ms", "Units", "GiB"], rows)

    spent_s = _shares_of_the_work()
    ((busiest, most_s),) = spent_s.most_common(1)
    keys = FULL | {"radio.channel_actors": 8}
    on_ray, local = (
        pcomimo.run("dense-urban", overrides=keys, frames=200, engine=engine)
        for engine in ("ray", "local")
    )
    assert on_ray["digest"] == local["digest"]
    times = (f"{1e3 / run['frames_per_s']:.1f}" for run in (on_ray, local))
    print_table(
        "With eight channel actors",
        ["The busiest actor", "Its share of the work", "ms a slot on `ray`", "On `local`"],
        [[busiest, f"{most_s / spent_s.total():.1%}", *times]],
    )
