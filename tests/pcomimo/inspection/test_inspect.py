"""`logs`, `trace`, `load` and `export`."""

import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import pcomimo
from benchmarks.numpy_phy import physical_layer
from pcomimo import InputError, RunError
from pcomimo.folders.following import follow_logs
from pcomimo.folders.logs import read_logs
from pcomimo.system.locks import locked
from tests.support import (
    COMMAND,
    ROOT,
    printed,
    rayleigh,
    read_table,
    run_local,
    states,
    wait_until,
)

FAULTY = {
    "network.cells": 3,
    "traffic.packets_per_s": 30,
    "backhaul": {"loss_probability": 0.05, "capacity_mbps": 50},
    "backhaul.outages": [{"from": 2, "to": 0, "start_frame": 100, "end_frame": 110}],
}


def as_json(*arguments):
    return [json.loads(line) for line in printed(*arguments, "--json").splitlines()]


def test_logs_filters_by_actor_frame_level_and_event():
    run_local({"frames": 50}, out="run")
    everything = as_json("logs", "run")
    assert len(everything) == 6 * 7
    chosen = as_json("logs", "run", "ms", "--actor", "bs-1", "--frames", "20:30")
    assert [(r["frame"], r["actor"]) for r in chosen] == [
        (frame, actor) for frame in (20, 30) for actor in ("bs-1", "ms-0", "ms-1")
    ]
    assert all(record in everything for record in chosen)
    assert len(as_json("logs", "run", "--event", "started,finished", "--frames", "1:")) == 6
    alarm = {"time": 1, "actor": "bs-0", "frame": 50, "level": "error", "event": "failed"}
    with open("run/logs/bs-0.jsonl", "a") as log:
        print(json.dumps(alarm), file=log)
    assert as_json("logs", "run", "--level", "WARNING") == [alarm]
    for option, value in (("--level", "debug"), ("--event", "stat"), ("--frames", "9:3")):
        with pytest.raises(InputError, match=f'"{value}": must be'):
            printed("logs", "run", option, value)


def test_following_a_live_run_gives_every_record_once_and_ends_with_it():
    arguments = "run", "--engine", "local", "--realtime", "--frames", "400", "--out", "run"
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as run:
        wait_until(Path("run/scenario.toml").exists)
        records = follow_logs(Path("run"), [])
        first = next(records)
        assert not Path("run/summary.json").exists()
        followed = [first, *records]
        assert run.wait(60) == 0
    assert [r["frame"] for r in followed] == sorted(r["frame"] for r in followed)
    assert sorted(map(str, followed)) == sorted(map(str, read_logs(Path("run"))))


def test_following_outlives_a_log_that_resume_cuts_back_and_ends_without_a_last_event():
    run_local({"frames": 50}, out="run")
    log = Path("run/logs/bs-0.jsonl")
    lines = log.read_text().splitlines(keepends=True)
    with locked(Path("run"), "run"):
        records = follow_logs(Path("run"), ["bs-0"])
        assert [next(records)["frame"] for _ in lines] == [0, 10, 20, 30, 40, 50, 50]
        resumed = lines[0].replace("started", "resumed").replace('"frame": 0', '"frame": 20')
        log.write_text("".join([*lines[:3], resumed, lines[3]]))
    assert [(r["frame"], r["event"]) for r in records] == [(20, "resumed"), (30, "state")]


@pytest.mark.parametrize(
    ("policy", "capacity_mbps"),
    [("learned", 50), ("adaptive", 50), (f"{ROOT}/examples/backoff_policy.py:BackoffPolicy", 90)],
    ids=["learned", "adaptive", "plug-in"],
)
def test_a_replay_gives_the_recorded_messages_and_the_fates_add_up_to_the_summary(
    policy, capacity_mbps
):
    links = FAULTY["backhaul"] | {"capacity_mbps": capacity_mbps}
    keys = FAULTY | {"warmup_frames": 0, "control.policy": policy, "backhaul": links}
    summary = run_local(keys, frames=200, trace=":", out="recorded")
    run_local(keys, frames=120, out="plain")
    assert pcomimo.resume("plain", frames=200)["digest"] == summary["digest"]
    frames = as_json("trace", "recorded", "--frame", "0:199")
    assert {len(frame["messages"]) for frame in frames} == {8 * 3}
    for first, last in ((90, 125), (130, 131)):
        assert as_json("trace", "plain", "--frame", f"{first}:{last}") == frames[first : last + 1]
    blocks = [block for frame in frames for block in frame["blocks"]]
    for index, cell in enumerate(summary["cells"]):
        fates = Counter(block["fate"] for block in blocks if block["cell"] == index)
        assert (fates["lost"], fates["refused"]) == (cell["lost_blocks"], cell["refused_blocks"])
        radiated = fates["failed"] + fates["acknowledged"]
        assert fates["failed"] / radiated == cell["block_error_rate"]["all"]
    assert {"lost", "refused", "failed"} <= {block["fate"] for block in blocks}
    assert "link 2 to 0 was down" in frames[105]["blocks"][0]["why"]


