"""On random small networks: do better soundings, or does cooperation, ever do harm?

Each network is run on several drops, with the same fading and arrivals for all that is compared. A
figure of merit is the geometric mean over the mobiles: of the throughput with full buffers, of the
perceived throughput with files, and of one over the mean delay with XR.
"""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pcomimo
from benchmarks.ofdm_runs import FIRST_SEED, FLOOR_MBPS, array_keys
from benchmarks.tables import print_table
from pcomimo.studies.estimates import interval

NETWORKS, DROPS = 30, 4
DRAW = 2026
"""The station was tuned on draw 1."""
BETTER_DB = 10
MOST_LOSS = 0.03
COMPARISONS = {
    "Better soundings": (("independent", True), ("independent", False)),
    "The same for `priced`": (("priced", True), ("priced", False)),
    "`listening`": (("listening", False), ("independent", False)),
    "`priced`": (("priced", False), ("independent", False)),
}
"""Each is a policy with whether its soundings are better, and its rival."""
_FRAMES = {"full-buffer": 400, "ftp3": 900, "xr": 500}
_FILE_MBIT = 0.5


def drawn(draw: int) -> list[dict]:
    """Each value of a list comes equally often, and a range is covered evenly."""
    random = np.random.default_rng(draw)

    def spread(*values):
        return random.permutation(np.resize(values, NETWORKS)).tolist()

    columns = {
        "ports": spread(2, 4, 8, 16, 32, 64),
        "antennas": spread("1x1x1", "1x1x2", "1x2x2"),
        "cells": spread(3, 3, 7),
        "mobiles": spread(2, 3, 4, 6, 8),
        "distance_m": spread(200, 200, 350),
        "snr_db": spread(*np.linspace(-30, 30 - BETTER_DB, NETWORKS).round()),
        "kmh": spread(0, 3, 3, 10, 30, 120),
        "pilots": spread(4, 12, 64, 64),
        "traffic": spread(*_FRAMES),
        "load": spread(0.15, 0.3, 0.45),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _keys(network: dict, seed: int) -> dict:
    return array_keys(network["ports"]) | {
        "seed": seed,
        "antennas.ms": network["antennas"],
        "layout.rings": int(network["cells"] > 3),
        "layout.sectors": 1 if network["cells"] > 3 else 3,
        "layout.site_distance_m": network["distance_m"],
        "network.mobiles_per_cell": network["mobiles"],
        "channel.speed_kmh": network["kmh"],
        "channel.car_speed_kmh": network["kmh"],
        "csi.sounding_snr_db": network["snr_db"],
        "csi.pilots": network["pilots"],
    }


def _better_soundings(network: dict) -> dict:
    """Where pilots collide, a higher target only drowns the mobiles that cannot reach it."""
    if network["pilots"] < network["cells"] * network["mobiles"]:
        return {"csi.pilots": 2 * network["pilots"]}
    return {"csi.sounding_snr_db": network["snr_db"] + BETTER_DB}


def _merit(keys: dict, model: str, frames: int) -> float:
    keys = keys | {"traffic.model": model, "frames": frames, "warmup_frames": frames // 3}
    mobiles = pcomimo.run("dense-urban", overrides=keys, engine="local")["mobiles"]
    if model == "xr":
        figures = [1 / (own["packet_delay_ms"]["mean"] or frames) for own in mobiles]
    else:
        rates_mbps = (own["user_mbps" if model == "ftp3" else "goodput_mbps"] for own in mobiles)
        figures = [max(mbps, FLOOR_MBPS) for mbps in rates_mbps if mbps is not None]
    return float(np.exp(np.log(figures).mean()))


def ratios(network: dict, seed: int) -> list[float]:
    """By comparison. Packets come at a share of what independent cells carry with full buffers."""
    keys, model = _keys(network, seed), network["traffic"]
    if model != "full-buffer":
        mbps = network["load"] * _merit(
            keys | {"control.policy": "independent"}, "full-buffer", 120
        )
        files = {"traffic.file_mbit": min(_FILE_MBIT, mbps / 4)}
        files["traffic.files_per_s"] = mbps / files["traffic.file_mbit"]
        keys |= {"traffic.rate_mbps": mbps} if model == "xr" else files
    merits = {}
    for policy, is_better in {case for pair in COMPARISONS.values() for case in pair}:
        own = {"control.policy": policy} | (_better_soundings(network) if is_better else {})
        merits[policy, is_better] = _merit(keys | own, model, _FRAMES[model])
    return [merits[ours] / merits[rival] for ours, rival in COMPARISONS.values()]


def main(draw: int = DRAW, drops: int = DROPS) -> None:
    networks, seeds = drawn(draw), range(FIRST_SEED, FIRST_SEED + drops)
    logs = []

    def row(network: dict, runs: list) -> list:
        by_drop = np.log([run.result() for run in runs])
        logs.append([interval(column.tolist()) for column in by_drop.T])
        return [
            *network.values(),
            *(f"{math.exp(a):.2f} ± {b * math.exp(a):.2f}" for a, b in logs[-1]),
        ]

    with ProcessPoolExecutor() as pool:
        runs = [[pool.submit(ratios, own, seed) for seed in seeds] for own in networks]
        header = [*networks[0], *COMPARISONS]
        print_table("Merit over the rival's", header, map(row, networks, runs))
    means, halves = np.transpose(logs, (2, 1, 0))
    least = math.log(1 - MOST_LOSS)
    print_table(
        f"Of the {NETWORKS} networks",
        ["", "Median", "Lowest", "Lose over 3%", "… beyond the 95% interval"],
        (
            [name, *(f"{math.exp(f(own)):.2f}" for f in (np.median, min)), *counts]
            for name, own, half in zip(COMPARISONS, means, halves, strict=True)
            for counts in [(sum(own < least), sum(own + half < least))]
        ),
    )
