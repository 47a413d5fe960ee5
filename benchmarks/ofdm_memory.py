"""The memory that an OFDM run is estimated to take, beside what it takes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pcomimo
from benchmarks.tables import print_table
from pcomimo.runs.runner import checked_inputs

_FULL = {"traffic.model": "full-buffer", "warmup_frames": 0}
_LARGE = {
    "layout.rings": 0,
    "antennas": {"bs": "8x16x2", "bs_ports": "8x16x2"},
    "network": {"bandwidth_mhz": 100, "frame_ms": 0.5, "mobiles_per_cell": 30},
    "radio.subband_prbs": 5,
}
CASES = {
    "Point D": {},
    "57 cells, `independent`": {"layout.rings": 2, "control.policy": "independent"},
    "3 cells of 256 ports, 90 mobiles, 55 subbands": _LARGE,
    "… `independent`": _LARGE | {"control.policy": "independent"},
}


def _status_gib(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 2**20


def measure(name: str) -> None:
    """Above what the libraries and the kernels take."""
    pcomimo.run("dense-urban", overrides=_FULL | {"layout.rings": 0}, frames=8, engine="local")
    before_gib = _status_gib("VmRSS")
    with tempfile.TemporaryDirectory() as folder:
        options = {"frames": 100, "engine": "local", "out": folder, "checkpoint_s": 1}
        pcomimo.run("dense-urban", overrides=_FULL | CASES[name], **options)
    print(_status_gib("VmHWM") - before_gib)


def main() -> None:
    rows, script = [], "import sys, benchmarks.ofdm_memory as own; own.measure(sys.argv[1])"
    for name, keys in CASES.items():
        gib = float(subprocess.check_output([sys.executable, "-c", script, name], timeout=900))
        estimate = checked_inputs("dense-urban", overrides=_FULL | keys).needed_bytes / 2**30
        rows.append([name, f"{estimate:.2f}", f"{gib:.2f}", f"{estimate / gib:.2f}"])
    print_table("Memory of a run with a folder, GiB", ["", "Estimated", "Taken", "Ratio"], rows)
