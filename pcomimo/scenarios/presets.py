"""The built-in scenarios."""

import math
from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    # The paper's setting for its optimum, with few enough channel states to solve.
    "small": {
        "channel.states": 3,
        "traffic.packets_per_s": 2,
        "traffic.buffer_mbit": 18,
        "power.budget_db": 8,
        "power.circuit_db": -20,
    },
    # 21 urban macro cells, in which each of 210 mobiles asks for a file of 0.5 MB every second.
    "urban": {
        "layout.model": "hexagonal",
        "frames": 12_000,
        "network.mobiles_per_cell": 10,
        "network.bs_antennas": 4,
        "phy.receiver": "mmse",
        "phy.max_rate": 7.4,
        "channel.error_variance": 0.05,
        "traffic.model": "ftp3",
        "traffic.files_per_s": 1,
        "traffic.buffer_mbit": 32,
        "power.budget_dbm": 46,
        "power.peak_dbm": 46,
        "power.circuit_db": -math.inf,
        "backhaul.budget_mbps": 10,
        "control.policy": "priced",
    },
}
# The same on NR links, with walking mobiles and a backhaul that takes two slots.
PRESETS["urban-nr"] = PRESETS["urban"] | {
    "frames": 60_000,
    "network.frame_ms": 1,
    "phy.link": "nr",
    "channel.speed_kmh": 3,
    "backhaul.latency_ms": 2,
}
# After ITU-R's Dense Urban A: 32 ports, sites 200 m apart, and the traffic of `urban`.
PRESETS["dense-urban"] = {
    "frames": 5000,
    "channel.model": "tr38901",
    "network.mobiles_per_cell": 10,
    "layout.model": "hexagonal",
    "layout.site_distance_m": 200,
    "layout.least_distance_m": 10,
    "layout.carrier_ghz": 4,
    "layout.tilt_deg": 15,
    "layout.noise_figure_db": 7,
    "layout.high_loss_fraction": 0.2,
    "layout.car_fraction": 1,
    "radio.tdd": "DDDSU",
    "cooperation.measured_cells": 8,
    "traffic.model": "ftp3",
    "traffic.files_per_s": 1,
    "traffic.buffer_mbit": 32,
    "power.budget_dbm": 41,
    "backhaul.budget_mbps": 50,
    "control.policy": "priced",
}
# 12 heads of four ports in an open office. Files of 0.5 MB bring each head 10 Mbit/s.
PRESETS["office"] = {
    "frames": 5000,
    "radio.model": "ofdm",
    "radio.tdd": "DDDSU",
    "radio.phase_error_deg": 5,
    "network.mobiles_per_cell": 5,
    "layout.model": "hall",
    "layout.environment": "inh",
    "layout.carrier_ghz": 4,
    "layout.faded_links": 12,
    "cooperation.measured_cells": 12,
    "cooperation.cluster_cells": 12,
    "cooperation.window_db": math.inf,
    "csi.sounding_snr_db": 25,
    "csi.pilots": 72,
    "traffic.model": "ftp3",
    "traffic.files_per_s": 0.5,
    "traffic.buffer_mbit": 32,
    "power.budget_dbm": 21,
    "control.policy": "pooled",
}
# 18 such heads above the dense clutter of a factory.
PRESETS["factory"] = PRESETS["office"] | {
    "layout.environment": "inf-dh",
    "layout.faded_links": 18,
    "cooperation.measured_cells": 18,
    "cooperation.cluster_cells": 18,
}
