"""Live runs of iperf3 and ping, and what those programs themselves measured."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np


def need_programs() -> None:
    if missing := [name for name in ("iperf3", "ping") if not shutil.which(name)]:
        sys.exit(f"this benchmark needs {' and '.join(missing)}")


def settings(keys: Mapping[str, object]) -> list[str]:
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def live(arguments: Sequence[object], line: str) -> tuple[str, dict]:
    """What a shell's line printed, and the run's summary."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pcomimo", "live", *map(str, arguments), "--out", folder]
        done = subprocess.run(
            [*command, "--", "sh", "-c", line], capture_output=True, text=True, timeout=600
        )
        if not Path(folder, "summary.json").exists():
            raise RuntimeError(done.stderr)
        return done.stdout, json.loads(Path(folder, "summary.json").read_text())


def download(arguments: Sequence[object], seconds: int, options: str = "") -> tuple[float, dict]:
    """One flow's Mbit/s of payload after its first two seconds, and the summary."""
    line = f"iperf3 -c $PCOMIMO_SERVER -R -J -C cubic -O 2 -t {seconds} {options}"
    printed, summary = live([*arguments, "--server", "iperf3 -s"], line)
    return json.loads(printed)["end"]["sum_received"]["bits_per_second"] / 1e6, summary


def round_trips_ms(arguments: Sequence[object]) -> tuple[np.ndarray, dict]:
    printed, summary = live(arguments, "ping -c 200 -i 0.0373 $PCOMIMO_SERVER")
    return np.array(re.findall(r"time=([\d.]+)", printed), float), summary
