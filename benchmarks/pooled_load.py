"""How much more load and video `pooled` carries at point H."""

import numpy as np

from benchmarks.ofdm_runs import estimate, mean, ratio, runs
from benchmarks.point_h import DROPS, FILES, LISTENING, POOLED, PRICED_FOR_FILES
from benchmarks.tables import print_table
from pcomimo.studies.estimates import interval

LOADS = (3, 4)
_FILES_PER_S = 0.5
_SHORTER = {"frames": 1800}
"""At these loads that is still more files than a usual run has."""
_VIDEO = {
    "traffic.model": "xr",
    "traffic.rate_mbps": 4,
    "traffic.delay_budget_ms": 20,
    "frames": 600,
    "warmup_frames": 150,
}


def _load() -> None:
    loaded = [FILES | _SHORTER | POOLED | {"traffic.files_per_s": k * _FILES_PER_S} for k in LOADS]
    rival, *own = runs([FILES | LISTENING, FILES | POOLED, *loaded], DROPS, "office")
    loads = (1, *LOADS)
    print_table(
        "Files under `pooled`",
        ["Load, over point H's", "p95, ms", "Over listening's at point H"],
        (
            [load, estimate(drops, "p95_ms"), ratio(drops, rival, "p95_ms")]
            for load, drops in zip(loads, own, strict=True)
        ),
    )
    tails = np.log([[drop["p95_ms"] for drop in drops] for drops in (rival, *own)]).T
    carried = [np.interp(level, np.maximum.accumulate(rest), loads) for level, *rest in tails]
    print("\nLoad at listening's p95: {:.1f} ± {:.1f} times".format(*interval(carried)), end="")
    print(f"; {carried.count(loads[-1])} of {DROPS} drops would carry more than was tried.")


def _video() -> None:
    rivals = {"`listening`": LISTENING, "`priced`": PRICED_FOR_FILES, "`pooled`": POOLED}
    found = runs((_VIDEO | keys for keys in rivals.values()), DROPS, "office")
    print_table(
        "Video of 4 Mbit/s for each mobile, within 20 ms",
        ["", "Satisfied mobiles", "p95, ms"],
        (
            [name, f"{mean(drops, 'satisfied'):.0%}", estimate(drops, "p95_ms")]
            for name, drops in zip(rivals, found, strict=True)
        ),
    )


def main() -> None:
    _load()
    _video()
