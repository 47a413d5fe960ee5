"""Checkpoints on disk, and going on from them."""

import json
import os
import shutil
from pathlib import Path

import msgpack
import numpy as np
import pytest

import pcomimo
from pcomimo import InputError, RunError
from tests.support import (
    ROOT,
    assert_as_undisturbed,
    command,
    events,
    rayleigh,
    read_json,
    read_log,
    run_local,
)

KEYS = {"frames": 300, "warmup_frames": 100, "log_every_frames": 50}


def checkpoint(frame):
    return Path(f"run/checkpoints/{frame:011}.msgpack")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def twice_extended():
    run_local(KEYS, out="run")
    for frames in (600, 900):
        pcomimo.resume("run", frames=frames)


def test_a_finished_run_is_extended_and_its_last_two_checkpoints_are_kept(twice_extended):
    assert sorted(Path("run/checkpoints").iterdir()) == [checkpoint(600), checkpoint(900)]
    assert [r["frame"] for r in read_log("run", "bs-0") if r["event"] == "resumed"] == [300, 600]
    assert read_json("run/summary.json")["engine"] == "local"
    assert_as_undisturbed("run")
    stored = msgpack.unpackb(checkpoint(900).read_bytes())
    assert (stored["format"], stored["frame"], len(stored["agents"])) == (6, 900, 6)


def test_a_finished_run_is_left_as_it_is():
    summary, before = run_local(KEYS, out="run"), contents("run")
    assert pcomimo.resume("run") == summary
    assert contents("run") == before


def test_a_lost_summary_is_made_again_without_running_a_frame():
    summary = run_local(KEYS, out="run")
    os.remove("run/summary.json")
    assert pcomimo.resume("run")["digest"] == summary["digest"]
    assert_as_undisturbed("run")


def test_an_edited_summary_is_named():
    run_local(KEYS, out="run")
    summary = Path("run/summary.json")
    summary.write_text(summary.read_text().replace('"goodput_mbps"', '"mine"'))
    shown = command("resume", "run")
    assert shown.returncode == 2
    assert "summary.json: has a missing or wrong field ('goodput_mbps')" in shown.stderr


def test_a_log_that_cannot_be_read_is_set_aside_whole():
    run_local(KEYS, out="run")
    log = Path("run/logs/bs-0.jsonl")
    saved = json.dumps(read_log("run", "bs-0"), indent=2).encode()
    log.write_bytes(saved)
    pcomimo.resume("run", frames=400)
    assert Path("run/logs/bs-0.jsonl.unread").read_bytes() == saved
    assert read_log("run", "bs-0")[0]["event"] == "resumed"
    log.write_text("notes")
    pcomimo.resume("run", frames=500)
    assert {path.read_bytes() for path in log.parent.glob("*.unread")} == {saved, b"notes"}


def flip_a_bit(raw, place):
    return raw[:place] + bytes([raw[place] ^ 1]) + raw[place + 1 :]


