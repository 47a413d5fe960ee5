"""What the slices of every radio have in common."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from pco_core.errors import InputError
from pco_core.kernel import Floats, Ints
from pco_core.limits import MAX_FRAMES
from pco_core.neighbourhoods import Neighbourhoods
from pco_core.radios import PLUG_IN, Policy, policy_names
from pco_core.randomness import LOSS_STREAM, POLICY_STREAM, TRAFFIC_STREAM, stream_key
from pco_core.recordings import PacketTrace
from pco_core.slices import BackhaulSlice, LossSlice, Network, OutageSlice, Slice, TrafficSlice
from pco_core.units import db_to_linear, frame_bits, mbit_to_bits, mbps_to_bits_per_frame
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario, is_per_cell
from pcomimo.scenarios.link_keys import latency_frames
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.planner_keys import SiteLink
from pcomimo.scenarios.sections import PASSED_CLASS
from pcomimo.scenarios.services import by_service, services_of
from pcomimo.scenarios.traffic_keys import packet_law
from pcomimo.slicing.neighbours import mean_gains, neighbourhoods

_TYPICAL_SINR = 30


class Common(NamedTuple):
    """What a radio makes its slices from, besides the scenario."""

    geometry: Geometry | None
    gains: Floats
    """Linear, as [mobile, bs]."""
    cells: Ints
    """Each mobile's."""
    sets: Neighbourhoods
    traits: list[Policy]
    """Of each cell's policy."""
    traffic: dict[int, TrafficSlice]
    """By mobile."""


def slice_scenario(
    scenario: Scenario,
    geometry: Geometry | None,
    plug_ins: Mapping[int, Mapping[str, Any]],
    service_traces: Mapping[tuple[int, int], PacketTrace] = {},
) -> dict[str, Slice]:
    """Each agent's slice, by its name. `plug_ins` has, by cell, the traits that one declares."""
    traits = [
        scenario.traits_of(scenario.control.policy_of(k))._replace(**plug_ins.get(k, {}))
        for k in range(scenario.network.cells)
    ]
    gains, cells = mean_gains(scenario, geometry)
    sets, kinds = neighbourhoods(scenario, geometry), by_service(scenario)
    services, traffic = services_of(scenario, len(cells)).tolist(), {}
    for cell in range(scenario.network.cells):
        for index, mobile in enumerate(sets.mobiles(cell)):
            trace = service_traces.get((services[mobile], cell))
            traffic[mobile] = _traffic(kinds[services[mobile]], cell, index, trace)
    for mobile, track in enumerate(geometry.motion.tracks if geometry and geometry.motion else ()):
        first_frame, last_frame = (1e3 * own / scenario.network.frame_ms for own in track.span_s)
        traffic[mobile] = replace(traffic[mobile], span_frames=(first_frame, last_frame))
    common = Common(geometry, gains, cells, sets, traits, traffic)
    slices: dict[str, Slice] = scenario.radio.entry.load("slices")(scenario, common)
    return slices | {"backhaul": _backhaul(scenario, slices["channel"].network)}


def network_fields(scenario: Scenario, common: Common, bits_per_rate: float) -> dict[str, Any]:
    """Those of `pco_core.slices.Network`."""
    latencies = latency_frames(scenario)
    return {
        "radio": scenario.radio.entry,
        "cells": scenario.network.cells,
        "neighbourhoods": common.sets,
        "frame_ms": scenario.network.frame_ms,
        "bits_per_rate": bits_per_rate,
        "warmup_frames": resolved(scenario.warmup_frames),
        "latency_frames": tuple(
            tuple(latencies[cell, near].tolist())
            for cell, near in enumerate(common.sets.neighbours)
        ),
    }


def _control(scenario: Scenario, cell: int) -> dict[str, Any]:
    keys = {
        name: value[cell] if value and is_per_cell(f"control.{name}") else value
        for name, value in scenario.control
    }
    # A plug-in is known by its file and class, wherever that lies.
    name = scenario.control.policy_of(cell).rpartition("/")[2].removeprefix(f"{PASSED_CLASS}:")
    return keys | {"policy": name}


@lru_cache(1)
def _traffic_key(seed: int, cell: int) -> tuple[int, ...]:
    return stream_key(seed, TRAFFIC_STREAM, cell)


def _deadline_frames(scenario: Scenario, cell: int) -> float:
    traffic = scenario.traffic
    budget_frames = resolved(traffic.delay_budget_ms)[cell] / scenario.network.frame_ms
    return budget_frames if resolved(traffic.on_time_target)[cell] else math.inf


