"""Robots at 2 m/s among the factory's 18 heads."""

from benchmarks.borders import print_tails

ROBOTS = {"channel.speed_kmh": 7.2, "traffic.packet_bytes": 1000, "frames": 3300}


def main() -> None:
    print_tails("Robots in the factory", "factory", ROBOTS)
