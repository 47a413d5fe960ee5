"""The `pcomimo` command in a process of its own, with its time and memory."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

_COMMAND = [sys.executable, "-m", "pcomimo"]
_SAMPLE_S = 1.0


class Measured(NamedTuple):
    summary: dict[str, Any]
    peak_mib: float
    """Of the command and all that it started, with a page that they share counted once."""


def wall_s(*arguments: str, environment: Mapping[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start_s = time.perf_counter()
        subprocess.run(
            [*_COMMAND, *arguments], cwd=folder, env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - start_s


def _memory_mib(root: psutil.Process) -> float:
    total_bytes = 0
    with suppress(psutil.NoSuchProcess):
        for process in [root, *root.children(recursive=True)]:
            memory = process.memory_full_info()
            total_bytes += getattr(memory, "pss", memory.uss)
    return total_bytes / 2**20


def measured_run(engine: str, cells: int, frames: int) -> Measured:
    """`learned` on `rayleigh`, with a run folder and its logs."""
    arguments = ["--engine", engine, "--cells", str(cells), "--frames", str(frames)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [*_COMMAND, "run", *arguments, "--set", "channel.model=rayleigh", "--out", folder]
        process, peak_mib = psutil.Popen(command, stdout=output, stderr=output), 0.0
        while process.poll() is None:
            peak_mib = max(peak_mib, _memory_mib(process))
            time.sleep(_SAMPLE_S)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read().decode())
        return Measured(json.loads(Path(folder, "summary.json").read_text()), peak_mib)
