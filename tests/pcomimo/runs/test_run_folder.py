"""What a run leaves on disk."""

import json
import os
from pathlib import Path

import pytest

from pcomimo import InputError
from pcomimo.folders.logs import read_logs
from tests.support import read_log, run_local

ACTORS = ["bs-0", "bs-1", "ms-0", "ms-1", "channel", "backhaul"]


def test_a_folder_holds_the_scenario_the_actors_their_logs_and_the_summary():
    summary = run_local({"frames": 300, "seed": 9}, out="deep/run")
    folder = Path("deep/run")
    names = ["actors.json", "checkpoints", "logs", "scenario.toml", "summary.json"]
    assert sorted(os.listdir(folder)) == names
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert json.loads((folder / "actors.json").read_text()) == [
        {"name": name, "pid": os.getpid(), "node": "127.0.0.1"} for name in ACTORS
    ]
    assert run_local(folder / "scenario.toml")["digest"] == summary["digest"]
    for actor in ACTORS:
        events = [record["event"] for record in read_log(folder, actor)]
        assert events == ["started", *["state"] * 30, "finished"]


def test_a_stations_records_add_up_to_its_summary():
    cell = run_local({"frames": 5000}, out="run")["cells"][1]
    states = [record for record in read_log("run", "bs-1") if record["event"] == "state"]
    for figure in ("goodput_mbps", "power", "backhaul_mbps"):
        after_warmup = [record[figure] for record in states if record["frame"] > 1000]
        assert sum(after_warmup) / len(after_warmup) == pytest.approx(cell[figure])
    last = states[-1]
    assert last["queue_bits"] == cell["queued_bits"]
    assert last["power_price"] > 0 <= last["backhaul_price"]
    assert last["potential"] == sorted(set(last["potential"]))


@pytest.mark.parametrize("taken", ["run", "run/notes.txt", "run/.hidden", "run/summary.json"])
def test_other_files_are_never_overwritten(taken):
    Path(taken).parent.mkdir(exist_ok=True)
    Path(taken).write_text("mine")
    with pytest.raises(InputError, match="name a new or empty folder"):
        run_local({"frames": 5}, out="run")
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(taken)]
    assert Path(taken).read_text() == "mine"


def test_without_a_folder_nothing_is_written():
    run_local({"frames": 5})
    assert os.listdir() == []


def test_a_half_written_record_is_skipped_but_a_damaged_one_is_named():
    run_local({"frames": 10}, out="run")
    log = Path("run/logs/bs-0.jsonl")
    whole = log.read_text()
    log.write_text(whole + '{"time": 1')
    assert len(list(read_logs(Path("run"), "bs-0"))) == 3
    log.write_text(whole + '{"time": 1\n' + whole)
    with pytest.raises(InputError, match=r"bs-0\.jsonl, line 4"):
        list(read_logs(Path("run")))
    log.write_text(whole.replace('"format": 1', '"format": 2'))
    with pytest.raises(InputError, match="has format 2"):
        list(read_logs(Path("run")))
