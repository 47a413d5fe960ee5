"""What becomes of a frame's blocks: delivered, sent again, or back in the queue."""

from bs_agent.flat.blocks.records import FAILED, FREE, NO_BLOCK, Block, Outstanding
from bs_agent.flat.state import Station
from bs_agent.flows.queue import Flow
from pco_core.kernel import Records, kernel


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
        if block.state != FREE and block.mobile == station.served and block.payload_bits:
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
        station.feedback_ignored[stream_class] = False
        if processes[stream_class] == NO_BLOCK:
            continue
        block, radiated = blocks[processes[stream_class]], station.action.bits[stream_class] > 0
        first = block.attempt == 0
        station.feedback_ignored[stream_class] = not first or (block.too_fast and not acknowledged)
        block.attempt += 1
        again = radiated and not acknowledged and block.attempt < station.harq_transmissions
        if counted and len(schemes) and (radiated or not first):
            schemes[block.mcs].blocks += first
            totals[0].first_errors += first and not acknowledged
            totals[0].retransmissions += radiated and not first
            totals[0].decoded += acknowledged
            totals[0].given_up += not (acknowledged or again)
        if again:
            block.state, station.resend_to = FAILED, station.served
            flow.resend_bits += block.size_bits
            continue
        block.state = FREE
        flow.held_bits -= block.payload_bits
        if acknowledged:
            station.delivered_bits += block.payload_bits
        else:
            _return_to_queue(flow, block)
    station.in_order_bits = max(_bits_in_order(station, flow, blocks) - flow.in_order_bits, 0)
    flow.in_order_bits += station.in_order_bits
    upcoming = plans[(station.frame + 1) % len(plans)]
    station.due_streams = upcoming.streams.common_end * (upcoming.due_frame == station.frame + 1)
