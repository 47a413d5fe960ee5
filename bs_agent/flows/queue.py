"""Each mobile's queue, in whole bits, and the running totals from which its figures are made."""

import math
from typing import TypeAlias

from pco_core.kernel import Record, inlined, record_type

BATCH_FRAMES = 4096
"""Arrivals are drawn, and packets accounted for, this many frames at a time."""
_THROUGHPUT_MEMORY_FRAMES = 100
_REPORT_STEP = 0.15

FLOW_TOTALS = record_type(
    arrived_bits="i8",
    delivered_bits="i8",
    dropped_bits="i8",
    queue_bits="f8",  # summed over frames, which can pass 64 bits
    frames_over_threshold="i8",
    empty_frames="i8",
)
STALL = record_type(frames="i8", longest_frames="i8")
"""Frames in a row after the warm-up, with data queued and none delivered."""
FLOW = record_type(
    buffer_bits="i8",
    threshold_bits="i8",
    full_buffer="?",
    mean_gain="f8",  # from its own station
    queue_bits="i8",
    mean_bits="f8",  # delivered in a frame, lately
    interference="f8",  # from other clusters, plus noise: the reports' running geometric mean
    reports="i8",
    served_rate="f8",  # in bit/s/Hz, lately, in the frames in which it was served
    busy_frames="i8",  # since its queue was last empty
    gain_factor="f8",  # an outer loop's correction to the predicted SINR
    # Out of coverage: `bs_agent.flows.link_failure` keeps these.
    failed_frames="i8",
    pause_frames="i8",
    paused_until_frame="i8",
    # Of the queue, where blocks outlive their frame: the station's HARQ keeps these.
    held_bits="i8",  # in blocks that are on the backhaul, or wait to be sent again
    resend_bits="i8",  # the size on the air of those that wait
    returned_bits="i8",  # from blocks that were given up
    returned_position="i8",
    in_order_bits="i8",  # delivered with no gap before them
    stall=STALL,
    totals=FLOW_TOTALS,
    warmup_totals=FLOW_TOTALS,
)
Flow: TypeAlias = Record
Stall: TypeAlias = Record


@inlined
def note_stall(stall: Stall, stalled: bool) -> None:
    stall.frames = stall.frames + 1 if stalled else 0
    stall.longest_frames = max(stall.longest_frames, stall.frames)


@inlined
def serve_and_admit(flow: Flow, delivered_bits: int, offered_bits: int, counted: bool) -> int:
    """Q ← min(Q − U + A, buffer). Return the bits that were admitted."""
    totals = flow.totals
    totals.queue_bits += flow.queue_bits
    totals.empty_frames += flow.queue_bits == 0
    totals.frames_over_threshold += flow.queue_bits >= flow.threshold_bits
    note_stall(flow.stall, counted and flow.queue_bits > 0 and delivered_bits == 0)
    flow.mean_bits += (delivered_bits + 1 - flow.mean_bits) * (1 / _THROUGHPUT_MEMORY_FRAMES)

    room_bits = flow.buffer_bits - flow.queue_bits + delivered_bits
    arrived_bits = room_bits if flow.full_buffer else offered_bits
    admitted_bits: int = min(arrived_bits, room_bits)
    flow.busy_frames = flow.busy_frames + 1 if flow.queue_bits > delivered_bits else 0
    flow.queue_bits += admitted_bits - delivered_bits
    totals.arrived_bits += arrived_bits
    totals.delivered_bits += delivered_bits
    totals.dropped_bits += arrived_bits - admitted_bits
    return admitted_bits


@inlined
def take_report(flow: Flow, interference: float) -> None:
    flow.reports += 1
    step = max(1.0 / flow.reports, _REPORT_STEP)
    flow.interference *= math.exp(step * math.log(interference / flow.interference))


TOTALS = record_type(
    frames="i8",
    idle_frames="i8",  # with no data for any mobile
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
HARQ_TOTALS = record_type(first_errors="i8", retransmissions="i8", decoded="i8", given_up="i8")
