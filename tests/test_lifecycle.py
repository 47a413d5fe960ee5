"""How a run on Ray starts and ends: cleanly, and never by hanging."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import ray

import pcomimo
from tests.support import COMMAND, command, read_log, run_local

ENDLESS = ["--frames", "1e9", "--set", "log_every_frames=100"]
CLUSTER = """
import ray
from pcomimo.engines.ray_runtime import ray_runtime
with ray_runtime(None, 6, len):
    print(ray.get_runtime_context().gcs_address, flush=True)
    input()
"""


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class WatchedRun:
    """The command in a process group of its own, and every process that it was seen to start."""

    def __init__(self, *arguments):
        with open("output", "w") as output:
            self.driver = psutil.Popen(
                [*COMMAND, "run", "--out", "run", *arguments],
                stdout=output,
                stderr=output,
                start_new_session=True,
                # A background job inherits an ignored Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.started = set()

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, Path("output").read_text()
            with suppress(psutil.NoSuchProcess):
                self.started.update(self.driver.children(recursive=True))
            time.sleep(0.05)

    def wait_for_frames(self):
        log = Path("run/logs/backhaul.jsonl")
        self.wait_until(lambda: log.exists() and '"state"' in log.read_text())

    def actor(self, name):
        actors = json.loads(Path("run/actors.json").read_text())
        (pid,) = (actor["pid"] for actor in actors if actor["name"] == name)
        assert psutil.Process(pid) in self.started
        return psutil.Process(pid)

    def end(self, seconds):
        """The exit code and the output, having checked that nothing outlived the command."""
        self.wait_until(lambda: self.driver.poll() is not None, seconds)
        assert self.started
        assert [process for process in self.started if is_alive(process)] == []
        output = Path("output").read_text()
        assert "Traceback" not in output
        return self.driver.returncode, output


@contextmanager
def watched(*arguments):
    run = WatchedRun(*arguments)
    try:
        yield run
    finally:
        for process in filter(is_alive, [run.driver, *run.started]):
            process.kill()


def test_five_cells_run_on_twelve_actors_and_leave_no_process():
    with watched("--cells", "5", "--frames", "200") as run:
        code, output = run.end(200)
    assert (code, "Cell 4" in output) == (0, True)
    pids = {actor["pid"] for actor in json.loads(Path("run/actors.json").read_text())}
    assert len(pids & {process.pid for process in run.started}) == 12


@pytest.mark.parametrize(
    ("name", "fate", "words"),
    [("bs-1", signal.SIGKILL, "died"), ("backhaul", signal.SIGSTOP, "did not answer")],
    ids=["killed", "frozen"],
)
def test_a_lost_actor_ends_the_run_by_name(name, fate, words):
    with watched(*ENDLESS) as run:
        run.wait_for_frames()
        run.actor(name).send_signal(fate)
        code, output = run.end(40)
    assert code == 1
    assert f"error: {name} {words}" in output
    assert [read_log("run", actor)[-1]["event"] for actor in (name, "ms-0")] == [
        "failed",
        "stopped",
    ]


def test_ctrl_c_ends_a_run_and_keeps_its_logs():
    with watched(*ENDLESS) as run:
        run.wait_for_frames()
        os.killpg(run.driver.pid, signal.SIGINT)
        assert run.end(40)[0] == 130
    assert read_log("run", "bs-0")[-1]["event"] == "interrupted"


def test_ctrl_c_while_ray_starts_frees_the_folder():
    with watched(*ENDLESS) as run:
        run.wait_until(lambda: len(run.started) >= 3)
        os.killpg(run.driver.pid, signal.SIGINT)
        assert run.end(40)[0] == 130
    assert not Path("run").exists()


def test_a_run_leaves_the_callers_process_as_it_was():
    def state():
        # Hashed, so that a failure prints no secret.
        variables = {name: hash(value) for name, value in os.environ.items()}
        return variables, signal.getsignal(signal.SIGTERM), psutil.Process().children()

    before = state()
    assert pcomimo.run(frames=20)["engine"] == "ray"
    assert state() == before
    assert not ray.is_initialized()


def test_an_address_joins_a_cluster_and_leaves_it_running():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster:
        address = cluster.stdout.readline().strip()
        # The cluster is on loopback alone, and so must the driver be.
        settings = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        for folder in ("first", "second"):
            arguments = ["--address", address, "--frames", 50, "--out", folder]
            done = command("run", *arguments, env=os.environ | settings)
            assert done.returncode == 0, done.stderr
            assert "Starting Ray" not in done.stderr
        cluster.communicate("\n", timeout=60)
    summary = json.loads(Path("second/summary.json").read_text())
    assert summary["digest"] == run_local({"frames": 50})["digest"]


def test_an_unreachable_address_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = command("run", "--address", address, "--out", "run")
    assert done.returncode == 1
    assert f"cannot reach a Ray cluster at {address}" in done.stderr
    assert not Path("run").exists()
