"""A base station's steps in a frame. Each is compiled for the policy in use, and names none."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from bs_agent.flat.action import consumed_power, silence
from bs_agent.flat.digest import absorb_frame
from bs_agent.flat.policies.interface import bid, decide, learn, schedule
from bs_agent.flat.policies.table import member
from bs_agent.flat.state import (
    FIRST_ROW,
    NEXT,
    NOW,
    Beamformer,
    Coverage,
    Listener,
    Outcome,
    Shares,
    Station,
    TrafficLog,
    Transmitter,
    announced_mobile,
    beam_column,
)
from bs_agent.flows.link_failure import can_be_served, note_service
from bs_agent.flows.queue import BATCH_FRAMES, note_stall, serve_and_admit, take_report
from pco_core.flat.linalg import copy_matrix, energy
from pco_core.kernel import Complexes, Records, inlined, kernel, pasted, specialised
from pco_core.neighbourhoods import NO_MOBILE
from pco_core.protocol import COMMON, PRIVATE
from pco_core.radios import Policy

_WRONG_ROWS = -2


@inlined
def forget_shares(station: Station, shares: Shares) -> None:
    for peer_index in range(station.cells):
        shares.heard[peer_index] = peer_index == station.peer_index


@inlined
def is_needed(station: Station, flows: Records, listener: Listener, shares: Shares) -> bool:
    """Whether the station's next step may read a listener's CSIT. An engine need draw no other."""
    if listener.owner == station.peer_index:
        # Its own next choice is among those with data, or else is the one that it last announced.
        index = listener.mobile - station.first_mobile
        announced = index == station.served or index == station.next_served
        return announced or flows[index].queue_bits > 0  # type: ignore[no-any-return]
    return listener.mobile == announced_mobile(shares, listener.owner)  # type: ignore[no-any-return]


@inlined
def _gather_csit(station: Station, coverage: Coverage, shares: Shares) -> None:
    """The station's own share: a row for each neighbour's mobile."""
    for index in range(station.listeners):
        listener = coverage.listeners[index]
        if listener.mobile == announced_mobile(shares, listener.owner):
            copy_matrix(coverage.estimates[index], shares.csit[station.peer_index, listener.owner])
            shares.mobiles[station.peer_index, FIRST_ROW + listener.owner] = listener.mobile


@kernel
def _keep_commitments(station: Station, flows: Records, wanted: int) -> int:
    """Scheduling commitments: a least dwell time, blocks on the backhaul, and a retransmission."""
    committed = station.dwell_frames < station.least_dwell_frames
    if committed and can_be_served(flows[station.served], station.frame):
        wanted = station.served
    choice: int = station.resend_to if station.resend_to >= 0 else wanted
    if station.planned_blocks:
        choice = station.served
    station.dwell_frames = station.dwell_frames + 1 if choice == station.served else 0
    station.may_plan_ahead = choice == wanted and (
        choice == station.served or not station.schedules_ahead
    )
    return choice


@pasted
def _serve(station: Station, coverage: Coverage, shares: Shares, choice: int) -> None:
    if station.holds_blocks:
        choice = _keep_commitments(station, coverage.flows, choice)
    station.next_served = choice
    if not station.schedules_ahead:
        station.served = choice
    flow = coverage.flows[station.served]
    unsent_bits = flow.queue_bits - flow.held_bits
    # A policy that cut its power to suit a few last bits could not carry the smallest block.
    least_bits = station.least_block_bits if unsent_bits else 0
    station.queue_bits = max(unsent_bits, least_bits) + flow.resend_bits
    station.queue_bits *= station.frame >= flow.paused_until_frame
    station.interference = flow.interference * station.snr_gap
    if station.overlapping and not can_be_served(flow, station.frame):
        shares.mobiles[station.peer_index, NOW] = shares.mobiles[station.peer_index, NEXT] = (
            NO_MOBILE
        )
    elif station.mobiles:
        shares.mobiles[station.peer_index, NOW] = station.first_mobile + station.served
        shares.mobiles[station.peer_index, NEXT] = station.first_mobile + station.next_served


@pasted
def open_frame(
    stations: Records, states: Records, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """Step 2: choose a mobile, and make the station's own share.

    Here and below, `stations` and `states` are arrays of one: this station's, and its policy's.
    """
    station = stations[0]
    forget_shares(station, shares)
    shares.power_prices[station.peer_index] = station.power_price
    if station.schedules_ahead:
        station.served = station.next_served
    _serve(station, coverage, shares, schedule(station, states[0], coverage))
    if not station.overlapping:
        _gather_csit(station, coverage, shares)
    bid(station, states[0], coverage, shares, beamformer)


@kernel
def _check_announcements(station: Station, coverage: Coverage, shares: Shares) -> None:
    """A station that missed a neighbour's last share may have sent CSIT for the wrong mobile."""
    for bs in range(station.cells):
        for peer_index in range(station.cells):
            wrong = shares.mobiles[bs, FIRST_ROW + peer_index] != announced_mobile(
                shares, peer_index
            )
            if wrong and bs != station.peer_index and shares.heard[bs]:
                shares.mobiles[bs, FIRST_ROW] = _WRONG_ROWS
    _gather_csit(station, coverage, shares)
    for bs in range(station.cells):
        shares.heard[bs] &= shares.mobiles[bs, FIRST_ROW] != _WRONG_ROWS