def test_it_says_why_a_block_failed_with_the_plain_physical_layers_figures():
    h_hat, error = rayleigh(np.random.default_rng(0), 2, 30, 2, 2, 2, 3)
    h = h_hat + 0.3 * error
    np.savez("h.npz", h=h, h_hat=h_hat)
    control = {"policy": "fixed", "stream_power_db": 10, "common_mbps": 35}
    keys = {"channel": {"model": "file", "path": "h.npz"}, "traffic.model": "full-buffer"}
    run_local(keys | {"control": control}, frames=30, out="run")

    def capacity(truth, powers):
        return physical_layer(truth, h_hat, [1, 1], [1, 1], np.array(powers, float)).capacity[:, 2]

    true, alone = capacity(h, [10] * 4), capacity(h, [0, 0, 10, 10])
    promised = capacity(h_hat, [10] * 4)
    frame = np.flatnonzero((true < 3.5) & (promised > 3.5))[0]
    assert (
        "Cell 1's common block of 175,000 bits FAILED on the air: its rate of 3.500 bit/s/Hz was "
        f"above the capacity of {true[frame]:.3f}. The CSIT promised {promised[frame]:.3f}; its "
        f"error changed that by {(alone - promised)[frame]:+.3f}, and interference by "
        f"{(true - alone)[frame]:+.3f}, from cell 0."
    ) in printed("trace", "run", "--frame", frame)
    diagram = printed("trace", "run", "--frame", frame, "--mermaid").splitlines()
    assert diagram[0] == "sequenceDiagram"
    assert sum("->>" in line for line in diagram) == 16
    assert "ms1->>bs1: 8 Feedback, 8 B<br/>common_ack=False" in "".join(diagram)
    assert not set("".join(diagram)) & set(";#")


def test_a_damaged_recording_is_replayed_and_a_replay_that_differs_is_refused():
    run_local({"frames": 100}, out="run", trace=range(40, 60))
    whole, path = printed("trace", "run", "--frame", "40:59"), Path("run/trace.msgpack")
    raw = path.read_bytes()
    for damaged in (b"", raw[:-9], raw[:100] + bytes(4) + raw[104:]):
        path.write_bytes(damaged)
        assert printed("trace", "run", "--frame", "40:59") == whole
    with pytest.raises(InputError, match="frames are 0 to 99"):
        printed("trace", "run", "--frame", 100)
    scenario = Path("run/scenario.toml")
    scenario.write_text(scenario.read_text().replace("\nseed = 1", "\nseed = 2"))
    with pytest.raises(InputError, match="seed has changed"):
        printed("trace", "run", "--frame", 5)
    shutil.rmtree("run/checkpoints")
    with pytest.raises(RunError, match="the replay differs from the log"):
        printed("trace", "run", "--frame", 95)


def test_load_and_both_exports_hold_the_logs_figures():
    summary = run_local(FAULTY | {"traffic.packets_per_s": [30, 0, 9]}, frames=300, out="run")
    results = pcomimo.load("run")
    series = results.series
    assert results.summary == summary
    assert list(series["frame"]) == list(range(10, 301, 10))
    assert series["time_s"][-1] == 1.5
    assert series["bs.potential"][:, 2].tolist() == [r["potential"] for r in states("run", "bs-2")]
    assert list(series["ms.common.near"][:, 2]) == [
        r["common"]["near"] for r in states("run", "ms-2")
    ]
    assert np.isnan(series["bs.delay_ms"][:, 1]).all()
    assert series["backhaul.outage_frames"][-1].tolist() == [[0, 0, 0], [0, 0, 0], [10, 0, 0]]
    assert results.cells["packet_delay_ms.p95"][2] == summary["cells"][2]["packet_delay_ms"]["p95"]

    printed("export", "run", "out.csv")
    printed("export", "run", "out.mat")
    rows, matlab = read_table("out.csv"), loadmat("out.mat", simplify_cells=True)
    assert [float(row["bs.power_price.2"]) for row in rows] == list(series["bs.power_price"][:, 2])
    assert {row["bs.delay_ms.1"] for row in rows} == {""}
    assert (
        int(read_table("out-cells.csv")[2]["arrived_bits"]) == summary["cells"][2]["arrived_bits"]
    )
    assert np.array_equal(matlab["series"]["bs"]["potential"], series["bs.potential"])
    np.testing.assert_array_equal(matlab["cells"]["delay_ms"], results.cells["delay_ms"])
    for name, words in (("out.mat", "never overwritten"), ("out.xlsx", "must end in")):
        with pytest.raises(InputError, match=words):
            printed("export", "run", name)


@pytest.mark.parametrize("stored", ["run-format-1", "run-before-checkpoints"])
def test_folders_of_earlier_releases_can_be_inspected(stored):
    shutil.copytree(ROOT / "tests/data" / stored, "run")
    results = pcomimo.load("run")
    assert results.series["bs.queue_bits"][-1, 0] == results.summary["cells"][0]["queued_bits"]
    assert "Frame 3" in printed("trace", "run", "--frame", 3)
    assert "report.html" in printed("report", "run")


def test_records_that_a_finished_runs_log_lacks_are_not_left_out_in_silence():
    run_local({"frames": 50}, out="run")
    Path("run/logs/ms-1.jsonl").write_text("")
    with pytest.warns(UserWarning, match="leave out 5 of 5 records, the first at frame 10.* ms-1$"):
        assert len(pcomimo.load("run").series["frame"]) == 0


def test_a_run_without_a_summary_still_loads_and_a_damaged_one_is_named():
    run_local({"frames": 50}, out="run")
    Path("run/summary.json").write_text("{")
    with pytest.raises(InputError, match=r"summary\.json: cannot be read"):
        pcomimo.load("run")
    Path("run/summary.json").unlink()
    log = Path("run/logs/ms-1.jsonl")
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:4]))
    results = pcomimo.load("run")
    assert (results.summary, list(results.series["frame"])) == (None, [10, 20, 30])
    printed("report", "run")
    assert "No verdict" in Path("run/report.html").read_text()
