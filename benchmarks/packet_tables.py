"""The memory and the time that a table of packets takes, as the run grows."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pcomimo
from benchmarks.tables import print_table

_KEYS = {"traffic.packets_per_s": 2000, "traffic.mean_packet_mbit": 0.012, "warmup_frames": 0}
_EXPORT = """
import atexit, re
from pcomimo.cli.app import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main()
"""


def row(frames: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        run, file = Path(folder, "run"), Path(folder, "packets.csv")
        summary = pcomimo.run(_KEYS, frames=frames, engine="local", out=run)
        start_s = time.perf_counter()
        command = [sys.executable, "-c", _EXPORT, "export", run, file, "--table", "packets"]
        peak_kib = subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-1]
        seconds = time.perf_counter() - start_s
        with open(file) as lines:
            rows = sum(1 for _ in lines) - 1
    arrived = summary["network"]["packets"]["arrived"]
    return [f"{arrived:,}", f"{rows:,}", f"{int(peak_kib) / 1024:.0f}", f"{seconds:.0f}"]


def main() -> None:
    header = ["Packets", "Rows", "Peak MiB", "Seconds"]
    print_table("Exporting packets", header, map(row, (10_000, 50_000, 500_000)))
