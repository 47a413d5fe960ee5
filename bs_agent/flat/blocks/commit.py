"""From a policy's rates to blocks of queued bits."""

from bs_agent.flat.action import class_slots, silence
from bs_agent.flat.blocks.records import FAILED, FREE, NO_BLOCK, UNDER_WAY, Block, Outstanding
from bs_agent.flat.state import BLOCK_NOTES, Beamformer, Station, Transmitter, beam_column
from bs_agent.flows.queue import Flow
from pco_core.kernel import Records, kernel
from pco_core.latency import block_delay
from pco_core.protocol import COMMON, PRIVATE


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
        block.position = flow.returned_position
        again_bits = min(block.payload_bits, flow.returned_bits)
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
        return NO_BLOCK
    free = NO_BLOCK
    for process in range(len(blocks)):
        block = blocks[process]
        if block.state == FAILED and block.mobile == station.served:
            block.state, action.bits[stream_class] = UNDER_WAY, block.size_bits
            flow.resend_bits -= block.size_bits
            return process
        if block.state == FREE and free == NO_BLOCK:
            free = process
        if free != NO_BLOCK and flow.resend_bits == 0:
            break
    if free == NO_BLOCK:
        silence(station.streams, action, stream_class)
        return NO_BLOCK
    block, asked_bits, layers = blocks[free], action.bits[stream_class], max(layers, 1)
    block.state, block.mobile, block.attempt = UNDER_WAY, station.served, 0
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
    transmitter: Transmitter,
    offered_streams: int,
) -> tuple[int, int]:
    """The end of step 4. Return the common streams and bits to share."""
    station = stations[0]
    blocks, plans, weights, latencies, schemes, _, processes, _ = outstanding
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
    for index in range(BLOCK_NOTES):
        plan.block_notes[index] = station.block_notes[index]
    first_antenna = beam_column(beamformer.senders, station.peer_index) * tx_antennas
    for slot in range(offered_streams):
        transmitter.powers[station.peer_index, slot] = action.power[slot]
        for tx in range(tx_antennas):
            weights[row, slot, tx] = beamformer.beams[slot, first_antenna + tx]
    station.planned_blocks += 1
    return offered_streams, action.bits[COMMON]
