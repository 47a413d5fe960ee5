"""A run's summary: the agents' results, and what a reader must be told about them."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bs_agent.flows.figures import harq_figures, packet_figures
from bs_agent.flows.packets import PacketLedger
from pco_core.protocol import agent_name, role_of
from pco_core.units import bits_to_mbps, db_to_linear, ratio
from pcomimo.corrections import REVISION, corrected_since
from pcomimo.engines.job import Checkpoint
from pcomimo.inputs import Inputs
from pcomimo.layout.building import cell_rows, mobile_rows
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_keys import noise_dbm
from pcomimo.scenarios.services import services_of
from pcomimo.summaries.handovers import (
    COUNTS,
    followed,
    handover_counts,
    handover_rows,
    handover_warnings,
)
from pcomimo.summaries.planner_figures import (
    satisfied_fraction,
    sent_bits,
    service_figures,
    site_figures,
)
from pcomimo.summaries.verdicts import judged
from pcomimo.summaries.warnings import verdict_warnings
from pcomimo.version import __version__

SUMMARY_FORMAT = 1


def _cell(inputs: Inputs, cell: int, figures: dict[str, Any]) -> dict[str, Any]:
    scenario = inputs.scenario
    snr_db = inputs.mean_snrs_db[cell] if inputs.mean_snrs_db else math.nan
    power_budget = db_to_linear(scenario.power.budget_db[cell])
    budget_mbps = resolved(scenario.backhaul.budget_mbps)[cell]
    return {
        name: value
        for name, value in figures.items()
        if name not in ("mobiles", "ledgers", "sample", "moves")
    } | {
        **({"name": scenario.layout.cell_names[cell]} if scenario.layout.cell_names else {}),
        "harq": harq_figures([figures["harq"]]),
        "mobile_count": len(figures["mobiles"]),
        "delay_budget_ms": resolved(scenario.traffic.delay_budget_ms)[cell],
        "mean_snr_db": snr_db if math.isfinite(snr_db) else None,
        "power_budget": power_budget,
        "backhaul_budget_mbps": budget_mbps if math.isfinite(budget_mbps) else None,
    }


def _network(
    scenario: Scenario,
    stations: Sequence[Mapping[str, Any]],
    mobiles: Sequence[Mapping[str, Any]],
    ledgers: Sequence[PacketLedger],
    links: Sequence[Mapping[str, int]],
    frames: int,
) -> dict[str, Any]:
    frame_ms, count = scenario.network.frame_ms, len(stations)
    packets = packet_figures(ledgers, frame_ms, frames)
    del packets["estimated_packet_delays"]
    rates_mbps = {
        name: None if stations[0][name] is None else sum(own[name] for own in stations) / count
        for name in ("offered_mbps", "goodput_mbps", "backhaul_mbps")
    }
    offered = [(own["offered_mbps"] or 0, own["drop_fraction"] or 0) for own in stations]
    sites = scenario.layout.cell_sites or range(count)
    own = [link for link in links if link["from"] < count]
    sent = {"total": own, "between_sites": [k for k in own if sites[k["from"]] != sites[k["to"]]]}
    radio = scenario.radio.entry
    return {
        **(radio.load("figures")(scenario, stations, mobiles) if radio.figures else {}),
        **{name: sum(own.get(name, 0) for own in mobiles) for name in COUNTS if radio.hands_over},
        **packets,
        **rates_mbps,
        "drop_fraction": ratio(sum(a * b for a, b in offered), sum(a for a, _ in offered)),
        **{
            f"backhaul_{name}_mbps": bits_to_mbps(sum(map(sent_bits, part)), frames, frame_ms)
            / count
            if frames
            else None
            for name, part in sent.items()
        },
        "harq": harq_figures([own["harq"] for own in stations]),
        "satisfied_fraction": satisfied_fraction(mobiles),
    }


def _link_warnings(scenario: Scenario, links: Sequence[Mapping[str, int]]) -> Iterator[str]:
    narrow = [link for link in links if link["refused_shares"] > link["outage_frames"]]
    paths = scenario.backhaul.capacity_path
    fallback = "the stations at its ends sent private streams only"
    if scenario.overlapping:
        fallback = "the stations shared data over their other links only"
    if scenario.mobility.moves:
        fallback = "no handover passed over it" + f", and {fallback}" * scenario.overlapping
    if traced := [link["refused_shares"] for link in narrow if paths[link["from"]][link["to"]]]:
        yield (
            f"In up to {max(traced):,} frames a traced link had no room for its station's "
            "CSIT or bid, "
            f"so {fallback}."
        )
    if len(narrow) > len(traced):
        key = (
            f"A {scenario.layout.site_word}'s link or backhaul.capacity_mbps"
            if scenario.backhaul.sites
            else "backhaul.capacity_mbps"
        )
        yield (f"{key} is too small for a link to carry the CSIT or bids, so {fallback}.")
    if down := [link["outage_frames"] for link in links if link["outage_frames"]]:
        yield (
            f"{len(down)} of the {len(links)} backhaul links had outages, of up to {max(down):,} "
            f"frames in all. While a link was down, {fallback}."
        )
    shares, blocks = (sum(link[name] for link in links) for name in ("lost_shares", "lost_blocks"))
    if shares or blocks:
        yield (
            f"The backhaul lost {shares:,} shares of CSIT or bids, and {blocks:,} common blocks"
            + ", counting what handovers sent" * scenario.mobility.moves
            + ". No user's bit is lost with them."
        )


def _length_warnings(scenario: Scenario, frames: int) -> Iterator[str]:
    if frames < scenario.frames:
        warming = frames <= resolved(scenario.warmup_frames)
        yield (
            f"This summary is partial: the run stopped after {frames:,} of {scenario.frames:,} "
            f"frames{', within its warm-up, so most figures are undefined' * warming}."
        )


def digest_of(results: Mapping[str, Mapping[str, Any]]) -> str:
    """From the agents' results."""
    cells = range(sum(role_of(name) == "bs" for name in results))
    digests = (results[agent_name("bs", cell)]["digest"] for cell in cells)
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def _mobiles(
    inputs: Inputs, everyone: Sequence[Mapping[str, Any]]
) -> tuple[list[dict[str, Any]], list[PacketLedger], list[dict[str, Any]]]:
    """Of those that begin in the counted cells: their figures, ledgers and handovers."""
    scenario, geometry = inputs.scenario, inputs.attachments.geometry
    count = sum(cell < (scenario.layout.counted_cells or math.inf) for cell in inputs.mobile_cells)
    handovers = []
    if geometry and geometry.motion:
        handovers = handover_rows(scenario, geometry.motion, everyone, count)
        mobiles, plain = followed(everyone, count)
        counts = handover_counts(scenario, handovers, count)
        mobiles = [a | b | {"last_cell": a["cell"]} for a, b in zip(mobiles, counts, strict=True)]
    else:
        mobiles, plain = (
            [own for station in everyone for own in station[name]][:count]
            for name in ("mobiles", "ledgers")
        )
    if geometry:
        mobiles = [a | b for a, b in zip(mobiles, mobile_rows(scenario, geometry), strict=False)]
    if services := scenario.traffic.services:
        kinds = services_of(scenario, len(mobiles)).tolist()
        mobiles = [
            own | {"service": services[kind]["name"]}
            for own, kind in zip(mobiles, kinds, strict=True)
        ]
    return mobiles, [*map(PacketLedger(0, 0).restored, plain)], handovers


