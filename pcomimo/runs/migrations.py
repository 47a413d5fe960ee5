"""Agents' snapshots from checkpoints of an earlier format, in the shape of today's."""

from typing import Any

Snapshot = dict[str, Any]

_POLICY_FIELDS = {0: "fixed", 1: "order", 2: "baseline", 3: "learner", 4: "adapter"}
"""In format 1 a station held every policy's state, and a number said which one was in use."""


def _station_from_1(snapshot: Snapshot) -> Snapshot:
    station = snapshot["station"]
    policy = station.get(_POLICY_FIELDS.get(station["policy"]), {})
    return snapshot | {
        "station": station | {"power_price": station["allocator"]["prices"]["power"]},
        "policy": policy | {"allocator": station["allocator"], "entries": snapshot["entries"]},
        "power_prices": station["power_prices"][: station["layout"]["cells"]],
    }


def migrated(snapshots: dict[str, Snapshot], version: int) -> dict[str, Snapshot]:
    return {
        name: _station_from_1(snapshot) if version == 1 and name.startswith("bs") else snapshot
        for name, snapshot in snapshots.items()
    }
