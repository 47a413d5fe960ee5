"""The `pcomimo` command, as a user runs it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import COMMAND, command, printed, run_local

LOCAL = ["run", "--engine", "local"]


def test_a_run_prints_every_figure_and_writes_a_folder():
    done = command(*LOCAL, "--frames", "5e3", "--seed", 3, "--set", "power.budget_db=14")
    (summary_file,) = Path("runs").glob("*/summary.json")
    summary = json.loads(summary_file.read_text())
    keys = {"frames": 5000, "seed": 3, "power.budget_db": 14}
    assert (done.returncode, summary["digest"]) == (0, run_local(keys)["digest"])
    assert "5,000 of 5,000 frames" in done.stderr
    for cell in summary["cells"]:
        assert f"{cell['delay_ms']:.0f} ({cell['drop_fraction']:.1%} dropped)" in done.stdout
        assert f"{cell['packet_delay_ms']['p99']:,.0f}" in done.stdout
        assert f"{cell['power']:.3g} of 25.1" in done.stdout
        assert f"{cell['backhaul_mbps']:.3g} of 51.8" in done.stdout
    for label in ("Cell 1", "Offered load", "Goodput", "Block error rate"):
        assert label in done.stdout


def test_runs_that_one_process_starts_in_one_second_get_a_folder_each(monkeypatch):
    monkeypatch.setattr("time.strftime", lambda *_: "noon")
    for _ in range(3):
        printed(*LOCAL, "--frames", 10)
    assert len(list(Path("runs").glob("noon-*/summary.json"))) == 3


def test_overload_and_missed_budgets_are_said_in_words():
    settings = ["traffic.packets_per_s=[1,20]", "power.budget_db=[20,3]", "backhaul.budget_mbps=9"]
    shown = command(*LOCAL, "--policy", "fixed", *(f"--set={pair}" for pair in settings)).stdout
    for words in ("is overloaded", "missed its power budget", "missed its backhaul budget"):
        assert f"Cell 1 {words}" in shown
        assert f"Cell 0 {words}" not in shown


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--set", "power.budgt_db=3"], "did you mean power.budget_db?"),
        (["run", "--frames", "many"], 'frames = "many": must be a number'),
        (["run", "--cells", "3", "--set", "network.cells=4"], "also given as 3"),
        (["run", "--engine", "locl"], "did you mean local?"),
        (["run", "--address", "127.0.0.1"], "HOST:PORT"),
        (["run", "absent.toml"], "absent.toml: is neither a file nor a preset"),
        (["solve", "paper"], "too large to solve: 7,744 queue states, 160,000 channel states"),
        (["sweep", "--vary", "cells=2,3"], "did you mean network.cells?"),
        (["dof", "--bs-antennas", "1"], "must be at least network.ms_antennas"),
        (["logs", "absent"], "absent: no such folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, words):
    done = command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert list(Path().iterdir()) == []


def test_init_writes_a_scenario_that_runs_and_never_overwrites():
    assert command("init").returncode == 0
    assert command(*LOCAL, "scenario.toml", "--frames", 10).returncode == 0
    Path("scenario.toml").write_text("mine")
    assert command("init").returncode == 2
    assert Path("scenario.toml").read_text() == "mine"


def test_logs_prints_one_actor_or_all_in_frame_order():
    run_local({"frames": 30}, out="run")
    station = command("logs", "run", "bs-1").stdout.splitlines()
    assert [line.split()[1:4] for line in station] == [
        ["0", "bs-1", "started"],
        *([frame, "bs-1", "state"] for frame in ("10", "20", "30")),
        ["30", "bs-1", "finished"],
    ]
    assert "queue_bits=" in station[1]
    heads = [line.split() for line in command("logs", "run").stdout.splitlines() if line[0] != " "]
    assert len(heads) == 6 * 5
    assert heads == sorted(heads, key=lambda words: int(words[1]))
    assert "did you mean bs-1?" in command("logs", "run", "bs1").stderr


def test_logs_ends_quietly_when_its_reader_leaves():
    run_local({"frames": 1000, "log_every_frames": 1}, out="run")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "logs", "run"], **pipes) as process:
        assert process.stdout.readline().startswith(b"frame 0")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_help_imports_nothing_heavy():
    traced = [sys.executable, "-X", "importtime", "-m", "pcomimo", "--help"]
    done = subprocess.run(traced, capture_output=True, text=True, timeout=60, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"ray", "numba", "numpy", "pydantic"}
