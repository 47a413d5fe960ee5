"""A run's summary: the agents' results, and what a reader must be told about them."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pco_core.messages import agent_name
from pco_core.scenario import Scenario
from pco_core.slicing import resolved
from pco_core.units import db_to_linear
from pcomimo import __version__
from pcomimo.engines.job import Checkpoint
from pcomimo.runs.inputs import Inputs

SUMMARY_FORMAT = 1
BUDGET_SLACK = 1.02
OVERLOAD_SHARE = 0.05


def _overloaded(scenario: Scenario, cell: int, figures: Mapping[str, Any]) -> bool:
    """Whether over 5% of the offered traffic was dropped, or is piling up in the queue."""
    if scenario.traffic.model[cell] == "full-buffer" or not figures["offered_mbps"]:
        return False
    if figures["drop_fraction"] > OVERLOAD_SHARE:
        return True
    unserved = 1 - figures["goodput_mbps"] / figures["offered_mbps"]
    # A few packets can be waiting by chance. Allow three deviations of the offered bits.
    return bool(unserved > max(OVERLOAD_SHARE, 3 * math.sqrt(2 / figures["packets"]["arrived"])))


def _cell(inputs: Inputs, cell: int, figures: dict[str, Any]) -> dict[str, Any]:
    scenario = inputs.scenario
    snr_db = inputs.mean_snrs_db[cell] if inputs.mean_snrs_db else math.nan
    power_budget = db_to_linear(scenario.power.budget_db[cell])
    budget_mbps = resolved(scenario.backhaul.budget_mbps)[cell]
    return figures | {
        "delay_budget_ms": resolved(scenario.traffic.delay_budget_ms)[cell],
        "mean_snr_db": snr_db if math.isfinite(snr_db) else None,
        "power_budget": power_budget,
        "backhaul_budget_mbps": budget_mbps if math.isfinite(budget_mbps) else None,
        "overloaded": _overloaded(scenario, cell, figures),
        "over_power_budget": (figures["power"] or 0) > BUDGET_SLACK * power_budget,
        "over_backhaul_budget": (figures["backhaul_mbps"] or 0) > BUDGET_SLACK * budget_mbps,
    }


def _cell_warnings(index: int, cell: Mapping[str, Any]) -> Iterator[str]:
    if cell["overloaded"]:
        yield (
            f"Cell {index} is overloaded: it carried {cell['goodput_mbps']:.3g} of the "
            f"{cell['offered_mbps']:.3g} Mbit/s offered and dropped {cell['drop_fraction']:.1%}. "
            "Its delay depends on the buffer's size or the run's length."
        )
    if cell["over_power_budget"]:
        yield (
            f"Cell {index} missed its power budget: it used {cell['power']:.4g} "
            f"against {cell['power_budget']:.4g}."
        )
    if cell["over_backhaul_budget"]:
        yield (
            f"Cell {index} missed its backhaul budget: it used {cell['backhaul_mbps']:.4g} Mbit/s "
            f"against {cell['backhaul_budget_mbps']:.4g}."
        )
    if cell["refused_blocks"]:
        yield (
            f"The backhaul refused {cell['refused_blocks']:,} common blocks of cell {index}, "
            "which did not fit a link's capacity. Their bits stayed queued."
        )


def _link_warnings(links: Sequence[Mapping[str, int]]) -> Iterator[str]:
    narrow = [link for link in links if link["refused_shares"] > link["outage_frames"]]
    if traced := [link["refused_shares"] for link in narrow if link["traced_capacity_bits"]]:
        yield (
            f"In up to {max(traced):,} frames a traced link had no room for its station's CSIT, "
            "so the stations sent private streams only."
        )
    if len(narrow) > len(traced):
        yield (
            "backhaul.capacity_mbps is too small for the stations to share their CSIT, "
            "so they sent private streams only."
        )
    if down := [link["outage_frames"] for link in links if link["outage_frames"]]:
        yield (
            f"{len(down)} of the {len(links)} backhaul links had outages, of up to {max(down):,} "
            "frames in all. The stations at their ends sent private streams only meanwhile."
        )
    shares, blocks = (sum(link[name] for link in links) for name in ("lost_shares", "lost_blocks"))
    if shares or blocks:
        yield (
            f"The backhaul lost {shares:,} shares of CSIT and {blocks:,} common blocks. "
            "The blocks' bits stayed queued."
        )


def _length_warnings(scenario: Scenario, frames: int) -> Iterator[str]:
    if frames < scenario.frames:
        warming = frames <= resolved(scenario.warmup_frames)
        yield (
            f"This summary is partial: the run stopped after {frames:,} of {scenario.frames:,} "
            f"frames{', within its warm-up, so most figures are undefined' * warming}."
        )


def summarise(
    inputs: Inputs, end: Checkpoint, engine: str, realtime: bool, optimum: dict[str, Any] | None
) -> dict[str, Any]:
    scenario, (frames, timing, _, results) = inputs.scenario, end
    cells = [
        _cell(inputs, cell, results[agent_name("bs", cell)])
        for cell in range(scenario.network.cells)
    ]
    warnings = [line for indexed in enumerate(cells) for line in _cell_warnings(*indexed)]
    warnings += _link_warnings(results["backhaul"]["links"])
    lateness = {"late_frames": timing.late_frames, "worst_late_ms": timing.worst_lateness_s * 1e3}
    return {
        "format": SUMMARY_FORMAT,
        "version": __version__,
        "engine": engine,
        "frames": frames,
        "planned_frames": scenario.frames,
        "warmup_frames": scenario.warmup_frames,
        "frames_per_s": frames / timing.loop_s,
        "realtime": lateness if realtime else None,
        "digest": hashlib.sha256("".join(cell["digest"] for cell in cells).encode()).hexdigest(),
        "warnings": [*_length_warnings(scenario, frames), *inputs.warnings, *warnings],
        "cells": cells,
        "backhaul": results["backhaul"],
        "optimum": optimum,
    }
