"""The delay's tail round a cell's border, for `independent` and `pooled`."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.ofdm_runs import FIRST_SEED
from benchmarks.tables import print_table
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.runs.runner import checked_inputs

POLICIES = "independent", "pooled"
ROWS = {
    "0 ms": {},
    "2 ms": {"backhaul.latency_ms": 2},
    "10 ms": {"backhaul.latency_ms": 10},
    "0 ms, no interruption": {"handover.interruption_ms": 0},
}
SHARED = {
    "mobility.model": "straight",
    "traffic.model": "periodic",
    "traffic.period_ms": 10,
    "warmup_frames": 200,
}
BEFORE_MS, ACROSS_MS = 250, (50, 150)
"""From a command: where the approach begins, and how far the crossing reaches back and on."""
_LAST_MS = 100
"""Packets that arrive so late are left out. An earlier one that still waits counts with its age."""


def _delays(preset: str, keys: dict) -> tuple[np.ndarray, np.ndarray, int]:
    """Each packet's delay in ms; 0 on the approach, 1 across or 2 elsewhere; and the handovers."""
    inputs = checked_inputs(preset, overrides=keys)
    frames, warmup_frames = keys["frames"], keys["warmup_frames"]
    engine = LocalEngine(make_job(inputs.scenario, inputs.attachments))
    engine.run_to(frames)  # Within one batch, and in slots of 1 ms.
    stations = engine.feed.stations.values()
    departures = [own for station in stations for own in station.results()["moves"]["departures"]]
    copies = sorted((own for k in stations for own in k.last_batches()), key=lambda own: own[1])
    delays, zones = [], []
    for mobile, (batch,) in {mobile: batches for mobile, _, batches in copies}.items():
        fates = batch.fates()
        arrivals = np.append(fates.delivered.arrival_frame, fates.waiting.arrival_frame)
        own = np.append(fates.delays_frames, frames - fates.waiting.arrival_frame)
        commands = [k["frame"] for k in departures if k["mobile"] == mobile]
        since = arrivals[:, None] - np.array(commands, int)
        across = ((since >= -ACROSS_MS[0]) & (since < ACROSS_MS[1])).any(1)
        before = ((since >= -BEFORE_MS) & (since < 0)).any(1)
        counted = (arrivals >= warmup_frames) & (arrivals < frames - _LAST_MS)
        delays.append(own[counted])
        zones.append(np.select([across, before], [1, 0], 2)[counted])
    count = sum(own["frame"] >= warmup_frames for own in departures)
    return np.concatenate(delays), np.concatenate(zones), count


def _tails(drops: list[tuple]) -> str:
    delays, zones = (np.concatenate([own[k] for own in drops]) for k in (0, 1))
    parts = (delays[zones == zone] for zone in range(3))
    return "/".join(f"{np.percentile(own, 99):.0f}" if len(own) else "-" for own in parts)


def print_tails(title: str, preset: str, keys: dict, drops: int) -> None:
    cases = [
        SHARED | keys | own | {"control.policy": policy, "seed": FIRST_SEED + drop}
        for own, policy, drop in product(ROWS.values(), POLICIES, range(drops))
    ]
    with ProcessPoolExecutor() as pool:
        results = pool.map(_delays, [preset] * len(cases), cases)

        def row(name: str) -> list:
            by_policy = [[next(results) for _ in range(drops)] for _ in POLICIES]
            by_drop = ("; ".join(_tails([own]) for own in runs) for runs in by_policy)
            return [name, *map(_tails, by_policy), sum(own[2] for own in by_policy[0]), *by_drop]

        print_table(
            f"{title}: p99 in ms on the approach/across/elsewhere",
            ["Latency", *POLICIES, "Handovers", *(f"{own}, by drop" for own in POLICIES)],
            map(row, ROWS),
        )
