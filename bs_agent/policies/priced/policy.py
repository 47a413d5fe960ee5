"""The `priced` policy: a mobile, a bid, a decision and a lesson in each frame."""

import math

from bs_agent.flows.schedulers import next_to_serve, rough_rate
from bs_agent.policies.priced import csit_error
from bs_agent.policies.priced.beams import (
    Design,
    appraise,
    design_beams,
    find_row,
    radiated_by,
    set_senders,
    water_fill,
)
from bs_agent.policies.priced.bids import ANTENNA_PRICE, WANTS_HELP, bid, list_rows, overdraft
from bs_agent.policies.priced.state import STATE, Priced, report, set_up
from bs_agent.policies.priced.worth import most_pressing
from bs_agent.pricing import allocator as allocation
from bs_agent.pricing import outer_loop
from bs_agent.pricing.waterfilling import LN2
from bs_agent.state import Beamformer, Coverage, Outcome, Shares, Station, named_mobile
from pco_core.kernel import Complexes, Flags, Records, inlined, kernel
from pco_core.linalg import energy
from pco_core.stream_slots import COMMON, PRIVATE

__all__ = ["STATE", "bid", "decide", "learn", "report", "schedule", "set_up"]

_LEAST_RATE, _RATE_STEP = 0.05, 0.03
"""In bit/s/Hz, which bounds a mobile's worth; and the step of its running mean."""
_HELPER_SHARE = 0.3
"""Of a helper's peak. It may be serving its own mobile, and helping others."""
_MARGIN = 2.6
"""A queue's last block is given up to so many times its rate, as its loss costs a whole frame."""
_OVERDRAFT_PRICE = 0.3
"""Of a rate's mean worth, at the largest overdraft. It acts faster than the multiplier."""


@kernel
def schedule(station: Station, state: Priced, coverage: Coverage) -> int:
    _, rx, tx = coverage.estimates.shape
    for index in range(station.mobiles if station.frame == 0 else 0):
        flow = coverage.flows[index]
        flow.served_rate = max(rough_rate(station, flow, flow.mean_gain, rx, tx), _LEAST_RATE)
    if state.schedules:
        return most_pressing(station, state.priorities, coverage)
    return next_to_serve(station, coverage, False)


@inlined
def _observe_csit(station: Station, state: Priced, coverage: Coverage, shares: Shares) -> None:
    for index in range(station.listeners):
        listener = coverage.listeners[index]
        if listener.mobile != named_mobile(shares, listener.owner) or listener.mean_gain == 0:
            continue
        estimate = coverage.estimates[index]
        if listener.owner != station.place or station.mobiles == 1:
            csit_error.observe_link(state.estimator, estimate, listener.mean_gain)
        if listener.owner == station.place:
            entry = estimate[0, 0] / math.sqrt(listener.mean_gain)
            csit_error.observe_change(state.estimator, station.frame, listener.mobile, entry)


@kernel
def _solve(
    station: Station,
    state: Priced,
    design: Design,
    shares: Shares,
    rows: Complexes,
    beams: Complexes,
    goal: tuple[float, float, float],
) -> None:
    """`goal` has the noise, a nat's worth, and the most nats that are of use."""
    noise, worth, most_nats = goal
    _, _, rx, tx = shares.csit.shape
    for column in range(design.senders):
        price = shares.bids[design.places[column], ANTENNA_PRICE]
        design.antenna_price[column] = price + state.restraint_price
    mobile = station.first_mobile + station.served
    design_beams(design, shares, station.place, mobile, noise, rows, beams)
    water_fill(design, rx, worth, most_nats, math.expm1(min(station.max_rate * LN2, 200.0)))
    most_power, excess = min(station.peak_power, state.allocator.terms.power_cap * rx), 1.0
    for column in range(design.senders):
        allowed = most_power * (1.0 if design.places[column] == station.place else _HELPER_SHARE)
        excess = max(excess, radiated_by(design, beams, column, tx) / allowed)
    appraise(design, worth, most_nats, 1 / excess)


@inlined
def _send_alone(station: Station, senders: Flags) -> None:
    for place in range(station.cells):
        senders[place] = place == station.place


