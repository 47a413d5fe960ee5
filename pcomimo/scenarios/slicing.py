"""Cut a resolved scenario into what each agent may know."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from bs_agent.policies.table import PLUG_IN, POLICIES, Policy, traits_of
from pco_core.errors import InputError
from pco_core.kernel import Flags, Floats, Ints
from pco_core.limits import MAX_CHANNEL_ENTRIES, MAX_CLUSTER_CELLS, MAX_FRAMES, MAX_IN_FLIGHT_BYTES
from pco_core.messages import agent_name
from pco_core.neighbourhoods import Neighbourhoods, Sets
from pco_core.randomness import (
    CHANNEL_STREAM,
    DECODING_STREAM,
    LOSS_STREAM,
    POLICY_STREAM,
    TRAFFIC_STREAM,
    stream_key,
)
from pco_core.slices import (
    XR_PICTURES_PER_S,
    BackhaulSlice,
    ChannelSlice,
    DrawnLinks,
    LossSlice,
    MobileSlice,
    Network,
    OutageSlice,
    Slice,
    StationSlice,
    TrafficSlice,
)
from pco_core.units import (
    db_to_linear,
    frame_bits,
    mbit_to_bits,
    mbps_to_bits_per_frame,
)
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.clusters import clusters_of, working_clusters
from pcomimo.scenarios.keys import PASSED_CLASS, Scenario, TrafficKeys, is_per_cell
from pcomimo.scenarios.link_keys import doppler_hz, latency_frames, nr_link
from pcomimo.scenarios.mistakes import mistake

_Value = TypeVar("_Value")
_TYPICAL_SINR = 30


def resolved(value: _Value | None) -> _Value:
    """The value of a key whose default `pcomimo.scenarios.resolve` derives."""
    assert value is not None, "the scenario has not been resolved"
    return value


def _mean_gains(scenario: Scenario, geometry: Geometry | None) -> tuple[Floats, Ints]:
    """Linear, as [mobile, bs]; and each mobile's cell."""
    network = scenario.network
    link_gains = np.array([[*map(db_to_linear, row)] for row in scenario.channel.gain_db])
    if geometry:
        return 10 ** (geometry.gains_db / 10) * link_gains[geometry.cells], geometry.cells
    cells = np.repeat(range(network.cells), network.mobiles_per_cell)
    return link_gains[cells], cells


def _received(scenario: Scenario, gains: Floats) -> Floats:
    """By which a mobile ranks the cells: with a layout, their powers count too."""
    powers_db = np.array(scenario.power.mean_limit_db)
    return gains * 10 ** ((powers_db - powers_db.max()) / 10) if scenario.layout.given else gains


def _strongest(gains: Floats, cells: Ints, count: int) -> Flags:
    """Each mobile's own link, and its strongest others."""
    ranked = np.where(np.arange(gains.shape[1]) == cells[:, None], np.inf, gains)
    return np.asarray(np.argsort(np.argsort(-ranked, 1, kind="stable"), 1) < count)


def _within(clusters: Sets, cells: Ints) -> Flags:
    """[mobile, bs]: whether the station is in the mobile's cluster."""
    firsts = np.array([cluster[0] for cluster in clusters])
    return np.asarray(firsts[cells, None] == firsts)


def _by_station(links: Flags) -> Sets:
    return tuple(tuple(np.flatnonzero(own).tolist()) for own in links.T)


