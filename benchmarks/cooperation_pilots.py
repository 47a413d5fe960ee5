"""What cooperation gains at point D with full buffers, by the number of pilots."""

import math

from benchmarks.ofdm_runs import FULL, STEPS, estimate, ratio, runs
from benchmarks.tables import print_table

DROPS = 3
CASES = {
    "12": {"csi.pilots": 12},
    "24": {"csi.pilots": 24},
    "48": {},
    "One for each mobile": {"csi.pilots": math.inf},
    "Perfect CSI": {"csi.source": "perfect", "frames": 140, "warmup_frames": 60},
}


def _row(name: str, keys: dict) -> list[str]:
    steps = ("Independent", "Listening", "Bids")
    alone, *others = runs((FULL | STEPS[step] | keys for step in steps), DROPS)
    gains = (ratio(own, alone, "geometric_mbps") for own in others)
    return [name, estimate(alone, "cell", 1), *gains]


def main() -> None:
    print_table(
        "The geometric mean over independent's",
        ["Pilots", "Independent, bit/s/Hz", "Listening", "Bids"],
        (_row(*case) for case in CASES.items()),
    )