def summarise(
    inputs: Inputs, end: Checkpoint, engine: str, realtime: bool, optimum: dict[str, Any] | None
) -> dict[str, Any]:
    scenario, (frames, timing, _, results) = inputs.scenario, end
    everyone = [results[agent_name("bs", cell)] for cell in range(scenario.network.cells)]
    stations, backhaul = everyone[: scenario.layout.counted_cells], results["backhaul"]
    cells = [_cell(inputs, cell, figures) for cell, figures in enumerate(stations)]
    mobiles, ledgers, handovers = _mobiles(inputs, everyone)
    geometry = inputs.attachments.geometry
    outdated = any(corrected_since(inputs.revision, scenario, mobiles))
    layout = geometry and {
        "noise_dbm": noise_dbm(scenario),
        "cells": cell_rows(scenario, geometry) if geometry.sectors else None,
        **({"hall_m": list(hall.hall_m)} if (hall := scenario.layout.hall) else {}),
    }
    lateness = {"late_frames": timing.late_frames, "worst_late_ms": timing.worst_lateness_s * 1e3}
    summary: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "version": __version__,
        "revision": inputs.revision if outdated else REVISION,
        "engine": engine,
        "frames": frames,
        "planned_frames": scenario.frames,
        "warmup_frames": scenario.warmup_frames,
        "frames_per_s": frames / timing.loop_s,
        "realtime": lateness if realtime else None,
        "digest": digest_of(results),
        "warnings": [*_length_warnings(scenario, frames), *inputs.warnings],
        "network": _network(scenario, stations, mobiles, ledgers, backhaul["links"], frames),
        "services": service_figures(scenario, mobiles, ledgers, frames),
        "cells": cells,
        "mobiles": mobiles,
        "layout": layout,
        "backhaul": {"links": backhaul["links"], "sites": site_figures(scenario, backhaul, frames)},
        "optimum": optimum,
        **({"handovers": handovers} if scenario.mobility.moves else {}),
    }
    summary = judged(summary, scenario)
    summary["warnings"] += verdict_warnings(summary)
    summary["warnings"] += _link_warnings(scenario, results["backhaul"]["links"])
    summary["warnings"] += handover_warnings(handovers, frames * scenario.network.frame_ms)
    return summary
