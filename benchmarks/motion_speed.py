"""What a slot costs with motion, over one with the same mobiles fading where they stand."""

from benchmarks.pooled_speed import slots_s
from benchmarks.tables import print_table

CARS = {"layout.indoor_fraction": 0}
ROBOTS = {"channel.speed_kmh": 7.2, "traffic.model": "periodic"}
FULL = {"traffic.model": "full-buffer"}
CASES = {
    "Point D": ("dense-urban", {}, 120),
    "Point D, all in cars at 30 km/h": ("dense-urban", CARS, 160),
    "The same at 120 km/h": ("dense-urban", CARS | {"channel.car_speed_kmh": 120}, 60),
    "Office, full buffers": ("office", FULL, 300),
    "Factory, robots at 2 m/s": ("factory", ROBOTS, 200),
}
"""Each has its frames in a turn: enough for its mobiles to pass some anchors."""


def _ratio(preset: str, keys: dict, frames: int) -> str:
    still_s, moving_s = slots_s([keys, keys | {"mobility.model": "straight"}], frames, preset)
    return f"{moving_s / still_s:.2f} ({1e3 * still_s:.0f} ms)"


def main() -> None:
    policies = "independent", "pooled"
    print_table(
        "A slot with motion, over one without",
        ["", *policies],
        (
            [name, *(_ratio(preset, keys | {"control.policy": k}, frames) for k in policies)]
            for name, (preset, keys, frames) in CASES.items()
        ),
    )
