"""File delay against backhaul latency, with NR links and walking mobiles."""

from benchmarks.latency import INDEPENDENT, on_every_link
from benchmarks.long_runs import workers
from benchmarks.point_u import SITES, load, tabulate
from pcomimo.scenarios.presets import PRESETS

NR = {key: value for key, value in PRESETS["urban-nr"].items() if key not in PRESETS["urban"]}
NR |= {"network.frame_ms": 1, "frames": 30_000}
CLUSTERS = {"control.policy": "learned", "control.scheduler": "shortest-first"} | SITES


def main() -> None:
    settings = {
        "`independent`": INDEPENDENT,
        "`adaptive` on site clusters": CLUSTERS | {"control.policy": "adaptive"},
        "`learned` on site clusters": CLUSTERS,
        **{
            f"the same, {ms} ms on every link": {**CLUSTERS, **on_every_link(ms)}
            for ms in (2, 10, 50)
        },
        **{f"`priced`, {ms} ms": {"backhaul.latency_ms": ms} for ms in (0, 2, 10, 20, 50)},
        **{f"`priced`, {ms} ms on every link": on_every_link(ms) for ms in (2, 10, 50)},
    }
    with workers() as pool:
        tabulate(
            pool, "At 20 Mbit/s", {name: NR | load(20) | keys for name, keys in settings.items()}
        )
