"""Ways to run the product that several test modules share."""

import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import pcomimo
from channel_server.fading import Channels
from pcomimo.engines.launch import make_job
from pcomimo.engines.local import LocalEngine
from pcomimo.scenarios.loading import load_scenario

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "pcomimo"]


def job_for(keys, traced=range(0), recording=None):
    if recording is not None:
        keys = keys | {"channel.model": "file", "channel.path": "given.npz"}
        recording = Channels(*recording)
    return replace(make_job(load_scenario(keys), recording), traced_frames=traced)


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


def rayleigh(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )


def read_log(folder, actor):
    lines = Path(folder, "logs", f"{actor}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def read_table(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))