@pasted
def plan(
    stations: Records,
    states: Records,
    coverage: Coverage,
    shares: Shares,
    beamformer: Beamformer,
    transmitter: Transmitter,
    links_up: bool,
) -> tuple[int, int]:
    """Step 4: choose beams, powers and blocks, and return the common streams and bits to share."""
    station = stations[0]
    streams = station.streams
    if station.schedules_ahead:
        _check_announcements(station, coverage, shares)
    streams.common_usable = station.links_up = links_up
    for peer_index in range(station.cells):
        streams.common_usable &= shares.heard[peer_index]
        transmitter.common_streams[peer_index] = 0
    station.totals.fallback_frames += not streams.common_usable
    streams.common_usable &= station.may_plan_ahead or station.latency_frames == 0
    decide(station, states[0], coverage, shares, beamformer)
    for slot in range(transmitter.powers.shape[1]):
        transmitter.powers[station.peer_index, slot] = (
            station.action.power[slot] if slot < streams.end else 0.0
        )
    return streams.common_end if streams.common_usable else 0, station.action.bits[COMMON]


@inlined
def _keep_to_the_peak(station: Station, weights: Complexes, radiated: float) -> float:
    """The amplifier scales down all that it is asked for. Return what it radiates."""
    if radiated <= station.peak_power:
        return radiated
    scale = math.sqrt(station.peak_power / radiated)
    for peer_index in range(station.cells):
        for slot in range(weights.shape[1]):
            for tx in range(weights.shape[2]):
                weights[peer_index, slot, tx] *= scale
    return station.peak_power  # type: ignore[no-any-return]


@kernel
def transmit(
    stations: Records, beamformer: Beamformer, transmitter: Transmitter, granted: bool, lost: bool
) -> tuple[int, int, int]:
    """Step 6: complete `transmitter`, which has the others' blocks; return its bits and mobile."""
    station = stations[0]
    own_index, streams, action = station.peer_index, station.streams, station.action
    station.offered_common_bits, station.fitted = action.bits[COMMON], granted or lost
    station.backhaul_bits = action.bits[COMMON] if station.fitted else 0
    if not granted:
        station.totals.refused_blocks += action.bits[COMMON] > 0 and not lost
        station.totals.lost_blocks += action.bits[COMMON] > 0 and lost
        silence(streams, action, COMMON)
        for slot in range(streams.common_end):
            transmitter.powers[own_index, slot] = 0.0

    _, slot_count, tx_antennas = transmitter.weights.shape
    first_antenna = beam_column(beamformer.senders, own_index) * tx_antennas
    radiated, first_own = 0.0, 0 if granted else streams.common_end
    for peer_index in range(station.cells):
        own = peer_index == own_index
        for slot in range(slot_count):
            sent = (
                first_own <= slot < streams.end
                if own
                else slot < transmitter.common_streams[peer_index]
            )
            for tx in range(tx_antennas):
                if not sent:
                    transmitter.weights[peer_index, slot, tx] = 0
                elif own:
                    transmitter.weights[peer_index, slot, tx] = beamformer.beams[
                        slot, first_antenna + tx
                    ]
            if sent:
                share = energy(transmitter.weights[peer_index], slot, tx_antennas)
                radiated += transmitter.powers[peer_index, slot] * share
    radiated = _keep_to_the_peak(station, transmitter.weights, radiated)
    station.most_radiated = max(station.most_radiated, radiated)
    station.consumed_power = consumed_power(radiated, station.circuit_power)
    busy = station.queue_bits > 0 or action.bits[COMMON] + action.bits[PRIVATE] > 0
    mobile = station.first_mobile + station.served if busy and station.mobiles else NO_MOBILE
    return action.bits[COMMON], action.bits[PRIVATE], mobile


