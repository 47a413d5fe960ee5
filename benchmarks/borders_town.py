"""Cars at 30 km/h among point D's 21 cells."""

from benchmarks.borders import print_tails

CARS = {
    "network.mobiles_per_cell": 3,
    "layout.indoor_fraction": 0,
    "traffic.packet_bytes": 5000,
    "frames": 2000,
}


def main() -> None:
    print_tails("Cars in a town", "dense-urban", CARS, drops=2)
