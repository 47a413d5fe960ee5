"""What is left of `priced`'s gain with larger arrays, and with fast mobiles and old CSIT."""

from benchmarks.latency import INDEPENDENT
from benchmarks.long_runs import workers
from benchmarks.nr_latency import NR
from benchmarks.point_u import load, tabulate

FAST = NR | {"channel.speed_kmh": 30, "channel.error": "aged", "channel.csit_age_frames": 5}
CONDITIONS = {
    "32 antennas, 40 Mbit/s": {"network.bs_antennas": 32, "frames": 4000},
    **{f"30 km/h, CSIT 5 ms old, {mbps} Mbit/s": FAST | load(mbps) for mbps in (10, 20, 40)},
}


def main() -> None:
    with workers() as pool:
        for title, keys in CONDITIONS.items():
            tabulate(pool, title, {"`independent`": keys | INDEPENDENT, "`priced`": keys})
