"""Independent cells at point D, beside TR 37.910, on drops that were not used for tuning."""

import pcomimo
from benchmarks.tables import print_table

FULL = {"traffic.model": "full-buffer", "frames": 400, "warmup_frames": 100}
FILES = {"frames": 4500, "warmup_frames": 500}
REPORTS = FULL | {"csi.source": "report"}
CASES = {
    "Reports, 57 cells": (REPORTS | {"layout.rings": 2}, 2),
    "Soundings": (FULL, 4),
    "Soundings, one mobile at a time": (FULL | {"radio.max_mobiles": 1}, 2),
    "Reports": (REPORTS, 2),
    "Reports, no receiver loss": (REPORTS | {"radio.receiver_loss_db": 0}, 2),
    "Reports, 132 elements for data": (REPORTS | {"radio.data_elements": 132}, 2),
    "Reports, nobody in cars": (REPORTS | {"layout.car_fraction": 0}, 2),
}


def with_interval(row: dict, name: str, digits: int = 2) -> str:
    return f"{row[name]:.{digits}f} ± {row[f'{name}_ci95']:.{digits}f}"


def main() -> None:
    def point(keys: dict, seeds: int) -> dict:
        return pcomimo.compare(
            "dense-urban", policy="independent", overrides={"seed": 101} | keys, seeds=seeds
        )[0]

    rows = ((name, seeds, point(keys, seeds)) for name, (keys, seeds) in CASES.items())
    print_table(
        "Full buffers, in bit/s/Hz",
        ["", "Drops", "Cell", "Mobile at 5%"],
        (
            [name, seeds, f"{row['efficiency_cell']:.2f}", f"{row['efficiency_p5']:.3f}"]
            for name, seeds, row in rows
        ),
    )
    files = point(FILES, 4)
    delays = (with_interval(files, f"network_packet_delay_{p}_ms", 0) for p in ("mean", "p95"))
    print_table("Files, on four drops", ["Mean delay, ms", "p95"], [list(delays)])
