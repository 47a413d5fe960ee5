"""Agents' snapshots from checkpoints of an earlier format, in the shape of today's."""

import zlib
from typing import Any

import numpy as np

from bs_agent.flows.queue import BATCH_FRAMES
from pco_core.kernel import packed

Snapshot = dict[str, Any]

_POLICY_FIELDS = {0: "fixed", 1: "order", 2: "baseline", 3: "learner", 4: "adapter"}
"""In format 1 a station held every policy's state, and a number said which one was in use."""


def _station_from_1(snapshot: Snapshot) -> Snapshot:
    """It had one mobile, and every cell for a neighbour."""
    station, cells = snapshot["station"], snapshot["station"]["layout"]["cells"]
    policy = station.get(_POLICY_FIELDS.get(station["policy"]), {})
    admitted_bits, delivered_bits = (
        station["log"][name][: station["frame"] % BATCH_FRAMES]
        for name in ("admitted_bits", "delivered_bits")
    )
    power_price = station["allocator"]["prices"]["power"]
    return snapshot | {
        "station": station | {"power_price": power_price, "backlog_bits": station["queue_bits"]},
        "policy": policy | {"allocator": station["allocator"], "entries": snapshot["entries"]},
        "flows": [station],
        "power_prices": station["power_prices"][:cells],
        "bids": 0,
        "named": [[cell, cell] for cell in range(cells)],
        "ledgers": [snapshot["ledger"]],
        "log": packed(np.array([admitted_bits, [0] * len(admitted_bits), delivered_bits], int)),
    }


_RENAMED_IN_3 = {
    "place": "peer_index",
    "places": "peer_indices",
    "named": "announced",
    "named_frames": "announced_frames",
    "names_ahead": "schedules_ahead",
    "stays": "may_plan_ahead",
    "stay_frames": "dwell_frames",
    "least_stay_frames": "least_dwell_frames",
    "memo": "block_notes",
    "untelling": "feedback_ignored",
    "luck": "error_threshold",
    "told_split": "split_is_signalled",
}


def _renamed(value: Any) -> Any:
    if isinstance(value, dict):
        return {_RENAMED_IN_3.get(name, name): _renamed(item) for name, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return [*map(_renamed, value)]
    return value


def _backhaul_from_2(snapshot: Snapshot) -> Snapshot:
    """It held the times of arrival and the messages' content in one list of arrays."""
    link_rows, links_up, *shares, block_to, beams, powers = snapshot["in_flight"]
    heard = np.frombuffer(zlib.decompress(link_rows), "<i8") >= 0
    content = {"arrays": [link_rows, *shares, beams, powers], "block_sizes": snapshot["blocks"]}
    return snapshot | {"transit": [*packed([heard]), links_up, block_to], "in_flight": content}


def _migrated(name: str, snapshot: Snapshot, version: int) -> Snapshot:
    if version < 2 and name.startswith("bs"):
        snapshot = _station_from_1(snapshot)
    if version < 3:
        snapshot = _backhaul_from_2(snapshot) if "in_flight" in snapshot else _renamed(snapshot)
    return snapshot


def migrated(snapshots: dict[str, Snapshot], version: int) -> dict[str, Snapshot]:
    return {name: _migrated(name, snapshot, version) for name, snapshot in snapshots.items()}
