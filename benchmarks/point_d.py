"""Independent cells at point D, beside TR 37.910."""

from benchmarks.ofdm_runs import FULL, STEPS, estimate, mean, runs
from benchmarks.tables import print_table

REPORTS = {"radio.tdd": "", "csi.source": "report"}
CASES = {
    "Reports, 57 cells": (REPORTS | {"layout.rings": 2, "frames": 300, "warmup_frames": 120}, 4),
    "Reports": (REPORTS, 2),
    "Soundings and TDD": ({}, 4),
    "… serving one mobile at a time": ({"radio.max_mobiles": 1}, 2),
}


def _figure(drops: list[dict], name: str, digits: int) -> str:
    return estimate(drops, name, digits) if len(drops) > 2 else f"{mean(drops, name):.{digits}f}"


def main() -> None:
    alone = STEPS["Independent"]
    found = ((name, *runs([FULL | alone | keys], drops)) for name, (keys, drops) in CASES.items())
    print_table(
        "Full buffers, in bit/s/Hz",
        ["", "Drops", "Cell", "Mobile at 5%"],
        ([name, len(own), _figure(own, "cell", 2), _figure(own, "p5", 3)] for name, own in found),
    )
