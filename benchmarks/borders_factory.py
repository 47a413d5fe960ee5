"""Robots at 2 m/s in a third of the factory. The whole takes far longer for each handover."""

from benchmarks.borders import print_tails

ROBOTS = {
    "layout.hall_m": [60, 40, 10],
    "network.mobiles_per_cell": 4,
    "channel.speed_kmh": 7.2,
    "traffic.packet_bytes": 2500,
    "frames": 4000,
}


def main() -> None:
    print_tails("Robots in the factory", "factory", ROBOTS, drops=3)
