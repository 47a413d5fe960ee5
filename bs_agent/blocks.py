"""Blocks that outlive their frame: those on a late backhaul, and those that HARQ sends again.

A policy decides as if neither happened. `commit` then turns its rates into blocks of queued bits,
and puts the common one by until it is due. `assemble` makes the frame's action from the common
block that is due and the fresh private one, and `settle` books what became of them.

Blocks may arrive out of order, but a packet is complete only when all bits before it are. So each
block has a *position*: the number of its mobile's bits that precede it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bs_agent.action import ACTION, STREAMS, class_slots, silence
from bs_agent.flows.queue import Flow
from bs_agent.state import MEMO_NUMBERS, Beamformer, Radio, Station, beam_column
from pco_core.kernel import Complexes, Ints, Record, Records, kernel, record_type
from pco_core.latency import block_delay
from pco_core.nr import ATTEMPT, MAX_LAYERS, MCS, PROCESS
from pco_core.slices import StationSlice
from pco_core.stream_slots import COMMON, PRIVATE

_FREE, _UNDER_WAY, _FAILED = range(3)
_NO_BLOCK = -1
_STAY_LATENCIES = 10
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
    memo=("f8", MEMO_NUMBERS),
    streams=STREAMS,
    action=ACTION,
)
SCHEME = record_type(layer_bits="f8", size_bits=("i8", MAX_LAYERS + 1), blocks="i8")
"""An MCS, with its sizes by layers, and the new blocks that had it after the warm-up."""
HARQ_TOTALS = record_type(first_errors="i8", retransmissions="i8", decoded="i8", given_up="i8")


class Outstanding(NamedTuple):
    blocks: Records
    """By HARQ process."""
    plans: Records
    """The common blocks, in a ring by the frame in which each is due."""
    weights: Complexes
    """[plan, slot, tx]: the station's own part of their beams."""
    latency_frames: Ints
    """[place]."""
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
    station.least_stay_frames = _STAY_LATENCIES * latencies.max()
    station.split_period, station.resend_to = network.split_period(settings.cell), -1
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


@kernel
def _choose_mcs(schemes: Records, layers: int, asked_bits: int, queued_bits: int) -> int:
    """The highest within the policy's rate, or the lowest that empties the queue."""
    mcs = 0
    for index in range(len(schemes)):
        if asked_bits >= queued_bits and schemes[index].size_bits[layers] >= queued_bits:
            return index
        if asked_bits >= queued_bits or schemes[index].layer_bits * layers <= asked_bits + 1:
            mcs = index
    return mcs


@kernel
def _take_from_queue(flow: Flow, block: Block) -> None:
    block.payload_bits = min(block.size_bits, flow.queue_bits - flow.held_bits)
    block.position = flow.totals.delivered_bits + flow.held_bits
    if flow.returned_bits:
        block.position, again_bits = (
            flow.returned_position,
            min(block.payload_bits, flow.returned_bits),
        )
        flow.returned_bits -= again_bits
        flow.returned_position += again_bits
    flow.held_bits += block.payload_bits


@kernel
def _make_block(
    station: Station, flow: Flow, blocks: Records, schemes: Records, stream_class: int
) -> int:
    """A block that failed goes before a new one. Return its process."""
    action, layers = station.action, 0
    first, end = class_slots(station.streams, stream_class)
    for slot in range(first, end):
        layers += action.power[slot] > 0
    if action.bits[stream_class] == 0:
        return _NO_BLOCK
    free = _NO_BLOCK
    for process in range(len(blocks)):
        block = blocks[process]
        if block.state == _FAILED and block.mobile == station.served:
            block.state, action.bits[stream_class] = _UNDER_WAY, block.size_bits
            flow.resend_bits -= block.size_bits
            return process
        if block.state == _FREE and free == _NO_BLOCK:
            free = process
        if free != _NO_BLOCK and flow.resend_bits == 0:
            break
    if free == _NO_BLOCK:
        silence(station.streams, action, stream_class)
        return _NO_BLOCK
    block, asked_bits, layers = blocks[free], action.bits[stream_class], max(layers, 1)
    block.state, block.mobile, block.attempt = _UNDER_WAY, station.served, 0
    if len(schemes):
        block.mcs = _choose_mcs(schemes, layers, asked_bits, flow.queue_bits - flow.held_bits)
        block.too_fast = asked_bits < schemes[0].layer_bits * layers
        action.bits[stream_class] = schemes[block.mcs].size_bits[layers]
    block.size_bits = action.bits[stream_class]
    _take_from_queue(flow, block)
    return free


@kernel
def commit(
    stations: Records,
    flows: Records,
    outstanding: Outstanding,
    beamformer: Beamformer,
    radio: Radio,
    offered_streams: int,
) -> tuple[int, int]:
    """The end of step 4. Return the common streams and bits to share."""
    station, (blocks, plans, weights, latencies, schemes, _, processes, _) = (
        stations[0],
        outstanding,
    )
    streams, action, flow = station.streams, station.action, flows[station.served]
    _, slots, tx_antennas = weights.shape
    due_frame = station.frame + block_delay(latencies, beamformer.senders, station.split_period)
    row = due_frame % len(plans)
    if offered_streams == 0 or plans[row].due_frame == due_frame:
        silence(streams, action, COMMON)
        offered_streams = 0
    if station.chooses_streams and station.due_streams + streams.end - streams.common_end > slots:
        silence(streams, action, PRIVATE)
        streams.end = streams.common_end
    # Private bits first, since they arrive first.
    processes[PRIVATE] = _make_block(station, flow, blocks, schemes, PRIVATE)
    process = _make_block(station, flow, blocks, schemes, COMMON)
    if offered_streams == 0:
        return 0, 0
    plan = plans[row]
    plan.due_frame, plan.frame, plan.process = due_frame, station.frame, process
    plan.streams, plan.action = streams, action
    for index in range(MEMO_NUMBERS):
        plan.memo[index] = station.memo[index]
    first_antenna = beam_column(beamformer.senders, station.place) * tx_antennas
    for slot in range(offered_streams):
        radio.powers[station.place, slot] = action.power[slot]
        for tx in range(tx_antennas):
            weights[row, slot, tx] = beamformer.beams[slot, first_antenna + tx]
    station.planned_blocks += 1
    return offered_streams, action.bits[COMMON]