@inlined
def _count_blocks(station: Station, acknowledged: tuple[bool, bool]) -> None:
    totals, acknowledged_bits = station.totals, 0
    totals.frames += 1
    totals.power += station.consumed_power
    totals.backhaul_bits += station.backhaul_bits
    for stream_class in range(2):
        bits = station.sent_bits[stream_class] = station.action.bits[stream_class]
        totals.blocks[stream_class] += bits > 0
        if acknowledged[stream_class]:
            acknowledged_bits += bits
        else:
            totals.block_errors[stream_class] += bits > 0
    if station.queue_bits > acknowledged_bits > 0:
        station.last_block_bits = acknowledged_bits
    if not station.holds_blocks:
        station.in_order_bits = station.delivered_bits = min(station.queue_bits, acknowledged_bits)


@kernel
def _update_queues(
    station: Station, flows: Records, log: TrafficLog, acknowledged: tuple[bool, bool]
) -> int:
    """Return the bits that the sources had to offer."""
    row, counted = station.frame % BATCH_FRAMES, station.frame >= station.warmup_frames
    _count_blocks(station, acknowledged)
    delivered_bits, offered_bits = station.delivered_bits, 0
    station.totals.idle_frames += station.backlog_bits == 0
    if station.link_failure_frames and station.queue_bits > 0 and not station.planned_blocks:
        flow = flows[station.served]
        sinr = flow.mean_gain * station.bs_antennas * station.full_power / flow.interference
        useful = delivered_bits >= min(station.least_useful_bits, flow.queue_bits)
        note_service(flow, station.frame, useful, sinr, station.link_failure_frames)
    note_stall(station.stall, counted and station.backlog_bits > 0 and delivered_bits == 0)
    log.served[row], log.delivered_bits[row] = station.served, station.in_order_bits
    station.backlog_bits = 0
    for index in range(station.mobiles):
        flow, own_bits = flows[index], delivered_bits if index == station.served else 0
        # A full-buffer source could fill any queue, and the potential function has to see it so.
        arriving_bits = flow.buffer_bits if flow.full_buffer else log.arrival_bits[row, index]
        log.arrival_bits[row, index] = serve_and_admit(flow, own_bits, arriving_bits, counted)
        offered_bits += arriving_bits
        station.backlog_bits += flow.queue_bits
        if station.frame + 1 == station.warmup_frames:
            flow.warmup_totals = flow.totals
    station.queue_bits = flows[station.served].queue_bits
    return offered_bits


@pasted
def finish(
    stations: Records,
    states: Records,
    flows: Records,
    log: TrafficLog,
    feedback: tuple[bool, bool, bool, bool, float],
) -> float:
    """After step 8: update the queues and learn; return the power price to share next."""
    station = stations[0]
    common_ack, common_near, private_ack, private_near, interference = feedback
    absorb_frame(station, common_ack + 2 * common_near + 4 * private_ack + 8 * private_near)
    queue_bits, backlog_bits = station.queue_bits, station.backlog_bits
    acknowledged, near = (common_ack, private_ack), (common_near, private_near)
    if interference > 0:
        take_report(flows[station.served], interference)
    offered_bits = _update_queues(station, flows, log, acknowledged)
    for stream_class in range(2):
        if station.feedback_ignored[stream_class]:
            station.action.bits[stream_class] = 0
    outcome = Outcome(queue_bits, backlog_bits, acknowledged, near, offered_bits)
    learn(station, states[0], flows, outcome)
    station.frame += 1
    if station.frame == station.warmup_frames:
        station.warmup_totals = station.totals
    return station.power_price  # type: ignore[no-any-return]


class Steps(NamedTuple):
    open_frame: Callable[..., Any]
    plan: Callable[..., Any]
    finish: Callable[..., Any]


@cache
def steps_for(policy: Policy) -> Steps:
    callees = {name: member(policy, name) for name in ("schedule", "bid", "decide", "learn")}
    templates: list[Any] = [open_frame, plan, finish]
    return Steps(*(specialised(step, policy.code_name, callees) for step in templates))
