"""The `priced` policy: a mobile, a bid, a decision and a lesson in each frame."""

import math

from bs_agent.flows.schedulers import next_to_serve, rough_rate
from bs_agent.policies.priced import csit_error, staleness
from bs_agent.policies.priced.beams import (
    Design,
    appraise,
    design_beams,
    find_row,
    radiated_by,
    water_fill,
)
from bs_agent.policies.priced.bids import (
    ALSO_AHEAD,
    ANTENNA_PRICE,
    WANTS_HELP,
    bid,
    list_rows,
    overdraft,
)
from bs_agent.policies.priced.state import STATE, Priced, report, set_up
from bs_agent.policies.priced.worth import most_pressing
from bs_agent.pricing import allocator as allocation
from bs_agent.pricing import outer_loop
from bs_agent.pricing.waterfilling import LN2
from bs_agent.state import Beamformer, Coverage, Outcome, Shares, Station, beam_column, named_mobile
from pco_core.kernel import Complexes, Flags, Records, inlined, kernel
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.linalg import energy
from pco_core.stream_slots import COMMON, PRIVATE

__all__ = ["STATE", "bid", "decide", "learn", "report", "schedule", "set_up"]

_LEAST_RATE, _RATE_STEP = 0.05, 0.03
"""In bit/s/Hz, which bounds a mobile's worth; and the step of its running mean."""
_HELPER_SHARE = 0.3
"""Of a helper's peak. It may be serving its own mobile, and helping others."""
_MARGIN = 2.6
"""A queue's last block is given up to so many times its rate, as its loss costs a whole frame."""
_FULL = 0
"""In the memo of a late block."""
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
        if listener.owner == station.place and station.latency_frames:
            link = listener.mobile, estimate, math.sqrt(listener.mean_gain)
            staleness.observe_link(state.staleness, station.frame, *link)
    for place in range(station.cells if state.staleness.lag_frames else 0):
        staleness.observe_name(state.staleness, place, named_mobile(shares, place))


