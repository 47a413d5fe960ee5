"""Independent cells at point D, beside TR 37.910."""

from benchmarks.ofdm_runs import FILES, FULL, STEPS, mean, runs
from benchmarks.tables import print_table

REPORTS = {"csi.source": "report"}
CASES = {
    "Reports, 57 cells": (REPORTS | {"layout.rings": 2, "frames": 400, "warmup_frames": 100}, 2),
    "Reports": (REPORTS, 2),
    "Reports, 3 dB of receiver loss": (REPORTS | {"radio.receiver_loss_db": 3}, 2),
    "Reports, 108 elements for data": (REPORTS | {"radio.data_elements": 108}, 2),
    "Reports, every 10 ms and 4 ms late": (REPORTS | {"csi.period_ms": 10, "csi.delay_ms": 4}, 2),
    "Soundings": ({"frames": 400, "warmup_frames": 100}, 4),
    "Soundings, one mobile at a time": ({"radio.max_mobiles": 1}, 2),
}


def main() -> None:
    alone = STEPS["Independent"]
    found = ((name, *runs([FULL | alone | keys], drops)) for name, (keys, drops) in CASES.items())
    print_table(
        "Full buffers, in bit/s/Hz",
        ["", "Drops", "Cell", "Mobile at 5%"],
        (
            [name, len(own), f"{mean(own, 'cell'):.2f}", f"{mean(own, 'p5'):.3f}"]
            for name, own in found
        ),
    )
    (files,) = runs([FILES | alone], 4)
    print_table(
        "Files", ["Drop", "p95, ms"], ([k, f"{own['p95_ms']:.0f}"] for k, own in enumerate(files))
    )