DAMAGE = {
    "empty": lambda raw: b"",
    "cut": lambda raw: raw[: len(raw) // 2],
    "zeros": lambda raw: bytes(len(raw)),
    "a number changed": lambda raw: flip_a_bit(raw, raw.index(b"queue_bits") + 12),
    "format zero": lambda raw: raw.replace(b"format\6", b"format\0", 1),
    "other msgpack": lambda raw: msgpack.packb([1, 2]),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=list(DAMAGE))
def test_a_damaged_checkpoint_falls_back_to_the_one_before(twice_extended, damage, capsys):
    checkpoint(900).write_bytes(damage(checkpoint(900).read_bytes()))
    with open("run/logs/ms-0.jsonl", "a") as log:
        log.write('{"time": 17')
    pcomimo.resume("run", frames=1000)
    assert "00000000900.msgpack is c" in capsys.readouterr().err
    assert [r["frame"] for r in read_log("run", "ms-0") if r["event"] == "resumed"][-1] == 600
    assert sorted(Path("run/checkpoints").iterdir()) == [checkpoint(600), checkpoint(1000)]
    assert_as_undisturbed("run")


def test_a_folder_from_before_checkpoints_is_shown_and_is_extended_from_the_start(capsys):
    shutil.copytree(ROOT / "tests/data/run-before-checkpoints", "run")
    shown = command("resume", "run")
    assert (shown.returncode, "200 frames on local" in shown.stdout) == (0, True)
    pcomimo.resume("run", frames=400)
    assert "starts again from frame 0" in capsys.readouterr().err
    assert_as_undisturbed("run")


def write_format_9():
    stored = msgpack.unpackb(checkpoint(900).read_bytes())
    checkpoint(900).write_bytes(msgpack.packb(stored | {"format": 9}))


def change_the_seed():
    scenario = Path("run/scenario.toml")
    scenario.write_text(scenario.read_text().replace("\nseed = 1", "\nseed = 2"))


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (write_format_9, {}, "900.msgpack: has format 9, and this pcomimo reads format 6"),
        (change_the_seed, {}, "seed has changed since the run began"),
        (list, {"frames": 500}, "frames = 500: must be at least 900"),
        (list, {"engine": "local", "ports": "1-2"}, "ports = .* needs the ray engine"),
        (list, {"ports": "9-1"}, "must be FIRST-LAST"),
        (list, {"checkpoint_s": 0}, "must be a number over 0"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(twice_extended, change, options, words):
    change()
    before = contents("run")
    with pytest.raises(InputError, match=words):
        pcomimo.resume("run", **{"frames": 1000} | options)
    assert contents("run") == before


def test_a_folder_that_merely_holds_a_scenario_is_not_a_run():
    Path("scenario.toml").write_text("frames = 10")
    with pytest.raises(InputError, match="holds no run"):
        pcomimo.resume(".")
    assert os.listdir() == ["scenario.toml"]


def test_a_channel_file_may_move_but_not_change():
    h = rayleigh(np.random.default_rng(0), 600, 2, 2, 2, 3)
    np.savez("h.npz", h=h, h_hat=h)
    run_local(KEYS | {"channel": {"model": "file", "path": "h.npz"}}, out="run")
    os.rename("h.npz", "moved.npz")
    scenario = Path("run/scenario.toml")
    scenario.write_text(scenario.read_text().replace("h.npz", "moved.npz"))
    pcomimo.resume("run", frames=500)
    assert_as_undisturbed("run")
    np.savez("moved.npz", h=h, h_hat=2 * h)
    with pytest.raises(InputError, match="is not the channel that the run began with"):
        pcomimo.resume("run", frames=600)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_named_and_leaves_the_last_checkpoint_whole(twice_extended):
    before = contents("run/checkpoints")
    os.symlink("/dev/full", f"run/checkpoints/.{checkpoint(1000).name}.partial")
    with pytest.raises(RunError, match=r"cannot write .*1000\.msgpack: No space left on device"):
        pcomimo.resume("run", frames=1000)
    assert contents("run/checkpoints") == before
    assert events("run", "bs-0")[-1] == "stopped"
    pcomimo.resume("run")
    assert_as_undisturbed("run")


def test_the_stored_format_1_folder_goes_on():
    shutil.copytree(ROOT / "tests/data/run-format-1", "run")
    stored, records = read_json("run/summary.json"), read_log("run", "bs-1")
    assert pcomimo.resume("run") == stored
    os.remove("run/summary.json")
    # No frame runs, so this holds on any hardware.
    assert pcomimo.resume("run")["digest"] == stored["digest"]

    extended, afresh = pcomimo.resume("run", frames=400), run_local("run/scenario.toml")
    assert read_log("run", "bs-1")[: len(records)] == records
    # The stored frames may have been rounded by another processor.
    for cell, expected in zip(extended["cells"], afresh["cells"], strict=True):
        for name in ("delivered_bits", "delay_ms", "power", "backhaul_mbps", "lost_blocks"):
            assert cell[name] == pytest.approx(expected[name], rel=1e-6)
