"""The records of a station's outstanding blocks."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bs_agent.flat.action import ACTION, STREAMS
from bs_agent.flat.state import BLOCK_NOTES, Station
from bs_agent.flows.queue import HARQ_TOTALS
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Complexes, Ints, Record, Records, record_type
from pco_core.nr import MAX_LAYERS

FREE, UNDER_WAY, FAILED = range(3)
NO_BLOCK = -1
_DWELL_LATENCIES = 10
"""A new mobile's CSIT is shared after two latencies, and its first common block after a third."""

BLOCK = record_type(
    state="i8",
    mobile="i8",  # its index in the cell
    position="i8",
    payload_bits="i8",  # of the queue
    size_bits="i8",  # on the air, with any padding
    mcs="i8",
    attempt="i8",
    too_fast="?",  # whether the policy asked for less than the lowest MCS
)
Block: TypeAlias = Record
PLAN = record_type(
    due_frame="i8",
    frame="i8",
    process="i8",
    block_notes=("f8", BLOCK_NOTES),
    streams=STREAMS,
    action=ACTION,
)
SCHEME = record_type(layer_bits="f8", size_bits=("i8", MAX_LAYERS + 1), blocks="i8")
"""An MCS, with its sizes by layers, and the new blocks that had it after the warm-up."""


class Outstanding(NamedTuple):
    blocks: Records
    """By HARQ process."""
    plans: Records
    """The common blocks, in a ring by the frame in which each is due."""
    weights: Complexes
    """[plan, slot, tx]: the station's own part of their beams."""
    latency_frames: Ints
    """[peer]."""
    schemes: Records
    """Empty for links at Shannon's limit."""
    totals: Records
    processes: Ints
    """[class]: of this frame's blocks."""
    grants: NDArray[np.int16]


def new_outstanding(station: Station, settings: StationSlice) -> Outstanding:
    """It also sets the station's fields for holding blocks."""
    network, link = settings.network, settings.network.nr
    latencies = np.zeros(network.neighbourhoods.most_neighbours, np.int64)
    latencies[: station.cells] = network.latency_frames[settings.cell]
    station.holds_blocks = network.holds_blocks
    station.chooses_streams = network.chosen_streams[settings.cell]
    station.latency_frames, station.snr_gap = latencies.max(), network.snr_gap
    station.least_dwell_frames = _DWELL_LATENCIES * latencies.max()
    station.split_period, station.resend_to = network.block_period(settings.cell), -1
    station.harq_transmissions = link.transmissions if link else 1
    schemes: list[Any] = []
    for scheme in link.schemes if link else ():
        assert link
        sizes = [scheme.block_bits(link.resource_blocks, n + 1) for n in range(MAX_LAYERS)]
        schemes.append((scheme.efficiency * link.elements, [0, *sizes], 0))
    station.least_block_bits = schemes[0][1][network.ms_antennas] if link else 0
    plans = np.zeros((network.flight_frames + 1) * network.holds_blocks, PLAN)
    plans["due_frame"] = -1
    return Outstanding(
        blocks=np.zeros(network.harq_processes, BLOCK),
        plans=plans,
        weights=np.zeros((len(plans), network.ms_antennas, network.bs_antennas), complex),
        latency_frames=latencies,
        schemes=np.array(schemes, SCHEME),
        totals=np.zeros(1, HARQ_TOTALS),
        processes=np.zeros(2, np.int64),
        grants=np.zeros((2, 3), np.int16),
    )
