"""OFDM runs for the benchmarks, on drops that were not used for tuning."""

import json
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from operator import itemgetter

import numpy as np

import pcomimo
from pcomimo.studies.estimates import interval

FIRST_SEED = 101
FULL = {"traffic.model": "full-buffer", "frames": 240, "warmup_frames": 80}
FILES = {"frames": 3300, "warmup_frames": 300}
STEPS = {
    "Independent": {"control.policy": "independent"},
    "Listening": {"control.policy": "listening"},
    "Bids": {"control.policy": "priced", "backhaul.budget_mbps": 0},
    "Joint": {"control.policy": "priced"},
}
# One mobile that gets nothing would make the geometric mean 0.
FLOOR_MBPS = 0.1
_done: dict[str, dict] = {}


def array_keys(ports: int) -> dict:
    """A panel of eight rows with two polarisations."""
    rest = f"{min(ports // 2, 8)}x2"
    return {"antennas.bs": f"8x{rest}", "antennas.bs_ports": f"{max(ports // 16, 1)}x{rest}"}


def _figures(text: str) -> dict:
    preset, keys = json.loads(text)
    summary = pcomimo.run(preset, overrides=keys, engine="local")
    network, links = summary["network"], summary["backhaul"]["links"]
    station_frames = len(summary["cells"]) * summary["frames"]
    bid_bits = sum(
        link["multiplier_bits"] for link in links if link["from"] // 3 != link["to"] // 3
    )
    goodput_mbps = [own["goodput_mbps"] for own in summary["mobiles"] if own["arrived_bits"]]
    sent_mbps = {
        f"{kind}_mbps": sum(link[f"{kind}_bits"] for link in links) / station_frames / 1e3
        for kind in ("data", "csit", "multiplier", "beam", "refused")
    }
    return (
        network["spectral_efficiency"]
        | sent_mbps
        | {
            "geometric_mbps": float(np.exp(np.log(np.maximum(goodput_mbps, FLOOR_MBPS)).mean())),
            "mean_ms": network["packet_delay_ms"]["mean"],
            "p95_ms": network["packet_delay_ms"]["p95"],
            "p99_ms": network["packet_delay_ms"]["p99"],
            "error_percent": 100 * network["harq"]["first_attempt_error_rate"],
            "unsettled": network["misses_block_error_target"],
            "satisfied": network["satisfied_fraction"],
            "shared_mbps": network["backhaul_mbps"],
            "most_shared_mbps": max(cell["backhaul_mbps"] for cell in summary["cells"]),
            "bids_mbps": bid_bits / station_frames / 1e3,
            "starved": sum(mobile["starved"] for mobile in summary["mobiles"]),
            "worst_mbps": min(goodput_mbps),
        }
    )


def runs(cases: Iterable[dict], drops: int, preset: str = "dense-urban") -> list[list[dict]]:
    """[case][drop]. A run that has been made before is not made again."""
    texts = [
        [
            json.dumps([preset, keys | {"seed": FIRST_SEED + k}], sort_keys=True)
            for k in range(drops)
        ]
        for keys in cases
    ]
    missing = list(dict.fromkeys(text for own in texts for text in own if text not in _done))
    with ProcessPoolExecutor() as pool:
        _done.update(zip(missing, pool.map(_figures, missing), strict=True))
    return [[_done[text] for text in own] for own in texts]


def mean(drops: list[dict], name: str) -> float:
    return float(np.mean([*map(itemgetter(name), drops)]))


def spread(drops: list[dict], name: str) -> tuple[float, float]:
    """The mean, and half of its 95% interval."""
    return interval([*map(itemgetter(name), drops)])


def estimate(drops: list[dict], name: str, digits: int = 0) -> str:
    return "{:.{n}f} ± {:.{n}f}".format(*spread(drops, name), n=digits)


def ratio(drops: list[dict], rivals: list[dict], name: str) -> str:
    """Drop by drop, with the 95% interval if there are more than two."""
    centre, half = interval(
        [own[name] / rival[name] for own, rival in zip(drops, rivals, strict=True)]
    )
    return f"{centre:.2f} ± {half:.2f}" if len(drops) > 2 else f"{centre:.2f}"
