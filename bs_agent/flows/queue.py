"""The queue, in whole bits, and the running totals from which every figure is made."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bs_agent.state import Station
from pco_core.kernel import kernel, record_type

BATCH_FRAMES = 4096
"""Arrivals are drawn, and packets accounted for, this many frames at a time."""

QUEUE_LOG = record_type(
    offered_bits=("i8", BATCH_FRAMES),
    admitted_bits=("i8", BATCH_FRAMES),
    delivered_bits=("i8", BATCH_FRAMES),
)
TOTALS = record_type(
    frames="i8",
    arrived_bits="i8",
    delivered_bits="i8",
    dropped_bits="i8",
    queue_bits="f8",  # summed over frames, which can pass 64 bits
    frames_over_threshold="i8",
    power="f8",
    backhaul_bits="i8",
    blocks=("i8", 2),
    block_errors=("i8", 2),
    refused_blocks="i8",
    lost_blocks="i8",
    fallback_frames="i8",
    # Frames with a block: those that a lower price would have made larger, and the others.
    price_limited_frames="i8",
    flat_out_frames="i8",
    backhaul_priced_frames="i8",
)


@kernel
def serve_and_admit(station: "Station", acknowledged: tuple[bool, bool]) -> int:
    """Q ← min([Q − U]⁺ + A, buffer). Return the bits that the source had to offer."""
    totals, log, row = station.totals, station.log, station.frame % BATCH_FRAMES
    totals.frames += 1
    totals.queue_bits += station.queue_bits
    totals.frames_over_threshold += station.queue_bits >= station.threshold_bits
    totals.power += station.consumed_power
    totals.backhaul_bits += station.backhaul_bits

    acknowledged_bits = 0
    for stream_class in range(2):
        bits = station.action.bits[stream_class]
        totals.blocks[stream_class] += bits > 0
        if acknowledged[stream_class]:
            acknowledged_bits += bits
        else:
            totals.block_errors[stream_class] += bits > 0
    delivered_bits = min(station.queue_bits, acknowledged_bits)
    stalled = station.queue_bits > 0 and delivered_bits == 0
    counted = station.frame >= station.warmup_frames
    station.stall_frames = station.stall_frames + 1 if stalled and counted else 0
    station.longest_stall_frames = max(station.longest_stall_frames, station.stall_frames)

    room_bits = station.buffer_bits - station.queue_bits + delivered_bits
    arrived_bits = room_bits if station.full_buffer else log.offered_bits[row]
    admitted_bits = min(arrived_bits, room_bits)
    station.queue_bits += admitted_bits - delivered_bits
    log.admitted_bits[row] = admitted_bits
    log.delivered_bits[row] = delivered_bits
    totals.arrived_bits += arrived_bits
    totals.delivered_bits += delivered_bits
    totals.dropped_bits += arrived_bits - admitted_bits
    # A full-buffer source could fill any queue, and the potential function has to see it so.
    return station.buffer_bits if station.full_buffer else arrived_bits  # type: ignore[no-any-return]
