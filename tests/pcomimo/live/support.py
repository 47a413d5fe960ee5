"""Small networks for sent packets, and live runs of small Python programs."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.ofdm.support import SITE
from tests.support import COMMAND

FLAT = {
    "warmup_frames": 100,
    "network": {"frame_ms": 1, "mobiles_per_cell": 2},
    "phy.link": "nr",
    "power.peak_db": 14,
    "traffic": {"packets_per_s": 40, "mean_packet_mbit": 0.02, "buffer_mbit": 0.6},
    "backhaul": {"latency_ms": 2, "loss_probability": 0.05, "capacity_mbps": 20},
}
"""Blocks are late, lost and sent again, so bits are decoded out of order."""
OFDM = SITE | {
    "warmup_frames": 20,
    "traffic": {"files_per_s": 100, "file_mbit": 0.05, "buffer_mbit": 0.6},
    "control.block_error_target": 0.4,
    "phy.harq_transmissions": 2,
}
NETWORKS = {"flat": ("paper", FLAT, 600), "ofdm": ("dense-urban", OFDM, 160)}
"""A preset, its changes, and enough frames."""


def send_at_random(network, frames, seed=0):
    """To mobiles 1 and 2. Return each id's frame, mobile and size, and the frames."""
    random, sent, stepped = np.random.default_rng(seed), {}, []
    for _ in range(frames):
        for _ in range(random.poisson(1 + 60 * (random.random() < 0.03))):
            mobile, size_bytes = random.integers(1, 3), random.integers(1, 600)
            sent[network.send(mobile, size_bytes)] = network.frames_done, mobile, size_bytes
        stepped.append(network.step())
    return sent, stepped


@cache
def _has_namespaces():
    probe = ["unshare", "-Urn", "sh", "-c", "exec 3<>/dev/net/tun"]
    return sys.platform == "linux" and not subprocess.run(probe, capture_output=True).returncode


@pytest.fixture
def namespaces():
    if not _has_namespaces():
        pytest.skip("this system forbids user namespaces or TUN devices")


def trace(lines_per_ms=1):
    """Of 12 Mbit/s for each line."""
    Path("link.trace").write_text("1\n" * lines_per_ms)
    return "--link", "link.trace"


def python(name, code):
    """A shell's line that runs the code."""
    Path(f"{name}.py").write_text(f"import os, socket, sys, time\n{code}")
    return f"{sys.executable} {name}.py"


def start(*arguments, line, wrapper=()):
    """In a session of its own, and so as a terminal's job."""
    command = [*wrapper, *COMMAND, "live", *map(str, arguments), "--out", "run"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    command += ["--", "sh", "-c", line]
    return psutil.Popen(command, text=True, start_new_session=True, **pipes)


def finish(process):
    """Its exit code, standard output and standard error."""
    try:
        output = process.communicate(timeout=200)
    finally:
        if process.poll() is None:
            process.kill()
    return process.returncode, *output


def live(*arguments, **options):
    return finish(start(*arguments, **options))