@kernel
def _solve(
    station: Station,
    state: Priced,
    design: Design,
    shares: Shares,
    rows: Complexes,
    beams: Complexes,
    goal: tuple[float, float, float, float],
) -> None:
    """`goal` has the noise, a nat's worth, the most nats that are of use, and a factor on leaks."""
    noise, worth, most_nats, leak_factor = goal
    _, _, rx, tx = shares.csit.shape
    for column in range(design.senders):
        price = shares.bids[design.places[column], ANTENNA_PRICE]
        price += (leak_factor - 1) * (price - shares.power_prices[design.places[column]])
        design.antenna_price[column] = price + state.restraint_price
    mobile = station.first_mobile + station.served
    design_beams(design, shares, station.place, mobile, noise, rows, beams)
    water_fill(
        design,
        min(rx, MAX_MS_ANTENNAS // 2) if station.latency_frames else rx,
        worth,
        most_nats,
        math.expm1(min(station.max_rate * LN2, 200.0)),
    )
    most_power, excess = min(station.peak_power, state.allocator.terms.power_cap * rx), 1.0
    for column in range(design.senders):
        allowed = most_power * (1.0 if design.places[column] == station.place else _HELPER_SHARE)
        excess = max(excess, radiated_by(design, beams, column, tx) / allowed)
    appraise(design, worth, most_nats, 1 / excess)


@inlined
def _mark_senders(station: Station, design: Design, senders: Flags) -> None:
    for place in range(station.cells):
        senders[place] = place == station.place
    for column in range(design.senders):
        senders[design.places[column]] = True


@kernel
def _find_helpers(
    station: Station, state: Priced, shares: Shares, design: Design, ahead: bool
) -> bool:
    """Those whose CSIT has come, and whose links have no latency unless the block is `ahead`."""
    mobile, design.senders, late = station.first_mobile + station.served, 0, False
    for place in range(station.cells):
        neighbour = state.staleness.neighbours[place]
        at_once = neighbour.age_frames + neighbour.delay_frames == 0
        if (ahead or at_once) and shares.heard[place] and find_row(shares, place, mobile) >= 0:
            design.places[design.senders], late = place, late or neighbour.delay_frames > 0
            design.senders += 1
    return design.senders > 1 and late == ahead


@kernel
def _add_streams(
    station: Station, design: Design, found: Complexes, beamformer: Beamformer, tx_antennas: int
) -> None:
    """After any that it has. A private beam goes on the station's own part of the senders."""
    width, beams = design.senders * tx_antennas, beamformer.beams
    first = beam_column(beamformer.senders, station.place) * tx_antennas * (design.senders == 1)
    for index in range(design.streams):
        size, slot = energy(found, index, width), station.streams.end + index
        for antenna in range(beams.shape[1]):
            inside = 0 <= antenna - first < width
            beams[slot, antenna] = found[index, antenna - first] / math.sqrt(size) if inside else 0j
        station.action.power[slot] = design.cost[index] * size
    station.streams.end += design.streams


@inlined
def _is_full(station: Station, state: Priced, design: Design, bits: int, most_bits: int) -> bool:
    top_bits = 0.99 * design.streams * station.max_rate * state.allocator.terms.bits_per_rate
    return bits < most_bits and bits < top_bits


@kernel
def _plan_ahead(
    station: Station,
    state: Priced,
    shares: Shares,
    beamformer: Beamformer,
    goal: tuple[float, float, float, float],
    rival: Design,
) -> None:
    """Offer a block to the late helpers, if it beats what its frame could send without them."""
    _, _, rx, tx = shares.csit.shape
    noise, worth, most_nats, _ = goal
    design, rows, terms = state.ahead, beamformer.rows, state.allocator.terms
    found, bits_per_nat = rows[len(rows) - 3 * rx : len(rows) - 2 * rx], terms.bits_per_rate / LN2
    # The frames until then that have no block yet are served first.
    open_frames = max(station.latency_frames - station.planned_blocks, 0)
    left_bits = station.queue_bits - open_frames * rival.nats * bits_per_nat
    if left_bits < rival.nats * bits_per_nat or not _find_helpers(
        station, state, shares, design, True
    ):
        return
    error = staleness.late_error(state.staleness)
    leak_factor = max(error / csit_error.variance(state.estimator), 1.0)
    goal = noise / ((1 - error) * state.late.gain_factor), worth, most_nats, leak_factor
    _solve(station, state, design, shares, rows, found, goal)
    most_bits = int(min(left_bits, terms.common_limit_bits))
    bits = int(min(design.nats * bits_per_nat, most_bits))
    if design.surplus > rival.surplus and bits > 0:
        _mark_senders(station, design, beamformer.senders)
        _add_streams(station, design, found, beamformer, tx)
        station.streams.common_end, station.streams.common_usable = design.streams, True
        station.action.bits[COMMON] = bits
        station.memo[_FULL] = _is_full(station, state, design, bits, most_bits)


@kernel
def decide(
    station: Station, state: Priced, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    streams, action, allocator = station.streams, station.action, state.allocator
    _, _, senders, _, rows = beamformer
    _, _, rx, tx = shares.csit.shape
    own, terms, prices = shares.bids[station.place], allocator.terms, allocator.prices
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    allocator.rate_value = state.worth * LN2
    _observe_csit(station, state, coverage, shares)
    alone = state.alone
    alone.senders, alone.places[0] = 1, station.place
    _mark_senders(station, alone, senders)
    if station.queue_bits == 0:
        return
    list_rows(station, state, coverage, shares)
    flow = coverage.flows[station.served]
    noise, bits_per_nat = station.interference / flow.gain_factor, terms.bits_per_rate / LN2
    # At this price, and no other, one stream would just take the full power.
    gain = flow.mean_gain * tx
    state.restraint_price = (
        state.holds_back * state.worth * gain / (noise + gain * station.full_power)
    )
    allocator.price_is_idle = 10 * station.power_price < own[ANTENNA_PRICE] + state.restraint_price
    most_bits, most_nats = station.queue_bits, _MARGIN * station.queue_bits / bits_per_nat + 0.1

    best, found, stream_class = alone, rows[len(rows) - rx :], PRIVATE
    _solve(station, state, best, shares, rows, found, (noise, state.worth, most_nats, 1.0))

    price = prices.backhaul + _OVERDRAFT_PRICE * overdraft(station, state) * prices.mean_rate_value
    if own[WANTS_HELP] > 0 and station.links_up and state.worth > price / LN2:
        joint, joint_beams = state.joint, rows[len(rows) - 2 * rx : len(rows) - rx]
        fitting_nats = min(most_nats, terms.common_limit_bits / bits_per_nat)
        goal = noise, state.worth - price / LN2, fitting_nats, 1.0
        if _find_helpers(station, state, shares, joint, False):
            _solve(station, state, joint, shares, rows, joint_beams, goal)
            if joint.surplus > best.surplus:
                best, stream_class = joint, COMMON
        if own[WANTS_HELP] == ALSO_AHEAD and station.stays:
            _plan_ahead(station, state, shares, beamformer, goal, best)
        if streams.end:
            best, stream_class = alone, PRIVATE  # A frame shares one block.
        elif stream_class == COMMON:
            found, most_bits = joint_beams, int(min(most_bits, terms.common_limit_bits))

    bits = int(min(best.nats * bits_per_nat, most_bits))
    # A block that empties the queue is sent whatever the circuits cost: waiting would not save it.
    circuit_cost = station.power_price * allocator.circuit_power * (bits < station.queue_bits)
    if bits == 0 or best.surplus <= circuit_cost or station.due_streams:
        return
    if stream_class == COMMON:
        _mark_senders(station, best, senders)
        streams.common_end = best.streams
    _add_streams(station, best, found, beamformer, tx)
    streams.common_usable, action.bits[stream_class] = True, bits
    state.full_block = _is_full(station, state, best, bits, most_bits)


@kernel
def learn(station: Station, state: Priced, flows: Records, outcome: Outcome) -> None:
    flow, allocator, acknowledged = flows[station.served], state.allocator, outcome.acknowledged
    if station.latency_frames:
        outer_loop.adapt_late(state.late, station, acknowledged[COMMON], station.memo[_FULL] > 0)
    for stream_class in range(PRIVATE if station.late_block else COMMON, 2):
        if station.action.bits[stream_class] > 0:
            outer_loop.adapt(flow, state.error_target, acknowledged[stream_class], state.full_block)
    if station.action.bits[COMMON] + station.action.bits[PRIVATE] < outcome.queue_bits:
        rate = station.delivered_bits / allocator.terms.bits_per_rate
        flow.served_rate += _RATE_STEP * (rate + _LEAST_RATE - flow.served_rate)
    spent_bits = station.backhaul_bits - allocator.prices.backhaul_budget_bits
    state.overdraft_bits = max(state.overdraft_bits + spent_bits, 0.0)
    allocation.note_fit(allocator, station)
    allocation.update_prices(allocator, station, outcome.queue_bits)
