"""How a run on Ray starts and ends: cleanly, and never by hanging."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import ray

import pcomimo
from pcomimo import InputError
from pcomimo.folders.logs import read_logs
from tests.support import (
    COMMAND,
    assert_as_undisturbed,
    command,
    events,
    is_alive,
    read_json,
    run_local,
    signal_group,
    wait_until,
)

pytestmark = pytest.mark.ray

LOG = "run/logs/backhaul.jsonl"
ENDLESS = ["--frames", "1e9", "--set", "log_every_frames=100"]
CLUSTER = """
import ray
from pcomimo.engines.ray.runtime import ray_runtime
with ray_runtime(None, 6, len):
    print(ray.get_runtime_context().gcs_address, flush=True)
    input()
"""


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
        def look():
            with suppress(psutil.NoSuchProcess):
                self.started.update(self.driver.children(recursive=True))
            return condition()

        wait_until(look, seconds, Path("output").read_text)

    def wait_for_frames(self):
        log = Path(LOG)
        self.wait_until(lambda: log.exists() and '"state"' in log.read_text())

    def end(self, seconds):
        """The exit code and the output, having checked that nothing outlived the command."""
        self.wait_until(lambda: self.driver.poll() is not None, seconds)
        assert self.started or "local" in self.driver.args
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


def saved_frame():
    return max((int(path.stem) for path in Path("run/checkpoints").glob("*.msgpack")), default=0)


def logged_frame():
    return max(record["frame"] for record in read_logs(Path("run"), "backhaul"))


def test_a_run_goes_on_after_its_driver_is_killed():
    with watched("--frames", "2e5", "--set", "log_every_frames=100", "--checkpoint-s", "1") as run:
        run.wait_until(saved_frame)
        with pytest.raises(InputError, match="another run is running in it"):
            pcomimo.resume("run")
        run.wait_until(lambda: logged_frame() > saved_frame())
        actors = [psutil.Process(actor["pid"]) for actor in read_json("run/actors.json")]
        run.driver.kill()
        run.driver.wait(10)
        done = command("resume", "run", "--engine", "local")
        # Ray's own two helpers take a minute to follow.
        run.wait_until(lambda: not any(map(is_alive, actors)), 30)
    assert (done.returncode, "Going on from frame" in done.stderr) == (0, True)
    assert events("run", "ms-1") == ["started", "resumed", "finished"]
    assert_as_undisturbed("run")


@pytest.mark.parametrize(
    ("engine", "number", "code"), [("ray", signal.SIGINT, 130), ("local", signal.SIGTERM, -15)]
)
def test_a_signal_leaves_a_checkpoint_and_a_partial_summary(engine, number, code):
    with watched(*ENDLESS, "--engine", engine, "--set", "warmup_frames=50") as run:
        run.wait_for_frames()
        signal_group(run.driver, number)
        ending, output = run.end(40)
    assert (ending, "Go on with: pcomimo resume" in output) == (code, True)
    partial = read_json("run/summary.json")
    frames = partial["frames"]
    assert "This summary is partial" in partial["warnings"][0]
    assert partial["cells"] == run_local("run/scenario.toml", frames=frames)["cells"]
    assert saved_frame() == frames < partial["planned_frames"]
    pcomimo.resume("run", frames=frames + 250, engine="local")
    assert events("run", "bs-0") == ["started", "interrupted", "resumed", "finished"]
    assert_as_undisturbed("run")


def test_a_run_stopped_in_its_warm_up_gives_no_figures():
    with watched(*ENDLESS, "--engine", "local") as run:
        run.wait_for_frames()
        signal_group(run.driver, signal.SIGINT)
        code, output = run.end(40)
    assert (code, "within its warm-up" in output, "Cell 1" in output) == (130, True, True)
    cell = read_json("run/summary.json")["cells"][0]
    assert {cell[name] for name in ("delay_ms", "drop_fraction", "goodput_mbps", "power")} == {None}
    assert cell["delivered_bits"] > 0


def test_ctrl_c_while_ray_starts_frees_the_folder():
    with watched(*ENDLESS) as run:
        run.wait_until(lambda: len(run.started) >= 3)
        signal_group(run.driver, signal.SIGINT)
        assert run.end(40)[0] == 130
    assert not Path("run").exists()


def test_a_run_leaves_the_callers_process_as_it_was(no_ray):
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
