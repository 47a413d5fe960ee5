"""Runs finish in the places where users start them."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import pcomimo
from pcomimo import platforms
from pcomimo.engines import deployment
from tests.support import COMMAND, ROOT, printed, read_json, run_local

THREADS = """
import os, threading
import pcomimo, psutil, ray

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from pcomimo.engines.ray.runtime import ray_runtime
with ray_runtime(None, None, len):
    assert ray.cluster_resources()["CPU"] == 1
os.sched_setaffinity(0, os.sched_getaffinity(os.getppid()))

started, joined = threading.Event(), threading.Event()

def first():
    with pcomimo.Emulator(frames=30, out="first") as network:
        started.set()
        joined.wait(100)
        network.run()

def second():
    with pcomimo.Emulator(frames=30, seed=2, out="second") as network:
        joined.set()
        threads[0].join()
        network.run()

threads = [threading.Thread(target=work) for work in (first, second)]
threads[0].start()
while not (started.is_set() or psutil.Process().children()):
    started.wait(0.01)
threads[1].start()
threads[1].join()
assert not ray.is_initialized() and not psutil.Process().children()
"""


@pytest.mark.ray
def test_threads_share_a_ray_in_a_batch_job_under_uv():
    """With a long TMPDIR, no home and few CPUs. The thread that starts Ray ends first."""
    scratch = Path("scratch", "job-" + "0" * 90).absolute()
    scratch.mkdir(parents=True)
    Path("threads.py").write_text(THREADS)
    # Ray takes any ancestor with this command line for uv, and would start its workers with it.
    Path("run").write_text(f"[ $# = 0 ] || exit 1\n{sys.executable} threads.py\nexit $?\n")
    Path("uv").symlink_to("/bin/sh")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "XDG_"))}
    environment |= {"TMPDIR": str(scratch), "HOME": os.devnull}
    done = subprocess.run(["./uv", "run"], env=environment, capture_output=True, timeout=200)
    assert (done.returncode, done.stderr.count(b"Traceback")) == (0, 0), done.stderr
    for folder, seed in (("first", 1), ("second", 2)):
        expected = run_local({"frames": 30, "seed": seed})["digest"]
        assert read_json(folder, "summary.json")["digest"] == expected


def test_a_run_finishes_when_nobody_reads_its_output():
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["run", "--engine", "local", "--frames", "2000", "--out", "run"]
    with open(writing, "w") as closed:
        done = subprocess.run([*COMMAND, *arguments], stdout=closed, stderr=closed, timeout=200)
    assert (done.returncode, read_json("run/summary.json")["frames"]) == (0, 2000)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (((3, 10), "Linux", "x86_64"), "This is Python 3.10"),
        (((3, 15), "Linux", "aarch64"), "This is Python 3.15"),
        (((3, 12), "Darwin", "x86_64"), "Intel Macs"),
        (((3, 12), "Windows", "AMD64"), "outside WSL"),
    ],
)
def test_an_unsupported_platform_is_named(place, words):
    assert words in platforms.obstacle(*place)


def test_the_installer_accepts_the_same_pythons():
    (_, oldest), (_, newest) = platforms.PYTHONS
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == f">=3.{oldest},<3.{newest + 1}"
    assert platforms.obstacle((3, newest), "Darwin", "arm64") is None


def test_without_ray_only_the_local_engine_is_offered(monkeypatch):
    monkeypatch.setattr(deployment, "find_spec", lambda name: None)
    with pytest.raises(pcomimo.InputError, match=r"Ray is not installed.*--engine local"):
        pcomimo.run(out="run")
    assert run_local({"frames": 5}, out="run")["frames"] == 5


def test_more_actors_than_the_memory_holds_are_refused(monkeypatch, no_ray):
    monkeypatch.setattr("pcomimo.system.memory._ACTOR_BYTES", 2**40)
    with pytest.raises(pcomimo.InputError, match=r"6 actors need about 6144.0 GiB.*local engine"):
        pcomimo.run(out="run")
    assert not Path("run").exists()


def test_the_kuberay_job_lets_the_operator_authenticate():
    _, job = yaml.safe_load_all((ROOT / "deploy/kuberay-job.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"=={cluster['rayVersion']}'" in (ROOT / "deploy/Dockerfile").read_text()


def test_the_help_cuts_off_no_description():
    assert "..." not in printed("--help").partition("Commands:")[2] != ""
