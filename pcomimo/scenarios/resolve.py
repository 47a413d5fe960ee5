"""From the keys that a user gave to a checked scenario with every default filled in."""

import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from bs_agent.policies.table import traits_of
from pco_core import limits
from pco_core.errors import InputError
from pco_core.splits import Split, antennas_needed, default_split, nullable_streams
from pco_core.units import db_to_linear
from pcomimo.scenarios.clusters import split_clusters, working_clusters
from pcomimo.scenarios.keys import SCENARIO_FORMAT, LayoutKeys, NetworkKeys, Outage, Scenario
from pcomimo.scenarios.layout_keys import cell_sites, layout_mistakes, with_layout_defaults
from pcomimo.scenarios.link_keys import link_mistakes
from pcomimo.scenarios.mistakes import describe, mistake, show
from pcomimo.scenarios.slicing import packet_law

_USUAL_BUDGET_MS = 100
_ON_TIME_TARGET = 0.99
"""3GPP's, for XR."""


def checked_layout(given: Mapping[str, Any]) -> LayoutKeys:
    try:
        return LayoutKeys.model_validate(given.get("layout", {}))
    except ValidationError as error:
        raise InputError("\n".join(describe(error, "layout"))) from None


def resolve(given: Mapping[str, Any]) -> Scenario:
    version = given.get("format", SCENARIO_FORMAT)
    if version not in (1, SCENARIO_FORMAT):
        advice = f"this pcomimo reads formats 1 and {SCENARIO_FORMAT}; a later one needs an upgrade"
        raise InputError(mistake("format", version, advice))
    layout, given = checked_layout(given), {**given, "format": SCENARIO_FORMAT}
    if layout.model == "hexagonal":
        given = {
            **given,
            "network": {"cells": len(cell_sites(layout, 0))} | given.get("network", {}),
        }
    try:
        network = NetworkKeys.model_validate(given.get("network", {}))
    except ValidationError as error:
        raise InputError("\n".join(describe(error, "network"))) from None
    _refuse(_network_mistakes(network))
    context = {"cells": network.cells}
    try:
        scenario = Scenario.model_validate(given, context=context)
    except ValidationError as error:
        raise InputError("\n".join(describe(error))) from None
    _refuse(layout_mistakes(scenario, given))
    keys = scenario.model_dump(exclude_none=True)
    with_layout_defaults(scenario, keys)
    if scenario.channel.error == "aged" and "model" not in scenario.channel.model_fields_set:
        keys["channel"]["model"] = "rayleigh"
    try:
        scenario = Scenario.model_validate(keys, context=context)
    except ValidationError as error:
        raise InputError("\n".join(describe(error))) from None
    _refuse([*_cluster_mistakes(scenario), *_mixture_mistakes(scenario)])
    scenario = Scenario.model_validate(_with_defaults(scenario), context=context)
    checks = _run_mistakes, _split_mistakes, _channel_mistakes, _outage_mistakes, _traffic_mistakes
    _refuse(line for check in (*checks, link_mistakes) for line in check(scenario))
    return scenario


def _refuse(mistakes: Iterable[str]) -> None:
    if lines := list(dict.fromkeys(mistakes)):
        raise InputError("\n".join(lines))


def papers_backhaul_mbps(network: NetworkKeys, snr_db: float) -> float:
    return 1.1 * network.bandwidth_mhz * math.log2(1 + db_to_linear(snr_db))


def _on_time_targets(scenario: Scenario) -> Iterator[float]:
    chosen = scenario.traffic.delay_budget_ms is not None
    return (_ON_TIME_TARGET if chosen or model == "xr" else 0 for model in scenario.traffic.model)


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a scenario that pcomimo wrote, with its defaults resolved, in today's format.

    Format 1 may have no `on_time_target`. Its delay budget is then there whether it was set or not.
    """
    traffic = stored.get("traffic")
    if stored.get("format") != 1 or not isinstance(traffic, dict):
        return dict(stored)
    budgets_ms = traffic.get("delay_budget_ms", _USUAL_BUDGET_MS)
    chosen = (np.array(budgets_ms, object) != _USUAL_BUDGET_MS) | (
        np.array(traffic.get("model"), object) == "xr"
    )
    return {**stored, "traffic": {"on_time_target": (_ON_TIME_TARGET * chosen).tolist()} | traffic}


def stored_scenario(text: str) -> Scenario:
    """From the TOML in a checkpoint, or in a study's record of a run."""
    return resolve(migrated(tomllib.loads(text)))


def default_streams(scenario: Scenario) -> Split:
    """Each cluster has the scheme's split for its size."""
    antennas, streams = (scenario.network.bs_antennas, scenario.network.ms_antennas), []
    for cell, cluster in enumerate(split_clusters(scenario)):
        split = default_split(scenario.phy.scheme, len(cluster), *antennas)
        streams.append([counts[cluster.index(cell)] for counts in split])
    common, private = zip(*streams, strict=True)
    return common, private


