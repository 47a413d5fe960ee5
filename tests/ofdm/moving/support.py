"""Small halls in which mobiles move."""

from pathlib import Path

import pcomimo

CORRIDOR = {
    "layout.hall_m": [40, 20, 3],
    "network.mobiles_per_cell": 1,
    "control.policy": "independent",
    "traffic.model": "periodic",
    "warmup_frames": 0,
}
"""Two heads, at x = 10 and x = 30."""
RESTLESS = CORRIDOR | {
    "layout.hall_m": [60, 20, 3],
    "network.mobiles_per_cell": 3,
    "mobility.model": "straight",
    "channel.speed_kmh": 250,
    "handover": {"offset_db": 0, "time_to_trigger_ms": 0, "interruption_ms": 10},
}


def crossing(text="time,id,x,y\n0,robot,14,10\n0.2,robot,29,10\n9,robot,29,10\n", **keys):
    Path("tracks.csv").write_text(text)
    return CORRIDOR | {"mobility.model": "trace", "mobility.path": "tracks.csv"} | keys


def run(keys, frames, preset="office", **options):
    return pcomimo.run(preset, overrides=keys, frames=frames, **{"engine": "local"} | options)


def named(summary, name):
    return [own.get("name") for own in summary["mobiles"]].index(name)


def assert_no_bit_is_lost(summary):
    for own in summary["mobiles"]:
        ends = own["delivered_bits"] + own["dropped_bits"] + own["queued_bits"]
        assert own["arrived_bits"] == ends
        assert own["queued_bits"] >= 0
