"""The slices of the OFDM radio's stations, mobiles and channel."""

import math

import numpy as np

from pco_core.kernel import Floats, Ints
from pco_core.ofdm.carrier import Carrier
from pco_core.ofdm.messages import listed_senders
from pco_core.ofdm.panels import Grid
from pco_core.ofdm.slices import ChannelSlice, MobileSlice, Network, PilotPlan, StationSlice
from pco_core.protocol import agent_name
from pco_core.randomness import CHANNEL_STREAM, DECODING_STREAM, stream_key
from pco_core.slices import Slice
from pco_core.units import db_to_linear
from pcomimo.ofdm.layout import links_of
from pcomimo.ofdm.overhead import csi_period_frames, whole_frames
from pcomimo.ofdm.pilots import planned
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_keys import noise_dbm
from pcomimo.scenarios.link_keys import nr_link
from pcomimo.slicing.neighbours import faded_links
from pcomimo.slicing.shared import Common, network_fields, station_fields

_MOBILE_POWER_DBM, _SOUNDING_GAIN_DB = 23, 9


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
    )


def _sounding_powers(scenario: Scenario, own_gains: Floats) -> Floats:
    """Of one antenna, over the noise. A mobile aims at the target SNR, as far as it can."""
    most = db_to_linear(_MOBILE_POWER_DBM - noise_dbm(scenario)) / scenario.network.ms_antennas
    return np.asarray(np.minimum(db_to_linear(scenario.csi.sounding_snr_db) / own_gains, most))


def _csi_noise(network: Network, snrs: Floats, cells: Ints) -> Floats:
    if network.csi_source == "sounding":
        return 1 / (network.pilots.power * db_to_linear(_SOUNDING_GAIN_DB))
    if network.csi_source == "perfect":
        return np.zeros(len(cells))
    # A port's CSI-RS has one element's energy in each resource block, and every cell sends its own.
    others = np.where(np.arange(network.cells) == cells[:, None], 0, snrs).sum(1)
    return np.asarray((1 + others) / network.carrier.prbs[0])


def slice_agents(scenario: Scenario, common: Common) -> dict[str, Slice]:
    everyone = np.arange(len(common.cells))
    sounding_powers = _sounding_powers(scenario, common.gains[everyone, common.cells])
    count = resolved(scenario.csi.pilots) if scenario.csi.source == "sounding" else math.inf
    network = _network(
        scenario, common, planned(sounding_powers, common.gains, common.cells, count)
    )
    powers = np.array(network.powers)
    snrs = common.gains * powers
    near = faded_links(scenario, common.gains, common.cells)
    slices: dict[str, Slice] = {}
    for cell in range(network.cells):
        slices[agent_name("bs", cell)] = StationSlice(
            **station_fields(scenario, common, network, cell),
            mobiles=common.sets.mobiles(cell),
            measured_snrs=tuple(
                dict(zip(near[k].tolist(), snrs[k, near[k]].tolist(), strict=True))
                for k in common.sets.mobiles(cell)
            ),
        )
    loss = db_to_linear(scenario.radio.receiver_loss_db)
    for cell in range(network.cells):
        key = stream_key(scenario.seed, DECODING_STREAM, cell)
        slices[agent_name("ms", cell)] = MobileSlice(network, cell, loss, key)
    far_snrs = snrs.copy()
    far_snrs[everyone[:, None], near] = 0
    slices["channel"] = ChannelSlice(
        network=network,
        links=links_of(scenario, resolved(common.geometry)).scaled(np.sqrt(powers)),
        near=near,
        far_snrs=far_snrs,
        csi_noise=_csi_noise(network, snrs, common.cells),
        sounding_snrs=sounding_powers[:, None] * common.gains,
        sites=np.array(scenario.layout.cell_sites),
        phase_error_rad=np.radians(np.broadcast_to(scenario.radio.phase_error_deg, network.cells)),
        random_key=stream_key(scenario.seed, CHANNEL_STREAM),
    )
    return slices
