"""The slices of the flat radio's stations, mobiles and channel."""

import numpy as np

from pco_core.errors import InputError
from pco_core.flat.slices import ChannelSlice, DrawnLinks, MobileSlice, Network, StationSlice
from pco_core.limits import MAX_IN_FLIGHT_BYTES
from pco_core.protocol import agent_name
from pco_core.randomness import CHANNEL_STREAM, DECODING_STREAM, stream_key
from pco_core.slices import Slice
from pco_core.units import db_to_linear, mbps_to_bits_per_frame
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import doppler_hz, nr_link
from pcomimo.scenarios.mistakes import mistake
from pcomimo.slicing.neighbours import faded_links, within
from pcomimo.slicing.shared import Common, network_fields, station_fields


def _check_flight(scenario: Scenario, network: Network) -> None:
    link_bytes = 32 * network.ms_antennas * network.bs_antennas
    links = network.cells * network.neighbourhoods.most_neighbours
    if (size_bytes := network.flight_frames * links * link_bytes) > MAX_IN_FLIGHT_BYTES:
        advice = (
            f"would keep {size_bytes / 2**30:.1f} GiB of CSIT and beams in flight; the limit is 1"
        )
        raise InputError(mistake("backhaul.latency_ms", scenario.backhaul.latency_ms, advice))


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


def _network(scenario: Scenario, common: Common) -> Network:
    keys, phy = scenario.network, scenario.phy
    link = nr_link(scenario) if phy.link == "nr" else None
    shannon_bits = mbps_to_bits_per_frame(keys.bandwidth_mhz, keys.frame_ms)
    return Network(
        **network_fields(scenario, common, float(link.elements) if link else shannon_bits),
        bs_antennas=keys.bs_antennas,
        ms_antennas=keys.ms_antennas,
        mmse=phy.receiver == "mmse",
        max_rate=link.schemes[-1].efficiency if link else phy.max_rate,
        common_streams=resolved(phy.common_streams),
        private_streams=resolved(phy.private_streams),
        rotate=resolved(phy.rotate),
        aligned=phy.precoder == "aligned",
        bid_numbers=tuple(own.bid_numbers for own in common.traits),
        chosen_streams=tuple(own.chooses_streams for own in common.traits),
        nr=link,
    )


def slice_agents(scenario: Scenario, common: Common) -> dict[str, Slice]:
    network = _network(scenario, common)
    channel = scenario.channel
    cells = range(scenario.network.cells)
    _check_flight(scenario, network)
    slices: dict[str, Slice] = {}
    for cell in cells:
        slices[agent_name("bs", cell)] = StationSlice(
            **station_fields(scenario, common, network, cell),
            circuit_power=db_to_linear(scenario.power.circuit_db[cell]),
            csit_age_frames=channel.csit_age_frames * (channel.error == "aged"),
        )
    for cell in cells:
        key = stream_key(scenario.seed, DECODING_STREAM, cell)
        slices[agent_name("ms", cell)] = MobileSlice(network, cell, scenario.control.sharpness, key)
    drawn = None
    if scenario.draws_links:
        # The same links fade under every policy.
        near = within(scenario.clusters(), common.cells)
        np.put_along_axis(near, faded_links(scenario, common.gains, common.cells), True, 1)
        drawn = DrawnLinks(common.gains, near)
    return slices | {"channel": _channel(scenario, network, drawn)}
