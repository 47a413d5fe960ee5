"""The keys of runs at point H, the preset `office`."""

import math

from pcomimo.reading import load_scenario

DROPS = 4
FULL = {"traffic.model": "full-buffer", "frames": 400, "warmup_frames": 200}
FILES = {"frames": 3300, "warmup_frames": 300}
INDEPENDENT, LISTENING, PRICED, POOLED = (
    {"control.policy": name} for name in ("independent", "listening", "priced", "pooled")
)
# Of 2, 4, 8 and 12, the number with which it did best on the tuning drops.
PRICED_FOR_FULL, PRICED_FOR_FILES = (PRICED | {"cooperation.cluster_cells": k} for k in (2, 8))
# A row of 24 in two polarisations does better than a panel, and so does a search of all mobiles.
ONE_PLACE = INDEPENDENT | {
    "layout.site_distance_m": 120,
    "network.mobiles_per_cell": 60,
    "antennas.bs_ports": "1x24x2",
    "power.budget_dbm": 21 + 10 * math.log10(12),
    "radio.max_layers": 48,
    "control.parameters.pairing.most_candidates": 60,
}


def links(capacity_mbps: float) -> dict:
    """Each head's one link, for all that it sends and, apart from that, all that it receives."""
    if capacity_mbps == math.inf:
        return {}
    heads = load_scenario("office").layout.sites
    return {"backhaul.sites": {name: {"capacity_mbps": capacity_mbps} for name in heads}}