def _check_neighbours(scenario: Scenario, counts: Ints) -> None:
    """A station's arrays grow with the square of its neighbours, as they do with a cluster's."""
    antennas = scenario.network.bs_antennas * scenario.network.ms_antennas
    most = min(MAX_CLUSTER_CELLS, math.isqrt(MAX_CHANNEL_ENTRIES // antennas))
    if counts.max() > most:
        raise InputError(
            f"cell {counts.argmax()} would deal with {counts.max()} cells; the limit is {most}: "
            "lower cooperation.measured_cells, or give gains that fall with distance"
        )


def _check_flight(scenario: Scenario, network: Network) -> None:
    link_bytes = 32 * network.ms_antennas * network.bs_antennas
    links = network.cells * network.neighbourhoods.most_neighbours
    if (size_bytes := network.flight_frames * links * link_bytes) > MAX_IN_FLIGHT_BYTES:
        advice = (
            f"would keep {size_bytes / 2**30:.1f} GiB of CSIT and beams in flight; the limit is 1"
        )
        raise InputError(mistake("backhaul.latency_ms", scenario.backhaul.latency_ms, advice))


def _neighbourhoods(scenario: Scenario, gains: Floats, cells: Ints) -> Neighbourhoods:
    clusters, keys = working_clusters(scenario), scenario.cooperation
    gains = _received(scenario, gains)
    counts = tuple(np.bincount(cells, minlength=scenario.network.cells).tolist())
    if not scenario.control.overlapping:
        return Neighbourhoods(counts, clusters, clusters, _by_station(_within(clusters, cells)))
    count = 1 if keys.clusters == "none" else keys.measured_cells
    # A cell with another policy has no part in the neighbourhoods.
    members = np.array(
        [traits_of(scenario.control.policy_of(k)).overlapping for k in range(len(counts))]
    )
    own = _within(clusters, cells)
    measured = _strongest(gains, cells, count) & members & members[cells, None] | own
    near = np.eye(len(counts), dtype=bool)
    np.logical_or.at(near, cells, measured)
    _check_neighbours(scenario, (near | near.T).sum(1))
    senders = min(keys.cluster_cells, count)
    in_window = gains >= gains[own][:, None] * 10 ** (-keys.window_db / 10)
    helped = _by_station(_strongest(gains, cells, senders) & in_window & measured & ~own)
    neighbours, listeners = _by_station(near | near.T), _by_station(measured)
    return Neighbourhoods(counts, clusters, neighbours, listeners, helped, senders)


def _drawn_links(scenario: Scenario, gains: Floats, cells: Ints) -> DrawnLinks | None:
    """The same under every policy, so that all meet the same luck."""
    if not scenario.draws_links:
        return None
    count = max(scenario.layout.faded_links, scenario.cooperation.measured_cells)
    strongest = _strongest(_received(scenario, gains), cells, count)
    return DrawnLinks(gains, strongest | _within(clusters_of(scenario), cells))


def unlinked_outage_warnings(scenario: Scenario, geometry: Geometry | None) -> list[str]:
    pairs = [(o.sender, o.receiver) for o in scenario.backhaul.outages]
    if not (pairs := [pair for pair in pairs if None not in pair]):
        return []
    links = _neighbourhoods(scenario, *_mean_gains(scenario, geometry)).links()
    return [
        "The outage from cell {} to cell {} has no effect: they have no link.".format(*pair)
        for pair in pairs
        if pair not in links
    ]


def slice_scenario(
    scenario: Scenario, geometry: Geometry | None, plug_ins: Mapping[int, Policy]
) -> dict[str, Slice]:
    """Each agent's slice, by its name. `plug_ins` has the traits of those cells that run one."""
    traits = [
        plug_ins.get(k) or traits_of(scenario.control.policy_of(k))
        for k in range(scenario.network.cells)
    ]
    keys, (gains, cells) = scenario.network, _mean_gains(scenario, geometry)
    sets, latencies = _neighbourhoods(scenario, gains, cells), latency_frames(scenario)
    link, shannon_bits = (
        nr_link(scenario),
        mbps_to_bits_per_frame(keys.bandwidth_mhz, keys.frame_ms),
    )
    network = Network(
        cells=keys.cells,
        bs_antennas=keys.bs_antennas,
        ms_antennas=keys.ms_antennas,
        neighbourhoods=sets,
        mmse=scenario.phy.receiver == "mmse",
        max_rate=link.schemes[-1].efficiency if link else scenario.phy.max_rate,
        common_streams=resolved(scenario.phy.common_streams),
        private_streams=resolved(scenario.phy.private_streams),
        rotate=resolved(scenario.phy.rotate),
        aligned=scenario.phy.precoder == "aligned",
        bid_numbers=tuple(own.bid_numbers for own in traits),
        chosen_streams=tuple(own.chooses_streams for own in traits),
        frame_ms=keys.frame_ms,
        bits_per_rate=float(link.elements) if link else shannon_bits,
        warmup_frames=resolved(scenario.warmup_frames),
        latency_frames=tuple(
            tuple(latencies[cell, near].tolist()) for cell, near in enumerate(sets.neighbours)
        ),
        nr=link,
    )
    _check_flight(scenario, network)
    slices: dict[str, Slice] = {}
    for cell in range(keys.cells):
        slices[agent_name("bs", cell)] = _station(scenario, network, cell, gains[:, cell])
    for cell in range(keys.cells):
        key = stream_key(scenario.seed, DECODING_STREAM, cell)
        slices[agent_name("ms", cell)] = MobileSlice(network, cell, scenario.control.sharpness, key)
    slices["channel"] = _channel(scenario, network, _drawn_links(scenario, gains, cells))
    slices["backhaul"] = _backhaul(scenario, network)
    return slices


def _control(scenario: Scenario, cell: int) -> dict[str, Any]:
    keys = {
        name: value[cell] if value and is_per_cell(f"control.{name}") else value
        for name, value in scenario.control
    }
    # A plug-in is known by its file and class, wherever that lies.
    name = scenario.control.policy_of(cell).rpartition("/")[2].removeprefix(f"{PASSED_CLASS}:")
    return keys | {"policy": name}


def packet_law(traffic: TrafficKeys, cell: int) -> tuple[float, float]:
    """Packets a second, and their mean size in Mbit. Only a trace and a full buffer have none."""
    match traffic.model[cell]:
        case "ftp3":
            return traffic.files_per_s[cell], traffic.file_mbit[cell]
        case "xr":
            return XR_PICTURES_PER_S, traffic.rate_mbps[cell] / XR_PICTURES_PER_S
    return traffic.packets_per_s[cell], traffic.mean_packet_mbit[cell]


def _traffic(scenario: Scenario, cell: int) -> TrafficSlice:
    traffic, frame_ms = scenario.traffic, scenario.network.frame_ms
    packets_per_s, packet_mbit = packet_law(traffic, cell)
    return TrafficSlice(
        model=traffic.model[cell],
        packets_per_frame=packets_per_s * frame_ms / 1e3,
        mean_packet_bits=max(packet_mbit * 1e6, 1),
        random_key=stream_key(scenario.seed, TRAFFIC_STREAM, cell),
        frame_ms=frame_ms,
        repeat=traffic.repeat[cell],
        delay_budget_frames=resolved(traffic.delay_budget_ms)[cell] / frame_ms + 1e-9,
        staggered=scenario.draws_links,
    )


def _station(scenario: Scenario, network: Network, cell: int, gains: Floats) -> StationSlice:
    traffic, control = scenario.traffic, scenario.control
    sets, power = network.neighbourhoods, scenario.power
    # A station with no neighbour has nobody to share with.
    budget_mbps = resolved(scenario.backhaul.budget_mbps)[cell] if sets.neighbours[cell][1:] else 0
    mobiles, power_budget = max(sets.mobile_counts[cell], 1), db_to_linear(power.budget_db[cell])
    budget_frames = resolved(traffic.delay_budget_ms)[cell] / network.frame_ms
    return StationSlice(
        network=network,
        cell=cell,
        buffer_bits=mobiles * mbit_to_bits(traffic.buffer_mbit[cell]),
        threshold_bits=mobiles * mbit_to_bits(resolved(control.threshold_mbit)[cell]),
        listener_gains=tuple(gains[list(sets.listeners[cell])].tolist()),
        typical_gain=_TYPICAL_SINR / power_budget if scenario.layout.given else 1,
        csit_age_frames=scenario.channel.csit_age_frames * (scenario.channel.error == "aged"),
        deadline_frames=budget_frames if resolved(traffic.on_time_target)[cell] else math.inf,
        power_budget=power_budget,
        peak_power=db_to_linear(power.peak_db[cell]) if power.peak_db else math.inf,
        circuit_power=db_to_linear(scenario.power.circuit_db[cell]),
        backhaul_budget_bits=mbps_to_bits_per_frame(budget_mbps, network.frame_ms),
        traffic=_traffic(scenario, cell),
        policy=control.policy_of(cell) if control.policy_of(cell) in POLICIES else PLUG_IN,
        control=_control(scenario, cell),
        policy_key=stream_key(scenario.seed, POLICY_STREAM, cell),
    )


def _channel(scenario: Scenario, network: Network, drawn: DrawnLinks | None) -> ChannelSlice:
    channel = scenario.channel
    return ChannelSlice(
        network=network,
        model=channel.model,
        error=channel.error,
        link_gain=() if drawn else tuple(tuple(map(db_to_linear, r)) for r in channel.gain_db),
        drawn=drawn,
        states=channel.states,
        codebook_seed=channel.codebook_seed,
        error_variance=channel.error_variance,
        mismatch_probability=channel.mismatch_probability,
        doppler_cycles_per_frame=doppler_hz(scenario) * network.frame_ms / 1e3,
        moving=channel.speed_kmh is not None,
        csit_age_frames=channel.csit_age_frames,
        random_key=stream_key(scenario.seed, CHANNEL_STREAM),
    )


def _backhaul(scenario: Scenario, network: Network) -> BackhaulSlice:
    backhaul, near = scenario.backhaul, network.neighbourhoods.neighbours
    for loss in backhaul.losses:
        if loss.sender is not None and loss.receiver not in (None, *near[loss.sender]):
            advice = "there is no such link, as those two stations do not cooperate"
            raise InputError(mistake("backhaul.losses", [loss.model_dump()], advice))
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
    )
