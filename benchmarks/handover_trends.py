"""Handovers against the time to trigger. No traffic is needed, as mobiles measure mean levels."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import pcomimo
from benchmarks.ofdm_runs import FIRST_SEED
from benchmarks.tables import print_table

TRIGGERS_MS = 40, 160, 640, 2560
SPEEDS_KMH = 30, 120
KEYS = {
    "layout.indoor_fraction": 0,
    "network.mobiles_per_cell": 5,
    "mobility.model": "straight",
    "control.policy": "independent",
    "traffic.files_per_s": 0,
    "frames": 13_000,
    "warmup_frames": 3000,
    "seed": FIRST_SEED,
}


def _counts(trigger_ms: int, speed_kmh: int) -> str:
    keys = KEYS | {"handover.time_to_trigger_ms": trigger_ms, "channel.car_speed_kmh": speed_kmh}
    network = pcomimo.run("dense-urban", overrides=keys, engine="local")["network"]
    return "/".join(str(network[name]) for name in ("handovers", "ping_pongs", "link_failures"))


def main() -> None:
    with ProcessPoolExecutor() as pool:
        counts = pool.map(_counts, *zip(*product(TRIGGERS_MS, SPEEDS_KMH), strict=True))
        print_table(
            "Handovers/ping-pongs/link failures of 105 cars in 10 s",
            ["Time to trigger, ms", *(f"{speed} km/h" for speed in SPEEDS_KMH)],
            ([trigger, *(next(counts) for _ in SPEEDS_KMH)] for trigger in TRIGGERS_MS),
        )
