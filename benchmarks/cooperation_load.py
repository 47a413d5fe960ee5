"""How much more load cooperating cells carry at point D, and XR in 100 MHz."""

from benchmarks.ofdm_runs import FILES, STEPS, ratio, runs
from benchmarks.tables import print_table

XR = {
    "network": {"bandwidth_mhz": 100, "frame_ms": 0.5},
    "power.budget_dbm": 51,
    "traffic.model": "xr",
    "frames": 900,
    "warmup_frames": 200,
}


def main() -> None:
    more = {"traffic.files_per_s": 1.3}
    alone, joint = runs([FILES | STEPS["Independent"], FILES | STEPS["Joint"] | more], 4)
    print_table(
        "`priced` at 1.3 times the load, over independent cells at point D",
        ["p95", "p99"],
        [[ratio(joint, alone, name) for name in ("p95_ms", "p99_ms")]],
    )
    names = "Independent", "Listening", "Joint"
    found = runs((XR | STEPS[name] for name in names), 2)
    print_table(
        "XR: mobiles with every picture on time",
        ["Drop", *names],
        (
            [k, *(f"{own['satisfied']:.0%}" for own in drop)]
            for k, drop in enumerate(zip(*found, strict=True))
        ),
    )
