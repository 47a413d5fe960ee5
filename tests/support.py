"""Ways to run the product that several test modules share."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from typer.testing import CliRunner

import pcomimo
from pco_core.codec import Codec
from pco_core.recordings import Channels
from pcomimo.cli.app import app
from pcomimo.engines.attachments import Attachments
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.layout.building import build_geometry
from pcomimo.reading import load_scenario

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "pcomimo"]


def job_for(keys, traced=range(0), recording=None):
    if recording is not None:
        keys = keys | {"channel.model": "file", "channel.path": "given.npz"}
        recording = Channels(*recording)
    scenario = load_scenario(keys)
    geometry = build_geometry(scenario) if scenario.layout.given else None
    job = make_job(scenario, Attachments(recording, geometry=geometry))
    return replace(job, traced_frames=traced)


def run_local(keys, **options):
    return pcomimo.run(keys, engine="local", **options)


def assert_within_budgets(cells):
    for cell in cells:
        assert cell["power"] <= 1.02 * cell["power_budget"]
        assert cell["backhaul_mbps"] <= 1.02 * cell["backhaul_budget_mbps"]


def finished_engine(job):
    engine = LocalEngine(job)
    for _ in engine.stretches():
        pass
    return engine


def traced(keys, frames):
    job = job_for(keys | {"frames": frames}, range(frames))
    engine = LocalEngine(job)
    raws = [item.raw for part in engine.stretches() for item in part.deliveries]
    return job, engine, [*map(Codec().decode, raws)]


def of(messages, kind):
    return [message for message in messages if type(message).__name__ == kind]


def rayleigh(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )


def printed(*arguments):
    """A command's standard output, from this process. Its errors are raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def read_log(folder, actor):
    lines = Path(folder, "logs", f"{actor}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def read_table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def figures(summary):
    """What no engine, fault or pause may change."""
    timed = ("engine", "frames_per_s", "realtime")
    return {key: value for key, value in summary.items() if key not in timed}


def states(folder, actor):
    return [r | {"time": 0} for r in read_log(folder, actor) if r["event"] == "state"]


def events(folder, actor):
    return [r["event"] for r in read_log(folder, actor) if r["event"] != "state"]


def read_json(*parts):
    return json.loads(Path(*parts).read_text())


def assert_as_undisturbed(folder):
    """The same digest and figures as a run straight through, and each record once."""
    with tempfile.TemporaryDirectory(dir=".") as undisturbed:
        expected = run_local(Path(folder, "scenario.toml"), out=undisturbed)
        assert figures(read_json(folder, "summary.json")) == figures(expected)
        for actor in read_json(undisturbed, "actors.json"):
            assert states(folder, actor["name"]) == states(undisturbed, actor["name"]) != []
            frames = [record["frame"] for record in read_log(folder, actor["name"])]
            assert frames == sorted(frames)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def signal_group(leader, number):
    """Of a `psutil.Popen` that began a session. Until it is waited for, its id cannot be reused."""
    assert leader.returncode is None
    assert os.getpgid(leader.pid) == leader.pid != os.getpgrp()
    os.killpg(leader.pid, number)


def wait_until(condition, seconds=120, explain=str):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.05)


def traced_paths(file="paths.npz", mobiles=4, cells=2, rx=2, tx=8, paths=6, seed=0, **changes):
    """Made-up paths in Sionna RT's form, and the keys that read them. None leaves an array out."""
    random = np.random.default_rng(seed)
    own = np.arange(mobiles)[:, None] % cells == np.arange(cells)
    sizes = np.where(own, 1e-5, 2e-6)[:, None, :, None, None, None]
    arrays = {
        "a": (sizes * rayleigh(random, mobiles, rx, cells, tx, paths, 1)).astype(np.complex64),
        "tau": random.uniform(0, 3e-7, (mobiles, cells, paths)),
        "doppler": random.uniform(-5, 5, (mobiles, cells, paths)),
    }
    arrays |= {
        name: new(arrays.get(name)) if callable(new) else new for name, new in changes.items()
    }
    arrays = {name: array for name, array in arrays.items() if array is not None}
    np.savez(file, **arrays)
    return {"channel.model": "paths", "channel.path": file}, arrays
