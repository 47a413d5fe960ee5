"""Sweeps on a real Ray: their figures, their folder, and what goes wrong."""

import json
import shutil
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from matplotlib.image import imread
from scipy import stats

import pcomimo
from pcomimo import InputError
from pcomimo.studies.grid import parse_grid
from pcomimo.studies.store import claimed
from tests.support import ROOT, command, rayleigh, read_table, run_local

pytestmark = pytest.mark.usefixtures("private_ray")

SHORT = {"frames": 2000}
GRID = {"control.policy": ["learned", "olla"], "power.budget_db": np.array([0, 16])}


def stored_runs(folder="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "runs").iterdir()}


def test_rows_are_the_means_and_student_intervals_of_single_runs():
    rows = pcomimo.sweep(SHORT | {"seed": 7}, vary=GRID, seeds=3, out="out")
    assert [(row["control.policy"], row["power.budget_db"]) for row in rows] == [
        ("learned", 0), ("learned", 16), ("olla", 0), ("olla", 16),
    ]  # fmt: skip
    for row, written in zip(rows, read_table("out/results.csv"), strict=True):
        keys = SHORT | {key: row[key] for key in GRID}
        runs = [run_local(keys, seed=seed)["cells"] for seed in (7, 8, 9)]
        for name in ("delay_ms", "drop_fraction", "backhaul_mbps"):
            means = [np.mean([cell[name] for cell in cells]) for cells in runs]
            half_width = stats.t.ppf(0.975, 2) * stats.sem(means)
            assert (row[name], row[f"{name}_ci95"]) == pytest.approx((np.mean(means), half_width))
            assert float(written[name]) == pytest.approx(row[name])
        assert row["overloaded"] == any(cell["overloaded"] for cells in runs for cell in cells)
    assert rows[0]["overloaded"]
    assert len(read_table("out/runs.csv")) == 4 * 3 * 2
    assert all(imread(f"out/{name}.png").std() > 0 for name in ("delay", "goodput"))


def test_schemes_meet_the_same_arrivals():
    vary = {"phy.scheme": ["pco", "full"], "control.policy": ["channel-aware", "max-weight"]}
    pcomimo.sweep(SHORT, vary=vary, seeds=1, out="out")
    summaries = [json.loads(path.read_text())["summary"] for path in Path("out/runs").iterdir()]
    assert len({summary["digest"] for summary in summaries}) == 4
    assert len({summary["cells"][0]["arrived_bits"] for summary in summaries}) == 1
    assert {row["delay_ms_ci95"] for row in read_table("out/results.csv")} == {""}


def test_run_again_it_does_only_what_is_missing_or_damaged(capsys):
    rows = pcomimo.sweep(SHORT, vary={"power.budget_db": [8, 12]}, seeds=2, out="out")
    first = stored_runs()
    assert pcomimo.sweep(out="out") == rows
    assert stored_runs() == first

    lost, edited, *kept = (Path("out/runs", name) for name in first)
    lost.unlink()
    edited.write_text(edited.read_text().replace('"delay_ms": ', '"delay_ms": 1'))
    more = pcomimo.sweep(vary={"power.budget_db": [8.0, 12, 16]}, out="out")
    assert more[:2] == rows
    assert f"{edited.name} is damaged" in capsys.readouterr().err
    assert len(stored_runs()) == 6
    assert set(stored_runs().items()) & set(first.items()) == {
        (p.name, first[p.name]) for p in kept
    }


def test_a_channel_file_is_known_by_its_content():
    def sweep_with(gain):
        h = gain * rayleigh(np.random.default_rng(0), 2000, 2, 2, 2, 3)
        np.savez("h.npz", h=h, h_hat=h)
        keys = SHORT | {"channel.model": "file", "channel.path": "h.npz"}
        (row,) = pcomimo.sweep(keys, vary={"power.budget_db": [12]}, seeds=1, out="out")
        assert row["power"] == np.mean([cell["power"] for cell in run_local(keys)["cells"]])
        return len(stored_runs())

    assert [sweep_with(gain) for gain in (1, 1, 2)] == [1, 1, 2]


def test_a_failed_point_is_reported_and_does_not_sink_the_others(capsys):
    # One fails when it is checked, and one only when its optimum has been found.
    solver = {"channel.states": 1, "control.queue_levels": 9, "control.power_levels": 3}
    rows = pcomimo.sweep(
        "small",
        vary={"backhaul.capacity_mbps": [-1, 5, 1000]},
        seeds=2,
        overrides=solver | SHORT | {"control.policy": "optimal"},
        out="out",
    )
    errors = [row["error"] for row in read_table("out/results.csv")]
    assert ["at least 0" in errors[0], "no hard limit" in errors[1], errors[2]] == [True, True, ""]
    assert [(row["seeds"], row["delay_ms"] is None) for row in rows] == [
        (0, True),
        (0, True),
        (2, False),
    ]
    assert "The point backhaul.capacity_mbps = 5 failed" in capsys.readouterr().err


def test_a_run_whose_worker_is_killed_is_done_again():
    killed = []

    def kill_a_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for process in psutil.Process().children(recursive=True):
                if "ray::_attempt" in " ".join(process.as_dict(["cmdline"])["cmdline"] or ()):
                    process.kill()
                    killed.append(process)
                    break

    killer = threading.Thread(target=kill_a_worker)
    killer.start()
    (row,) = pcomimo.sweep(vary={"frames": [200_000]}, seeds=1)
    killer.join()
    assert (len(killed), row["error"], row["seeds"]) == (1, None, 1)


def test_an_idle_cell_is_left_out_of_the_delay_and_a_starved_one_voids_it():
    keys = {"frames": 4000, "warmup_frames": 3000, "traffic.packets_per_s": [6, 0]}
    fed, starved = pcomimo.sweep(keys, vary={"channel.gain_db": [0, -300]}, seeds=1)
    assert fed["delay_ms"] == run_local(keys)["cells"][0]["delay_ms"]
    assert (starved["delay_ms"], starved["drop_fraction"], starved["overloaded"]) == (None, 1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"vary": {"power.budget": [1]}}, "did you mean power.budget_db?"),
        ({"vary": {"seed": [1, 2]}}, "number of seeds"),
        ({"vary": {"phy.scheme": "pco"}}, "must be a list"),
        ({"vary": {"phy.scheme": []}}, "at least one value"),
        ({"vary": {"phy.scheme": ["ful", "cooperative"]}}, "did you mean full?"),
        ({}, "nothing to vary"),
        ({"vary": GRID, "seeds": 0}, "seeds = 0"),
        ({"vary": GRID, "seeds": 10**6}, "4,000,000 runs"),
        ({"vary": GRID, "overrides": {"power": {"budget_db": 3}}}, "is also varied"),
        (
            {"vary": {"phy.scheme": ["full"]}, "overrides": {"phy.rotate": True}},
            "set by phy.scheme",
        ),
    ],
)
def test_bad_input_writes_nothing(options, words):
    with pytest.raises(InputError, match=words):
        pcomimo.sweep(out="out", **options)
    assert list(Path().iterdir()) == []


