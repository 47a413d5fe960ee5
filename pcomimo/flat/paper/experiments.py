"""The runs behind each of the paper's figures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pco_core.units import db_to_linear
from pcomimo.flat.dof import scheme_splits
from pcomimo.inputs import check_inputs
from pcomimo.reading import load_scenario
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.presets import PRESETS
from pcomimo.scenarios.sections import NetworkKeys
from pcomimo.studies.store import Run

Keys = Mapping[str, Any]

READINGS: dict[str, Keys] = {
    "v = 0.0225": {},
    "v = 0.15": {"channel.error_variance": 0.15},
    "mismatch": {"channel.error": "mismatch"},
}
"""The paper's σ_e = 0.15 as a deviation, as a variance, and as the chance of a wrong state."""


def _scheme(policy: str, scheme: str) -> Keys:
    return {"control.policy": policy, "phy.scheme": scheme}


PROPOSED, OPTIMUM, BEST_FULL = "Proposed (learned)", "Optimum", "max-weight, full"
COORDINATED, FULL_COOPERATION, CHANNEL_AWARE = "B1 coordinated", "B3 full", "B4 channel-aware pco"
BASELINES = {
    COORDINATED: _scheme("channel-aware", "coordinated"),
    "B2 unidirectional": _scheme("channel-aware", "unidirectional"),
    FULL_COOPERATION: _scheme("channel-aware", "full"),
    CHANNEL_AWARE: _scheme("channel-aware", "pco"),
}
FAIR = {"olla, pco": _scheme("olla", "pco"), "max-weight, pco": _scheme("max-weight", "pco")}
SCHEMES = {PROPOSED: _scheme("learned", "pco"), **BASELINES, **FAIR}
ADAPTIVE = "adaptive (ours)"
BEYOND = {BEST_FULL: _scheme("max-weight", "full"), ADAPTIVE: {"control.policy": "adaptive"}}
"""These go past the paper's split, which bounds its optimum, and so are not drawn beside that."""

BANDWIDTH_MHZ = KEYS["network.bandwidth_mhz"].default
CONVERGENCE = {"power.budget_db": 4, "traffic.packets_per_s": 4.5}
EARLY_FRAME = 1500
"""By this frame, the paper says, the controller has nearly converged."""
MANY_CELLS = 7
SLOPE_SNRS_DB = (60, 90)
DOF_SIZES = ((2, 3, 2), (3, 5, 2))
"""K, M, N. With three cells, M = 5 is the least that leaves a private stream to null."""


@dataclass(frozen=True)
class Effort:
    frames: int
    seeds: int
    main_seeds: int
    """The fewest for the main panel: delay against SNR, under the first reading."""
    early_seeds: int
    snrs_db: tuple[int, ...]
    backhauls_mbps: tuple[int, ...] = (2, 10, 20, 40)
    optimum_snrs_db: tuple[int, ...] = (0, 6, 12)
    solver: Keys = field(default_factory=dict)


FULL = Effort(1_000_000, seeds=1, main_seeds=3, early_seeds=100, snrs_db=(0, 4, 8, 12, 16, 20))
QUICK = Effort(
    20_000,
    seeds=1,
    main_seeds=1,
    early_seeds=10,
    snrs_db=(0, 6, 12, 18),
    solver={"control.queue_levels": 17, "control.power_levels": 5, "control.error_samples": 128},
)


class Place(NamedTuple):
    """Of a point, among all the experiments."""

    experiment: str
    reading: str
    scheme: str
    x: Any


def _delay_points(effort: Effort) -> Iterator[tuple[str, str, int, Keys]]:
    for name, keys in (SCHEMES | {OPTIMUM: _scheme("optimal", "pco")}).items():
        for snr_db in effort.optimum_snrs_db:
            setting = PRESETS["small"] | {
                "power.budget_db": snr_db,
                "backhaul.budget_mbps": BANDWIDTH_MHZ * math.log2(1 + db_to_linear(snr_db)),
            }
            yield (
                "optimum",
                name,
                snr_db,
                {**keys, **setting, **(effort.solver if name == OPTIMUM else {})},
            )
    for name, keys in (SCHEMES | BEYOND).items():
        for snr_db in effort.snrs_db:
            yield "snr", name, snr_db, {**keys, "power.budget_db": snr_db}
        for mbps in effort.backhauls_mbps:
            setting = {"traffic.packets_per_s": 7, "backhaul.budget_mbps": mbps}
            yield "backhaul", name, mbps, {**keys, **setting}


def _points(effort: Effort) -> Iterator[tuple[Place, Keys, int]]:
    for reading, error in READINGS.items():
        for experiment, name, x, keys in _delay_points(effort):
            is_main = experiment == "snr" and not error
            seeds = max(effort.seeds, effort.main_seeds if is_main else 1)
            yield Place(experiment, reading, name, x), {**keys, **error}, seeds
        early = {"warmup_frames": EARLY_FRAME - 250, "frames": EARLY_FRAME + 250}
        setting = {**CONVERGENCE, **error}
        yield Place("convergence", reading, PROPOSED, "early"), setting | early, effort.early_seeds
        yield Place("convergence", reading, PROPOSED, "final"), setting, effort.seeds
        for name in (PROPOSED, CHANNEL_AWARE):
            keys = {"network.cells": MANY_CELLS, "frames": effort.frames // 20}
            yield Place("cells", reading, name, MANY_CELLS), {**SCHEMES[name], **keys, **error}, 1

    for size in DOF_SIZES:
        network = dict(zip(("cells", "bs_antennas", "ms_antennas"), size, strict=True))
        for scheme in scheme_splits(NetworkKeys.model_validate(network)):
            for snr_db in SLOPE_SNRS_DB:
                keys = slope_keys(network, scheme, snr_db)
                yield Place("dof", "", scheme, (*size, snr_db)), keys, 1


def slope_keys(network: Keys, scheme: str, snr_db: float) -> Keys:
    """The theorem's setting: perfect CSIT, and neither traffic nor backhaul as a limit."""
    return {
        **_scheme("channel-aware", scheme),
        "network": network,
        "frames": 10_000,
        "channel": {"model": "rayleigh", "error_variance": 0},
        "traffic.model": "full-buffer",
        "power.budget_db": snr_db,
        "backhaul": {"budget_mbps": math.inf, "capacity_mbps": math.inf},
    }


def plan_runs(effort: Effort) -> dict[Place, list[Run]]:
    return {
        place: [
            Run(check_inputs(load_scenario({"frames": effort.frames, "seed": seed}, keys)))
            for seed in range(1, seeds + 1)
        ]
        for place, keys, seeds in _points(effort)
    }
