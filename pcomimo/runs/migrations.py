"""Agents' snapshots from checkpoints of an earlier format, in the shape of today's."""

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


def migrated(snapshots: dict[str, Snapshot], version: int) -> dict[str, Snapshot]:
    return {
        name: _station_from_1(snapshot) if version == 1 and name.startswith("bs") else snapshot
        for name, snapshot in snapshots.items()
    }