def test_a_folder_of_other_work_is_never_overwritten():
    one_run = {"vary": {"power.budget_db": [8]}, "seeds": 1}
    Path("theirs").mkdir()
    Path("theirs/results.csv").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        pcomimo.sweep(SHORT, out="theirs", **one_run)

    pcomimo.sweep(SHORT, out="out", **one_run)
    before = Path("out/results.csv").stat().st_mtime_ns
    with pytest.raises(InputError, match="frames at 2000, and this one has 3000"):
        pcomimo.sweep(frames=3000, out="out")
    with claimed(Path("out"), "sweep.toml"), pytest.raises(InputError, match="is running in it"):
        pcomimo.sweep(out="out")
    for path in (Path("out/sweep.toml"), *Path("out/runs").iterdir()):
        text = path.read_text()
        path.write_text(
            text.replace("format = 2", "format = 9").replace('"format": 1', '"format": 9')
        )
        with pytest.raises(InputError, match=f"{path.name}: has format 9"):
            pcomimo.sweep(out="out")
        path.write_text(text)
    assert Path("out/results.csv").stat().st_mtime_ns == before


def test_a_format_1_folder_opens_whole_and_runs_nothing():
    shutil.copytree(ROOT / "tests/data/sweep-format-1", "out")
    stored, written = stored_runs(), read_table("out/results.csv")
    done = command("sweep", "--out", "out")
    assert (done.returncode, "0 to do" in done.stderr) == (1, True)
    assert "1 of 2 points failed" in done.stderr
    assert stored_runs() == stored
    for before, now in zip(written, read_table("out/results.csv"), strict=True):
        assert before.items() <= now.items()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:20:10", [0, 10, 20]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("4:-4:-3", [4, 1, -2]),
        ("pco, full", ["pco", "full"]),
        ("[1, 1e3, inf]", [1, 1000, np.inf]),
        ("[4,6],[poisson,full-buffer]", [[4, 6], ["poisson", "full-buffer"]]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert parse_grid([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("option", ["key", "key=1,,2", "key=0:20", "key=0:4:20", "key=0:9:0"])
def test_unclear_values_are_refused(option):
    with pytest.raises(InputError, match=f"--vary {option}: "):
        parse_grid([option])