def _traffic(scenario: Scenario, cell: int, index: int, trace: PacketTrace | None) -> TrafficSlice:
    """Of a cell's mobile with that index."""
    traffic, frame_ms = scenario.traffic, scenario.network.frame_ms
    packets_per_s, packet_mbit = packet_law(traffic, cell)
    return TrafficSlice(
        model=traffic.model[cell],
        packets_per_frame=packets_per_s * frame_ms / 1e3,
        mean_packet_bits=max(packet_mbit * 1e6, 1),
        random_key=_traffic_key(scenario.seed, cell) + (index,) * (index > 0),
        frame_ms=frame_ms,
        repeat=traffic.repeat[cell],
        delay_budget_frames=resolved(traffic.delay_budget_ms)[cell] / frame_ms + 1e-9,
        staggered=scenario.draws_links,
        buffer_bits=mbit_to_bits(traffic.buffer_mbit[cell]),
        deadline_frames=_deadline_frames(scenario, cell),
        trace=trace,
    )


def station_fields(
    scenario: Scenario, common: Common, network: Network, cell: int
) -> dict[str, Any]:
    """Those of `pco_core.slices.StationSlice`."""
    traffic, control, gains = scenario.traffic, scenario.control, common.gains[:, cell]
    sets, power = network.neighbourhoods, scenario.power
    # A station with no neighbour has nobody to share with.
    has_partner = bool((sets.partners or sets.neighbours)[cell][1:])
    budget_mbps = resolved(scenario.backhaul.budget_mbps)[cell] if has_partner else 0
    mobiles, power_budget = max(sets.mobile_counts[cell], 1), db_to_linear(power.budget_db[cell])
    own = tuple(common.traffic[mobile] for mobile in sets.mobiles(cell))
    return {
        "network": network,
        "cell": cell,
        "buffer_bits": sum(k.buffer_bits for k in own) or mbit_to_bits(traffic.buffer_mbit[cell]),
        "threshold_bits": mobiles * mbit_to_bits(resolved(control.threshold_mbit)[cell]),
        "listener_gains": tuple(gains[list(sets.listeners[cell])].tolist()),
        "typical_gain": _TYPICAL_SINR / power_budget if scenario.layout.given else 1,
        "deadline_frames": min(
            (k.deadline_frames for k in own), default=_deadline_frames(scenario, cell)
        ),
        "power_budget": power_budget,
        "peak_power": db_to_linear(power.peak_db[cell]) if power.peak_db else math.inf,
        "backhaul_budget_bits": mbps_to_bits_per_frame(budget_mbps, network.frame_ms),
        "traffic": own,
        "policy": control.policy_of(cell) if control.policy_of(cell) in policy_names() else PLUG_IN,
        "code_name": common.traits[cell].code_name,
        "control": _control(scenario, cell),
        "policy_key": stream_key(scenario.seed, POLICY_STREAM, cell),
    }


def _site_mbps(scenario: Scenario, name: str) -> float:
    return scenario.backhaul.sites.get(name, SiteLink()).capacity_mbps


def link_bits(scenario: Scenario, sender: int, receiver: int) -> int:
    """The most that can pass in a frame, by the keys of the link and of its sites."""
    sites = {resolved(scenario.layout.cell_sites)[cell] for cell in (sender, receiver)}
    limits_mbps = [_site_mbps(scenario, scenario.layout.sites[k]) for k in sites if len(sites) > 1]
    rate_mbps = min([scenario.backhaul.capacity_mbps[sender][receiver], *limits_mbps])
    return frame_bits(rate_mbps, scenario.network.frame_ms)


def _backhaul(scenario: Scenario, network: Network) -> BackhaulSlice:
    backhaul, near = scenario.backhaul, network.neighbourhoods.neighbours
    for loss in backhaul.losses:
        if loss.sender is not None and loss.receiver not in (None, *near[loss.sender]):
            advice = "there is no such link, as those two stations do not cooperate"
            raise InputError(mistake("backhaul.losses", [loss.model_dump()], advice))
    limits_mbps = [_site_mbps(scenario, name) for name in scenario.layout.sites]
    limited = any(map(math.isfinite, limits_mbps))
    return BackhaulSlice(
        network=network,
        capacity_bits=tuple(
            tuple(frame_bits(rate_mbps, network.frame_ms) for rate_mbps in row)
            for row in backhaul.capacity_mbps
        ),
        loss_probability=backhaul.loss_probability,
        outages=tuple(
            OutageSlice(item.sender, item.receiver, item.start_frame, item.end_frame or MAX_FRAMES)
            for item in backhaul.outages
        ),
        losses=tuple(
            LossSlice(item.sender, item.receiver, item.frame, item.message == "DataShare")
            for item in backhaul.losses
        ),
        random_key=stream_key(scenario.seed, LOSS_STREAM),
        sites=scenario.layout.cell_sites or (),
        site_capacity_bits=tuple(
            frame_bits(mbps, network.frame_ms) for mbps in limits_mbps if limited
        ),
    )
