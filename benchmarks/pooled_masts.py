"""What `pooled` does among the masts of point D."""

import math

from benchmarks.ofdm_runs import FULL, mean, ratio, runs
from benchmarks.point_h import INDEPENDENT, LISTENING, POOLED
from benchmarks.tables import print_table

_NEVER_ALONE = POOLED | {
    "cooperation.cluster_cells": 8,
    "cooperation.window_db": math.inf,
    "backhaul.budget_mbps": math.inf,
    "backhaul.capacity_mbps": math.inf,
    "radio.phase_error_deg": 5,
    "control.parameters.pooling": {"most_error": 1, "most_phase_variance": 1},
}
AT_POINT_D = {
    "`listening`": LISTENING,
    "`pooled`": POOLED,
    "Made to pool: eight senders, ideal links, 5°": _NEVER_ALONE,
}


def main() -> None:
    cases = (FULL | keys for keys in (INDEPENDENT, *AT_POINT_D.values()))
    alone, *others = runs(cases, 2)
    print_table(
        "Point D with full buffers",
        ["", "Geometric mean over independent's", "Worst mobile, Mbit/s", "Copies, Mbit/s"],
        (
            [
                name,
                ratio(own, alone, "geometric_mbps"),
                f"{mean(own, 'worst_mbps'):.1f}",
                f"{mean(own, 'data_mbps'):.0f}",
            ]
            for name, own in zip(AT_POINT_D, others, strict=True)
        ),
    )