@kernel
def _move_private_streams(station: Station, beams: Complexes, first_slot: int) -> None:
    streams, action = station.streams, station.action
    count, shift = streams.end - streams.common_end, first_slot - streams.common_end
    for step in range(count if shift else 0):
        slot = streams.end - 1 - step if shift > 0 else streams.common_end + step
        action.power[slot + shift] = action.power[slot]
        for antenna in range(beams.shape[1]):
            beams[slot + shift, antenna] = beams[slot, antenna]
    streams.common_end, streams.end = first_slot, first_slot + count


@kernel
def assemble(
    stations: Records, outstanding: Outstanding, beamformer: Beamformer, radio: Radio
) -> int:
    """The start of step 6. Return the common streams that are due."""
    station, (blocks, plans, weights, _, _, _, processes, grants) = stations[0], outstanding
    streams, action, row = station.streams, station.action, station.frame % len(plans)
    plan, (_, slots, tx_antennas) = plans[row], weights.shape
    due = plan.due_frame == station.frame
    due_streams: int = plan.streams.common_end if due else 0
    station.late_block = due and plan.frame < station.frame
    station.planned_blocks -= due
    if station.chooses_streams:
        _move_private_streams(station, beamformer.beams, due_streams)
    silence(streams, action, COMMON)
    first_antenna = beam_column(beamformer.senders, station.place) * tx_antennas
    for slot in range(due_streams):
        streams.gain[slot], streams.price[slot] = plan.streams.gain[slot], plan.streams.price[slot]
        action.power[slot] = plan.action.power[slot]
        for tx in range(tx_antennas):
            beamformer.beams[slot, first_antenna + tx] = weights[row, slot, tx]
    for index in range(MEMO_NUMBERS if station.late_block else 0):
        station.memo[index] = plan.memo[index]
    action.bits[COMMON] = plan.action.bits[COMMON] if due else 0
    processes[COMMON] = plan.process if due else _NO_BLOCK
    for slot in range(slots):
        radio.powers[station.place, slot] = action.power[slot] if slot < streams.end else 0.0
    for stream_class in range(2):
        sent, grant = processes[stream_class] != _NO_BLOCK, grants[stream_class]
        block = blocks[processes[stream_class]]
        grant[PROCESS] = processes[stream_class] * sent
        grant[MCS], grant[ATTEMPT] = block.mcs * sent, block.attempt * sent
    return due_streams


@kernel
def _return_to_queue(flow: Flow, block: Block) -> None:
    if block.payload_bits and (flow.returned_bits == 0 or block.position < flow.returned_position):
        flow.returned_position = block.position
    flow.returned_bits += block.payload_bits


@kernel
def _bits_in_order(station: Station, flow: Flow, blocks: Records) -> int:
    """Those before the first that is still missing."""
    bits: int = flow.totals.delivered_bits + station.delivered_bits
    if flow.returned_bits:
        bits = min(bits, flow.returned_position)
    for process in range(len(blocks) if flow.held_bits else 0):
        block = blocks[process]
        if block.state != _FREE and block.mobile == station.served and block.payload_bits:
            bits = min(bits, block.position)
    return bits


@kernel
def settle(
    stations: Records, flows: Records, outstanding: Outstanding, common_ack: bool, private_ack: bool
) -> None:
    """Straight after step 8."""
    station, (blocks, plans, _, _, schemes, totals, processes, _) = stations[0], outstanding
    flow, counted = flows[station.served], station.frame >= station.warmup_frames
    station.delivered_bits, station.resend_to = 0, -1
    for stream_class, acknowledged in enumerate((common_ack, private_ack)):
        station.untelling[stream_class] = False
        if processes[stream_class] == _NO_BLOCK:
            continue
        block, radiated = blocks[processes[stream_class]], station.action.bits[stream_class] > 0
        first = block.attempt == 0
        station.untelling[stream_class] = not first or (block.too_fast and not acknowledged)
        block.attempt += 1
        again = radiated and not acknowledged and block.attempt < station.harq_transmissions
        if counted and len(schemes) and (radiated or not first):
            schemes[block.mcs].blocks += first
            totals[0].first_errors += first and not acknowledged
            totals[0].retransmissions += radiated and not first
            totals[0].decoded += acknowledged
            totals[0].given_up += not (acknowledged or again)
        if again:
            block.state, station.resend_to = _FAILED, station.served
            flow.resend_bits += block.size_bits
            continue
        block.state = _FREE
        flow.held_bits -= block.payload_bits
        if acknowledged:
            station.delivered_bits += block.payload_bits
        else:
            _return_to_queue(flow, block)
    station.in_order_bits = max(_bits_in_order(station, flow, blocks) - flow.in_order_bits, 0)
    flow.in_order_bits += station.in_order_bits
    upcoming = plans[(station.frame + 1) % len(plans)]
    station.due_streams = upcoming.streams.common_end * (upcoming.due_frame == station.frame + 1)