@kernel
def _set_streams(
    station: Station, design: Design, found: Complexes, beams: Complexes, tx_antennas: int
) -> None:
    width, station.streams.end = design.senders * tx_antennas, design.streams
    for slot in range(design.streams):
        size = energy(found, slot, width)
        for antenna in range(beams.shape[1]):
            beams[slot, antenna] = found[slot, antenna] / math.sqrt(size) if antenna < width else 0j
        station.action.power[slot] = design.cost[slot] * size


@kernel
def decide(
    station: Station, state: Priced, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    streams, action, allocator = station.streams, station.action, state.allocator
    _, beams, senders, _, rows = beamformer
    _, _, rx, tx = shares.csit.shape
    own, terms, prices = shares.bids[station.place], allocator.terms, allocator.prices
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    allocator.rate_value = state.worth * LN2
    _observe_csit(station, state, coverage, shares)
    _send_alone(station, senders)
    if station.queue_bits == 0:
        return
    list_rows(station, state, coverage, shares)
    flow, mobile = coverage.flows[station.served], station.first_mobile + station.served
    noise, bits_per_nat = flow.interference / flow.gain_factor, terms.bits_per_rate / LN2
    # At this price, and no other, one stream would just take the full power.
    gain = flow.mean_gain * tx
    state.restraint_price = (
        state.holds_back * state.worth * gain / (noise + gain * station.full_power)
    )
    allocator.price_is_idle = 10 * station.power_price < own[ANTENNA_PRICE] + state.restraint_price
    most_bits, most_nats = station.queue_bits, _MARGIN * station.queue_bits / bits_per_nat + 0.1

    best, found, stream_class = state.alone, rows[len(rows) - rx :], PRIVATE
    set_senders(best, senders, station.cells)
    _solve(station, state, best, shares, rows, found, (noise, state.worth, most_nats))

    price = prices.backhaul + _OVERDRAFT_PRICE * overdraft(station, state) * prices.mean_rate_value
    if own[WANTS_HELP] > 0 and station.links_up and state.worth > price / LN2:
        joint, joint_beams = state.joint, rows[len(rows) - 2 * rx : len(rows) - rx]
        for place in range(station.cells):
            senders[place] = shares.heard[place] and find_row(shares, place, mobile) >= 0
        set_senders(joint, senders, station.cells)
        if joint.senders > 1:
            fitting_nats = min(most_nats, terms.common_limit_bits / bits_per_nat)
            goal = noise, state.worth - price / LN2, fitting_nats
            _solve(station, state, joint, shares, rows, joint_beams, goal)
            if joint.surplus > best.surplus:
                best, found, stream_class = joint, joint_beams, COMMON
                most_bits = int(min(most_bits, terms.common_limit_bits))

    bits = int(min(best.nats * bits_per_nat, most_bits))
    # A block that empties the queue is sent whatever the circuits cost: waiting would not save it.
    circuit_cost = station.power_price * allocator.circuit_power * (bits < station.queue_bits)
    if bits == 0 or best.surplus <= circuit_cost or stream_class == PRIVATE:
        _send_alone(station, senders)
    if bits == 0 or best.surplus <= circuit_cost:
        return
    _set_streams(station, best, found, beams, tx)
    streams.common_end, streams.common_usable = streams.end * (stream_class == COMMON), True
    action.bits[stream_class] = bits
    top_bits = 0.99 * streams.end * station.max_rate * terms.bits_per_rate
    state.full_block = bits < most_bits and bits < top_bits


@kernel
def learn(station: Station, state: Priced, flows: Records, outcome: Outcome) -> None:
    flow, allocator, delivered_bits = flows[station.served], state.allocator, 0
    for stream_class in range(2):
        bits, acknowledged = station.action.bits[stream_class], outcome.acknowledged[stream_class]
        if bits > 0:
            outer_loop.adapt(flow, state.error_target, acknowledged, state.full_block)
            delivered_bits += bits * acknowledged
    if station.action.bits[COMMON] + station.action.bits[PRIVATE] < outcome.queue_bits:
        rate = delivered_bits / allocator.terms.bits_per_rate
        flow.served_rate += _RATE_STEP * (rate + _LEAST_RATE - flow.served_rate)
    spent_bits = station.backhaul_bits - allocator.prices.backhaul_budget_bits
    state.overdraft_bits = max(state.overdraft_bits + spent_bits, 0.0)
    allocation.note_fit(allocator, station)
    allocation.update_prices(allocator, station, outcome.queue_bits)