def _with_defaults(scenario: Scenario) -> dict[str, Any]:
    network, phy = scenario.network, scenario.phy
    common, private = default_streams(scenario)
    own_split = phy.common_streams is None and phy.private_streams is None
    keys = scenario.model_dump(exclude_none=True)
    keys.setdefault("warmup_frames", scenario.frames // 5)
    keys.setdefault("log_every_frames", min(max(scenario.frames // 100, 10), 10_000))
    keys["phy"].setdefault("common_streams", common)
    keys["phy"].setdefault("private_streams", private)
    keys["phy"].setdefault("rotate", phy.scheme == "coordinated" and own_split)
    keys["backhaul"].setdefault(
        "budget_mbps",
        [papers_backhaul_mbps(network, budget_db) for budget_db in scenario.power.budget_db],
    )
    budgets_ms = [10 if model == "xr" else _USUAL_BUDGET_MS for model in scenario.traffic.model]
    keys["traffic"].setdefault("delay_budget_ms", budgets_ms)
    keys["traffic"].setdefault("on_time_target", list(_on_time_targets(scenario)))
    halves = [max(buffer / 2, 1e-6) for buffer in scenario.traffic.buffer_mbit]
    keys["control"].setdefault("threshold_mbit", halves)
    return keys


def _channel_entries(network: NetworkKeys, cells: int) -> int:
    return cells**2 * network.bs_antennas * network.ms_antennas


def _network_mistakes(network: NetworkKeys) -> Iterator[str]:
    if network.bs_antennas < network.ms_antennas:
        advice = f"must be at least network.ms_antennas, which is {network.ms_antennas}"
        yield mistake("network.bs_antennas", network.bs_antennas, advice)
    if network.bandwidth_mhz * network.frame_ms * 1e3 < 1:
        advice = f"a frame of {network.frame_ms} ms must hold at least one symbol"
        yield mistake("network.bandwidth_mhz", network.bandwidth_mhz, advice)


def _run_mistakes(scenario: Scenario) -> Iterator[str]:
    if (scenario.warmup_frames or 0) >= scenario.frames:
        advice = f"must be less than frames, which is {scenario.frames}"
        yield mistake("warmup_frames", scenario.warmup_frames, advice)


def _cluster_mistakes(scenario: Scenario) -> Iterator[str]:
    network, largest = scenario.network, max(map(len, working_clusters(scenario)))
    if largest > limits.MAX_CLUSTER_CELLS:
        advice = (
            f"must be at most {limits.MAX_CLUSTER_CELLS} in one cluster; "
            "set cooperation.clusters for more"
        )
        yield mistake("network.cells", network.cells, advice)
    entries = _channel_entries(network, largest if scenario.draws_links else network.cells)
    if entries > limits.MAX_CHANNEL_ENTRIES:
        advice = (
            f"cells * cells * bs_antennas * ms_antennas is {entries:,}, "
            f"and must be at most {limits.MAX_CHANNEL_ENTRIES:,}"
        )
        yield mistake("network.cells", network.cells, advice)
    if scenario.phy.scheme == "unidirectional" and largest > 2:
        yield mistake("phy.scheme", scenario.phy.scheme, f"needs 2 cells, not {largest}; try pco")


def _mixture_mistakes(scenario: Scenario) -> Iterator[str]:
    control = scenario.control
    for cell, cluster in enumerate(working_clusters(scenario) if control.policies[1:] else ()):
        traits = traits_of(name := control.policy_of(cell))
        others = [k for k in cluster if control.policy_of(k) != name]
        if traits.centralised:
            advice = f"{name} controls every cell, and cannot be mixed with another policy"
        elif traits.bid_numbers and others:
            other = control.policy_of(others[0]).rpartition("/")[2]
            advice = (
                f"{name} in cell {cell} needs bids from its whole cluster, and cell {others[0]} "
                f"runs {other}; part them with cooperation.clusters"
            )
        else:
            continue
        yield mistake("control.policy", control.policy, advice)
        return


def _split_mistakes(scenario: Scenario) -> Iterator[str]:
    network, phy = scenario.network, scenario.phy
    common, private = phy.common_streams or (), phy.private_streams or ()
    needed: dict[int, int] = {}
    for cluster in set(split_clusters(scenario)):
        nullable = nullable_streams(len(cluster), network.bs_antennas, network.ms_antennas)
        own = [common[cell] for cell in cluster], [private[cell] for cell in cluster]
        needed.update(zip(cluster, antennas_needed(*own, nullable), strict=True))
    cell = max(sorted(needed), key=needed.__getitem__)
    if needed[cell] > network.ms_antennas:
        fault = (
            f"mobile {cell} would have to separate {needed[cell]} streams (its "
            f"own and those that leak from other cells) with {network.ms_antennas} antennas"
        )
    elif needed[cell] == 0:
        fault = "no cell has a stream"
    else:
        return
    fitting_common, fitting_private = default_streams(scenario)
    yield (
        f"phy.common_streams = {show(common)}, phy.private_streams = {show(private)}: {fault}. "
        f"A split that fits: common_streams = {show(fitting_common)}, "
        f"private_streams = {show(fitting_private)}"
    )


def _channel_mistakes(scenario: Scenario) -> Iterator[str]:
    channel = scenario.channel
    if scenario.draws_links and (channel.model != "rayleigh" or channel.error == "mismatch"):
        key = "error" if channel.model == "rayleigh" else "model"
        advice = (
            f"a layout, several mobiles in a cell or over {limits.MAX_CLUSTER_CELLS} cells need "
            'channel.model = "rayleigh", with a gaussian or aged error'
        )
        yield mistake(f"channel.{key}", getattr(channel, key), advice)
        return
    if channel.model == "file" and channel.path is None:
        yield mistake("channel.model", "file", "needs channel.path, an .npz, .npy, .mat or .h5")
    if channel.model != "file" and channel.path is not None:
        yield mistake("channel.path", channel.path, 'is read only with channel.model = "file"')
    needed_model = {"mismatch": "finite", "aged": "rayleigh"}.get(channel.error, channel.model)
    if channel.model not in (needed_model, "file"):
        advice = f"needs channel.model = {show(needed_model)}, not {show(channel.model)}"
        yield mistake("channel.error", channel.error, advice)
    if channel.error == "mismatch" and channel.model == "finite" and channel.states < 2:
        yield mistake("channel.states", channel.states, "must be at least 2 for mismatch error")
    most_states = limits.MAX_CODEBOOK_ENTRIES // _channel_entries(
        scenario.network, scenario.network.cells
    )
    if channel.model == "finite" and channel.states > most_states:
        advice = f"must be at most {most_states:,} in a network of this size"
        yield mistake("channel.states", channel.states, advice)


def _outage_mistakes(scenario: Scenario) -> Iterator[str]:
    cells = scenario.network.cells
    for fault in (*scenario.backhaul.outages, *scenario.backhaul.losses):
        key = "backhaul.outages" if isinstance(fault, Outage) else "backhaul.losses"
        if max(fault.sender or 0, fault.receiver or 0) >= cells:
            advice = f"from and to must be stations, which are 0 to {cells - 1}"
        elif fault.sender is not None and fault.sender == fault.receiver:
            advice = "from and to must differ: a station has no link to itself"
        elif isinstance(fault, Outage) and (fault.end_frame or math.inf) <= fault.start_frame:
            advice = "end_frame, the first frame with the link up again, must be after start_frame"
        else:
            continue
        yield mistake(key, [fault.model_dump(exclude_none=True)], advice)


def _traffic_mistakes(scenario: Scenario) -> Iterator[str]:
    traffic = scenario.traffic
    if any(traffic.path) and "trace" not in traffic.model:
        path = max(traffic.path)
        yield mistake("traffic.path", path, 'is read only with traffic.model = "trace"')
    for cell, threshold_mbit in enumerate(scenario.control.threshold_mbit or ()):
        if threshold_mbit > traffic.buffer_mbit[cell]:
            advice = f"must be at most traffic.buffer_mbit, which is {traffic.buffer_mbit[cell]}"
            yield mistake("control.threshold_mbit", threshold_mbit, advice)
        if traffic.model[cell] != "trace":
            yield from _load_mistakes(scenario, cell)
        elif not traffic.path[cell]:
            yield mistake(
                "traffic.model", "trace", "needs traffic.path, a table of times and sizes"
            )


def _load_mistakes(scenario: Scenario, cell: int) -> Iterator[str]:
    traffic, frame_s = scenario.traffic, scenario.network.frame_ms / 1e3
    model, buffer_mbit = traffic.model[cell], traffic.buffer_mbit[cell]
    rate, packet_mbit = packet_law(traffic, cell)
    frame_mbit = buffer_mbit if model == "full-buffer" else rate * frame_s * packet_mbit
    if frame_mbit * 1e6 * scenario.frames > limits.MAX_RUN_BITS:
        most_frames = int(limits.MAX_RUN_BITS / (frame_mbit * 1e6))
        advice = f"must be at most {most_frames:,}, or this traffic overflows the bit counters"
        yield mistake("frames", scenario.frames, advice)
    if model == "full-buffer":
        return
    if rate * frame_s > limits.MAX_PACKETS_PER_FRAME:
        advice = (
            f"must be at most {limits.MAX_PACKETS_PER_FRAME / frame_s:,.12g}, "
            f"which is {limits.MAX_PACKETS_PER_FRAME:,} packets a frame"
        )
        yield mistake(f"traffic.{'files' if model == 'ftp3' else 'packets'}_per_s", rate, advice)
    if buffer_mbit > limits.MAX_QUEUED_PACKETS * packet_mbit:
        advice = f"must hold at most {limits.MAX_QUEUED_PACKETS:,} packets of the mean size"
        yield mistake("traffic.buffer_mbit", buffer_mbit, advice)
