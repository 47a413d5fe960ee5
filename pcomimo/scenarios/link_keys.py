"""The keys of real links: backhaul latency, NR blocks, and the speed of mobiles."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pco_core import limits, nr
from pco_core.kernel import Floats, Ints
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake

_LIGHT_KMH = 299_792_458 * 3.6


def exact_latency_frames(scenario: Scenario) -> Floats:
    """[sender, receiver]. Between two sites, both their links count too."""
    latency_ms = np.array(scenario.backhaul.latency_ms)
    cells = range(scenario.network.cells)
    sites = np.array(scenario.layout.cell_sites or cells)
    apart = sites[:, None] != sites
    if links := scenario.backhaul.sites:
        own_ms = np.array(
            [links[name].latency_ms if name in links else 0 for name in scenario.layout.sites]
        )[sites]
        latency_ms = (
            latency_ms * (latency_ms.ndim > 0 or apart) + (own_ms[:, None] + own_ms) * apart
        )
    frames = latency_ms / scenario.network.frame_ms
    return np.asarray(frames * (~np.eye(len(sites), dtype=bool) if latency_ms.ndim else apart))


def latency_frames(scenario: Scenario) -> Ints:
    """[sender, receiver], rounded up, unless the radio has time for it within a frame."""
    frames = exact_latency_frames(scenario) - 1e-9
    return np.asarray(np.ceil(frames) * (frames > scenario.radio.entry.timely_frames), np.int64)


def nr_link(scenario: Scenario) -> nr.NrLink:
    phy, network = scenario.phy, scenario.network
    schemes = nr.MCS_TABLES[phy.mcs_table]
    count = sum(round(scheme.efficiency, 1) <= phy.max_rate for scheme in schemes)
    if phy.max_rate < schemes[0].efficiency:
        bits = schemes[0].symbol_bits
        schemes = (nr.Scheme(bits, phy.max_rate / bits),)
    blocks = nr.RESOURCE_BLOCKS[network.frame_ms][network.bandwidth_mhz]
    return nr.NrLink(schemes[: max(count, 1)], blocks, phy.harq_transmissions)


def largest_shift_hz(scenario: Scenario, speed_kmh: Any) -> Any:
    return speed_kmh / _LIGHT_KMH * scenario.layout.carrier_ghz * 1e9


def doppler_hz(scenario: Scenario) -> float:
    if scenario.channel.speed_kmh is None:
        return scenario.channel.doppler_hz
    return float(largest_shift_hz(scenario, scenario.channel.speed_kmh))


def nr_mistakes(scenario: Scenario) -> Iterator[str]:
    network = scenario.network
    if (bandwidths := nr.RESOURCE_BLOCKS.get(network.frame_ms)) is None:
        slots = ", ".join(map(str, nr.RESOURCE_BLOCKS))
        yield mistake("network.frame_ms", network.frame_ms, f"NR's slots last {slots} ms")
    elif network.bandwidth_mhz not in bandwidths:
        advice = f"in slots of {network.frame_ms:g} ms NR has {', '.join(map(str, bandwidths))} MHz"
        yield mistake("network.bandwidth_mhz", network.bandwidth_mhz, advice)
    if network.ms_antennas > nr.MAX_LAYERS:
        advice = f"must be at most {nr.MAX_LAYERS}, the layers of an NR transport block"
        yield mistake("network.ms_antennas", network.ms_antennas, advice)


def latency_mistakes(scenario: Scenario) -> Iterator[str]:
    if latency_frames(scenario).max() > limits.MAX_LATENCY_FRAMES:
        most_ms = math.floor(limits.MAX_LATENCY_FRAMES * scenario.network.frame_ms)
        advice = f"must be at most {most_ms:,}, which is {limits.MAX_LATENCY_FRAMES:,} frames"
        yield mistake("backhaul.latency_ms", scenario.backhaul.latency_ms, advice)
