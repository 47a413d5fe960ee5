"""Where cooperation on the OFDM radio pays less, or not at all. All have full buffers."""

from pathlib import Path

from benchmarks.ofdm_runs import FILES, FULL, STEPS, mean, ratio, runs
from benchmarks.tables import print_table

DROPS = 2
NETWORKS = {
    "Point D": {},
    "8 ports": {"antennas": {"bs": "8x4x2", "bs_ports": "1x4x2"}},
    "64 ports": {"antennas.bs_ports": "4x8x2"},
    "Sites 500 m apart": {"layout.site_distance_m": 500, "layout.tilt_deg": 12},
    "Everyone at 120 km/h": {"channel.speed_kmh": 120, "channel.car_speed_kmh": 120},
}
BACKHAULS = {
    "Bids alone": STEPS["Bids"],
    "Budget of 50 Mbit/s": {},
    "No budget": {"backhaul.budget_mbps": 1e6},
    "5 ms between sites": {"backhaul.latency_ms": 5},
    "50 ms between sites": {"backhaul.latency_ms": 50},
    "No common phase": {"radio.phase_error_deg": 360},
}
_EXAMPLES = Path(__file__).parents[1] / "examples/ofdm_policies.py"


def _network_row(name: str, keys: dict) -> list[str]:
    alone, listening, joint = runs(
        (FULL | STEPS[step] | keys for step in ("Independent", "Listening", "Joint")), DROPS
    )
    gains = (ratio(own, alone, "geometric_mbps") for own in (listening, joint))
    starved = " / ".join(str(sum(drop["starved"] for drop in own)) for own in (alone, joint))
    return [name, f"{mean(alone, 'cell'):.1f}", *gains, ratio(joint, listening, "cell"), starved]


def main() -> None:
    print_table(
        "The geometric mean over independent's",
        [
            "",
            "Independent, bit/s/Hz",
            "Listening",
            "Priced",
            "Priced's mean over listening's",
            "Starved: independent / priced",
        ],
        (_network_row(*case) for case in NETWORKS.items()),
    )
    alone, listening = runs((FULL | STEPS[step] for step in ("Independent", "Listening")), DROPS)
    found = runs((FULL | STEPS["Joint"] | keys for keys in BACKHAULS.values()), DROPS)
    print_table(
        "Priced, by its backhaul",
        ["", "Geometric mean over independent's", "Mean over listening's", "Shared, Mbit/s"],
        (
            [
                name,
                ratio(own, alone, "geometric_mbps"),
                ratio(own, listening, "cell"),
                f"{mean(own, 'shared_mbps'):.0f}",
            ]
            for name, own in zip(BACKHAULS, found, strict=True)
        ),
    )
    weights = {
        "Proportional fair": {},
        "Shortest first": {"control.scheduler": "shortest-first"},
        "The slope of a quadratic potential": {"control.policy": f"{_EXAMPLES}:LongestQueue"},
    }
    found = runs((FILES | STEPS["Independent"] | keys for keys in weights.values()), DROPS)
    print_table(
        "Independent cells with files, by their weights",
        ["", "Mean delay, ms", "p95, ms"],
        (
            [name, f"{mean(own, 'mean_ms'):.0f}", f"{mean(own, 'p95_ms'):.0f}"]
            for name, own in zip(weights, found, strict=True)
        ),
    )
