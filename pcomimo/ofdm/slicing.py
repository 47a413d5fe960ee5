"""The slices of the OFDM radio's stations, mobiles and channel."""

import math

import numpy as np

from channel_server.ofdm.measuring import mean_fields
from channel_server.ofdm.pilots import planned
from pco_core.kernel import Ints
from pco_core.ofdm.carrier import Carrier
from pco_core.ofdm.handover import MEASUREMENT_MS, Rules
from pco_core.ofdm.messages import listed_senders
from pco_core.ofdm.panels import Grid
from pco_core.ofdm.slices import (
    ChannelSlice,
    MobileSlice,
    Network,
    PilotPlan,
    Soundings,
    StationSlice,
)
from pco_core.protocol import agent_name
from pco_core.randomness import CHANNEL_STREAM, DECODING_STREAM, stream_key
from pco_core.slices import Slice
from pco_core.units import db_to_linear
from pcomimo.ofdm.layout import links_of
from pcomimo.ofdm.overhead import csi_period_frames, whole_frames
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_keys import noise_dbm
from pcomimo.scenarios.link_keys import nr_link
from pcomimo.slicing.neighbours import faded_count, faded_links, reach_of
from pcomimo.slicing.shared import Common, link_bits, network_fields, station_fields

_MOBILE_POWER_DBM = 23


def _port_grids(scenario: Scenario) -> tuple[Grid, ...]:
    """As the reports' codebook must take them. Sionna RT numbers antennas column by column."""
    grids = map(Grid.of, scenario.antennas.bs_ports)
    if scenario.channel.model == "paths":
        return tuple(own._replace(rows=own.columns, columns=own.rows) for own in grids)
    return tuple(grids)


def _network(scenario: Scenario, common: Common, pilots: PilotPlan) -> Network:
    radio = scenario.radio
    csi = scenario.csi
    link = nr_link(scenario)
    slot_ms = scenario.network.frame_ms
    elements = resolved(radio.data_elements)
    subband_prbs = resolved(radio.subband_prbs)
    senders = listed_senders(
        scenario.cooperation.cluster_cells, scenario.cooperation.measured_cells
    )
    carrier = Carrier(link.resource_blocks, subband_prbs, slot_ms, elements, radio.tdd, senders)
    is_perfect = csi.source == "perfect"
    return Network(
        **network_fields(scenario, common, float(elements * link.resource_blocks)),
        carrier=carrier,
        nr=link,
        ports=_port_grids(scenario),
        powers=tuple(map(db_to_linear, scenario.power.mean_limit_db)),
        ms_antennas=scenario.network.ms_antennas,
        max_layers=radio.max_layers,
        max_mobiles=radio.max_mobiles or radio.max_layers,
        ack_delay_frames=radio.ack_delay_slots,
        csi_source=csi.source,
        listening=tuple(traits.listens and csi.source != "report" for traits in common.traits),
        csi_period_frames=1 if is_perfect else csi_period_frames(scenario),
        csi_delay_frames=1 if is_perfect else whole_frames(scenario, csi.delay_ms),
        pilots=pilots,
        faded_links=min(faded_count(scenario), scenario.network.cells),
        handover=_handover(scenario),
    )


def _handover(scenario: Scenario) -> Rules | None:
    keys, slot_ms = scenario.handover, scenario.network.frame_ms
    times_ms = keys.time_to_trigger_ms, keys.interruption_ms, MEASUREMENT_MS
    frames = (math.ceil(own / slot_ms - 1e-9) for own in times_ms)
    return Rules(keys.offset_db, *frames) if scenario.mobility.moves else None


def _soundings(scenario: Scenario) -> Soundings:
    most = db_to_linear(_MOBILE_POWER_DBM - noise_dbm(scenario)) / scenario.network.ms_antennas
    count = resolved(scenario.csi.pilots) if scenario.csi.source == "sounding" else math.inf
    return Soundings(count, db_to_linear(scenario.csi.sounding_snr_db), most)


def _station(
    scenario: Scenario, common: Common, network: Network, near: Ints, cell: int
) -> StationSlice:
    mobiles = common.sets.mobiles(cell)
    snrs = (common.gains[k, near[k]] * np.take(network.powers, near[k]) for k in mobiles)
    fields = station_fields(scenario, common, network, cell)
    if network.handover:
        fields["all_traffic"] = tuple(map(common.traffic.get, range(len(near))))
        others = common.sets.neighbours[cell]
        fields["link_bits"] = tuple(link_bits(scenario, cell, other) for other in others)
    return StationSlice(
        **fields,
        mobiles=mobiles,
        measured_snrs=tuple(
            dict(zip(near[k].tolist(), own.tolist(), strict=True))
            for k, own in zip(mobiles, snrs, strict=True)
        ),
    )


def slice_agents(scenario: Scenario, common: Common) -> dict[str, Slice]:
    gains, cells, soundings = common.gains, common.cells, _soundings(scenario)
    sounding_powers = soundings.powers(gains[np.arange(len(cells)), cells])
    network = _network(scenario, common, planned(sounding_powers, gains, cells, soundings.pilots))
    near = faded_links(scenario, gains, cells)
    slices: dict[str, Slice] = {}
    for cell in range(network.cells):
        slices[agent_name("bs", cell)] = _station(scenario, common, network, near, cell)
    loss = db_to_linear(scenario.radio.receiver_loss_db)
    for cell in range(network.cells):
        key = stream_key(scenario.seed, DECODING_STREAM, cell)
        slices[agent_name("ms", cell)] = MobileSlice(network, cell, loss, key)
    slices["channel"] = ChannelSlice(
        network=network,
        links=links_of(scenario, resolved(common.geometry)).scaled(np.sqrt(network.powers)),
        **mean_fields(network, gains, near),
        sites=np.array(scenario.layout.cell_sites),
        phase_error_rad=np.radians(np.broadcast_to(scenario.radio.phase_error_deg, network.cells)),
        random_key=stream_key(scenario.seed, CHANNEL_STREAM),
        soundings=soundings,
        reach=reach_of(scenario),
    )
    return slices
