"""How much more load cooperating cells carry at point D, and XR in 100 MHz."""

from benchmarks.ofdm_runs import FILES, STEPS, mean, ratio, runs
from benchmarks.tables import print_table

XR = {
    "network": {"bandwidth_mhz": 100, "frame_ms": 0.5},
    "radio.tdd": "DDDSU",
    "power.budget_dbm": 51,
    "traffic.model": "xr",
    "frames": 900,
    "warmup_frames": 200,
}


def main() -> None:
    more = {"traffic.files_per_s": 1.4}
    alone, *others = runs(
        [
            FILES | STEPS["Independent"],
            *(FILES | STEPS[name] | more for name in ("Listening", "Joint")),
        ],
        3,
    )
    print_table(
        "At 1.4 times the load",
        ["", "p95, ms", "Over independent's at point D", "Shared by the busiest, Mbit/s"],
        (
            [
                name,
                f"{mean(own, 'p95_ms'):.0f}",
                ratio(own, alone, "p95_ms"),
                f"{mean(own, 'most_shared_mbps'):.0f}",
            ]
            for name, own in zip(("Listening", "Joint"), others, strict=True)
        ),
    )
    names, counts = ("Independent", "Listening", "Joint"), (6, 10, 14)
    found = iter(
        runs(
            (
                XR | STEPS[name] | {"network.mobiles_per_cell": count}
                for count in counts
                for name in names
            ),
            1,
        )
    )
    print_table(
        "XR: mobiles with every picture on time",
        ["Mobiles a cell", *names],
        ([count, *(f"{mean(next(found), 'satisfied'):.0%}" for _ in names)] for count in counts),
    )
