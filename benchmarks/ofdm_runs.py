"""Runs of point D for the benchmarks, on drops that were not used for tuning."""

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
_FLOOR_MBPS = 0.1
_done: dict[str, dict] = {}


def _figures(text: str) -> dict:
    summary = pcomimo.run("dense-urban", overrides=json.loads(text), engine="local")
    network, links = summary["network"], summary["backhaul"]["links"]
    bid_bits = sum(
        link["multiplier_bits"] for link in links if link["from"] // 3 != link["to"] // 3
    )
    goodput_mbps = [mobile["goodput_mbps"] for mobile in summary["mobiles"]]
    return network["spectral_efficiency"] | {
        "geometric_mbps": float(np.exp(np.log(np.maximum(goodput_mbps, _FLOOR_MBPS)).mean())),
        "mean_ms": network["packet_delay_ms"]["mean"],
        "p95_ms": network["packet_delay_ms"]["p95"],
        "satisfied": network["satisfied_fraction"],
        "shared_mbps": network["backhaul_mbps"],
        "most_shared_mbps": max(cell["backhaul_mbps"] for cell in summary["cells"]),
        "bids_mbps": bid_bits / len(summary["cells"]) / summary["frames"] / 1e3,
        "starved": sum(mobile["starved"] for mobile in summary["mobiles"]),
        "worst_mbps": min(goodput_mbps),
    }


def runs(cases: Iterable[dict], drops: int) -> list[list[dict]]:
    """[case][drop]. A run that has been made before is not made again."""
    texts = [
        [json.dumps(keys | {"seed": FIRST_SEED + k}, sort_keys=True) for k in range(drops)]
        for keys in cases
    ]
    missing = list(dict.fromkeys(text for own in texts for text in own if text not in _done))
    with ProcessPoolExecutor() as pool:
        _done.update(zip(missing, pool.map(_figures, missing), strict=True))
    return [[_done[text] for text in own] for own in texts]


def mean(drops: list[dict], name: str) -> float:
    return float(np.mean([*map(itemgetter(name), drops)]))


def ratio(drops: list[dict], rivals: list[dict], name: str) -> str:
    """Drop by drop, with the 95% interval if there are more than two."""
    centre, half = interval(
        [own[name] / rival[name] for own, rival in zip(drops, rivals, strict=True)]
    )
    return f"{centre:.2f} ± {half:.2f}" if len(drops) > 2 else f"{centre:.2f}"
