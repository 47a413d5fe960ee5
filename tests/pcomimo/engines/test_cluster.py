"""Two Ray nodes that share no network, processes or input files."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.namespaces import ADDRESS, HEAD, WORKER, skip_without_namespaces, two_nodes
from tests.support import (
    COMMAND,
    ROOT,
    assert_as_undisturbed,
    events,
    rayleigh,
    read_json,
    read_log,
    read_table,
    run_local,
    wait_until,
)

pytestmark = pytest.mark.ray

FROM_FILE = ["--set", "channel.model=file", "--set", "channel.path=h.npz"]


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    skip_without_namespaces()
    with two_nodes(tmp_path_factory.getbasetemp()) as machines:
        yield machines


@pytest.fixture
def channel_file():
    h = rayleigh(np.random.default_rng(0), 500, 2, 2, 2, 3)
    np.savez("h.npz", h=h, h_hat=0.9 * h)


@pytest.fixture
def plugin():
    """Like the channel file, it lies where the worker cannot see it."""
    shutil.copy(ROOT / "examples/backoff_policy.py", "mine.py")
    return "mine.py:BackoffPolicy"


@pytest.fixture
def start(nodes):
    def start_on_the_head(*arguments, **environment):
        options = "--address", ADDRESS, "--out", "run"
        return nodes[0].start(*COMMAND, *arguments, *options, output="output", **environment)

    return start_on_the_head


def assert_refused(process, words):
    assert (process.wait(60), Path("run/logs").exists()) == (1, False)
    assert words in Path("output").read_text()
    assert "Traceback" not in Path("output").read_text()


def test_a_wrong_token_is_named(start):
    assert_refused(start("run", RAY_AUTH_TOKEN="0" * 64), "the token is wrong or missing")


@pytest.mark.parametrize(
    ("filling", "arguments", "words"),
    [
        ("true", ["run"], "has no pcomimo"),
        (
            'cp -r "$package"/* .; echo \'__version__ = "0.0.7"\' > version.py',
            ["sweep", "--vary", "power.budget_db=1,2"],
            "has pcomimo 0.0.7",
        ),
    ],
    ids=["no package", "another version"],
)
def test_a_node_without_this_code_is_named(nodes, start, filling, arguments, words):
    own, target = f"'{Path.cwd()}'", f"'{ROOT / 'pcomimo'}'"
    nodes[1].configure(
        f"package={target}; mkdir {own}; cd {own}; {filling}; mount --bind {own} {target}"
    )
    try:
        assert_refused(start(*arguments), f"error: node {WORKER} {words}")
    finally:
        nodes[1].configure(f"umount {target}")


def test_a_sweep_takes_its_input_file_and_its_plugin_to_the_nodes(start, channel_file, plugin):
    policies = f"control.policy=learned,{plugin}"
    sweep = start("sweep", *FROM_FILE, "--vary", policies, "--seeds", 2, "--frames", 2000)
    assert sweep.wait(120) == 0, Path("output").read_text()
    keys = {"channel": {"model": "file", "path": "h.npz"}, "frames": 2000}
    rows = read_table("run/runs.csv")
    assert len(rows) == 8
    for row in rows:
        point = {"control.policy": row["control.policy"], "seed": int(row["seed"])}
        assert row["digest"] == run_local(keys | point)["digest"]


# This ends the worker, so it is the last to use the nodes.
def test_a_run_spans_both_nodes_and_outlives_the_worker(nodes, channel_file, plugin):
    head, worker = nodes
    # Real time bounds the speed, so the run cannot end before the node does.
    pace = "--realtime", "--set", "network.frame_ms=1", "--frames", 6000, "--checkpoint-s", 0.5
    inputs = *FROM_FILE, "--policy", plugin
    job = ROOT / "deploy/run-or-resume.sh", "run", *inputs, *pace, "--ports", "20000-20009"
    run = head.start(*job, output="output")
    saved = Path("run/checkpoints").glob
    wait_until(lambda: any(saved("*.msgpack")), 120, Path("output").read_text)
    homes = {actor["name"]: actor["node"] for actor in read_json("run/actors.json")}
    assert sorted(homes.values()) == [HEAD] * 3 + [WORKER] * 3
    assert homes["bs-0"] == homes["ms-0"] != homes["ms-1"] == homes["bs-1"]
    listing = "ss", "-Htn", "sport >= :20000 and sport <= :20009"
    accepted = [subprocess.check_output([*node.entry("--net"), *listing]) for node in nodes]
    assert len(b"".join(accepted).splitlines()) == 8

    # With the cable out first, the head hears nothing of it, as when a machine is taken away.
    worker.configure("ip link set wire down")
    worker.power_off()
    assert run.wait(180) == 0, Path("output").read_text()
    assert_as_undisturbed("run")
    assert {actor["node"] for actor in read_json("run/actors.json")} == {HEAD}
    for name, home in homes.items():
        fate = ["lost", "replaced"] if home == WORKER else ["rolled_back"]
        assert events("run", name) == ["started", *fate, "finished"]
    assert any(record.get("checkpoint_frame") for record in read_log("run", "channel"))
    assert head.start(*job, output="output").wait(60) == 0
    assert "The run is finished" in Path("output").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"), [(["worker"], "usage:"), (["head"], "there is no token")]
)
def test_the_start_script_refuses_to_start_unprepared(arguments, words):
    # Were the guard to fail, this stand-in would start in place of a node.
    Path("ray").symlink_to("/bin/true")
    environment = {"PATH": f"{os.getcwd()}:/usr/bin:/bin", "HOME": os.getcwd()}
    script = [ROOT / "deploy/start-node.sh", *arguments]
    done = subprocess.run(script, env=environment, capture_output=True, text=True, timeout=30)
    assert (done.returncode, words in done.stderr) == (2, True)
