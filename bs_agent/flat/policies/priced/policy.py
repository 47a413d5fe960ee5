"""The `priced` policy: a mobile, a bid, a decision and a lesson in each frame."""

import math

from bs_agent.flat import allocator as allocation
from bs_agent.flat import outer_loop
from bs_agent.flat.policies.priced import correlation, csit_error, neighbours
from bs_agent.flat.policies.priced.beams import (
    Design,
    appraise,
    design_beams,
    find_row,
    radiated_by,
    water_fill,
)
from bs_agent.flat.policies.priced.bids import ANTENNA_PRICE, WANTS_HELP, bid, list_rows, overdraft
from bs_agent.flat.policies.priced.neighbours import NO_LATENCY
from bs_agent.flat.policies.priced.state import STATE, Priced, report, set_up
from bs_agent.flat.policies.priced.worth import most_pressing
from bs_agent.flat.schedulers import next_to_serve, rough_rate
from bs_agent.flat.state import (
    Beamformer,
    Coverage,
    Outcome,
    Shares,
    Station,
    announced_mobile,
    beam_column,
)
from bs_agent.flat.waterfilling import LN2
from pco_core.flat.linalg import energy
from pco_core.kernel import Complexes, Flags, Records, inlined, kernel
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.protocol import COMMON, PRIVATE

__all__ = ["STATE", "bid", "decide", "learn", "report", "schedule", "set_up"]

_LEAST_RATE, _RATE_STEP = 0.05, 0.03
"""In bit/s/Hz, which bounds a mobile's worth; and the step of its running mean."""
_HELPER_SHARE = 0.3
"""Of a helper's peak. It may be serving its own mobile, and helping others."""
_BLIND_STREAM_GAIN = 0.5
"""On all streams but the first, where the CSIT tells nothing."""
_MARGIN = 2.6
"""A queue's last block is given up to so many times its rate, as its loss costs a whole frame."""
_FULL, _TIER, _HELPERS, _FIRST_HELPER = range(4)
"""In the notes on a common block. Its helpers' indices come last."""
_LIMIT_CUT, _LIMIT_GROWTH = 0.9, 1e-3
"""Of a link's block limit: after a refusal, and in each frame."""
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


@kernel
def _observe(station: Station, state: Priced, coverage: Coverage, shares: Shares) -> None:
    """The neighbours' shares, and this frame's CSIT."""
    links = state.links
    for peer_index in range(station.cells):
        mobile = announced_mobile(shares, peer_index)
        neighbours.observe_share(links.neighbours[peer_index], shares.heard[peer_index], mobile)
    for index in range(station.listeners):
        listener = coverage.listeners[index]
        in_service = listener.mobile == announced_mobile(shares, listener.owner)
        unchosen = listener.owner != station.peer_index or station.mobiles == 1
        if in_service and unchosen and listener.mean_gain > 0:
            csit_error.observe_power(state.estimator, coverage.estimates[index], listener.mean_gain)
    if coverage.flows[state.tracked].queue_bits == 0:
        state.tracked = station.served
    amplitude = math.sqrt(coverage.flows[state.tracked].mean_gain)
    if amplitude > 0:
        link = state.tracked, coverage.estimates[station.first_listener + state.tracked], amplitude
        csit_error.observe_change(state.estimator, station.frame, *link)
        for tier in range(links.tier_count):
            correlation.observe(links.tiers[tier].correlator, station.frame, *link)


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
        price = shares.bids[design.peer_indices[column], ANTENNA_PRICE]
        price += (leak_factor - 1) * (price - shares.power_prices[design.peer_indices[column]])
        # The surcharge stands in for harm that nobody bids for. Where beams cannot be steered, the
        # bids already cover all of it.
        lower, higher = min(price, state.restraint_price), max(price, state.restraint_price)
        design.antenna_price[column] = higher + state.priorities.fairness * lower
    mobile = station.first_mobile + station.served
    design_beams(design, shares, station.peer_index, mobile, noise, rows, beams)
    # Beams on old CSIT do not arrive apart, and the mobile spends its antennas on parting them.
    for slot in range(1, rx):
        design.gain[slot] *= _BLIND_STREAM_GAIN ** (1.0 - state.priorities.fairness)
    water_fill(
        design,
        min(rx, MAX_MS_ANTENNAS // 2) if station.latency_frames else rx,
        worth,
        most_nats,
        math.expm1(min(station.max_rate * LN2, 200.0)),
    )
    most_power, excess = min(station.peak_power, state.allocator.terms.power_cap * rx), 1.0
    for column in range(design.senders):
        allowed = most_power * (
            1.0 if design.peer_indices[column] == station.peer_index else _HELPER_SHARE
        )
        excess = max(excess, radiated_by(design, beams, column, tx) / allowed)
    appraise(design, worth, most_nats, 1 / excess)


@inlined
def _mark_senders(station: Station, design: Design, senders: Flags) -> None:
    for peer_index in range(station.cells):
        senders[peer_index] = peer_index == station.peer_index
    for column in range(design.senders):
        senders[design.peer_indices[column]] = True


@kernel
def _find_helpers(
    station: Station, state: Priced, shares: Shares, design: Design, tier: int, least_bits: float
) -> tuple[float, int]:
    """Those up to a tier whose CSIT has come, and whose links take at least so many bits.

    Return the largest block that all take, which is 0 without one of that tier, and its delay.
    """
    mobile, design.senders = station.first_mobile + station.served, 0
    limit_bits, delay_frames, in_tier = math.inf, 0, False
    for peer_index in range(station.cells):
        neighbour = state.links.neighbours[peer_index]
        usable = neighbour.tier <= tier and neighbour.limit_bits >= least_bits
        if usable and shares.heard[peer_index] and find_row(shares, peer_index, mobile) >= 0:
            design.peer_indices[design.senders] = peer_index
            design.senders += 1
            limit_bits = min(limit_bits, neighbour.limit_bits)
            delay_frames = max(delay_frames, neighbour.delay_frames)
            in_tier |= neighbour.tier == tier and peer_index != station.peer_index
    return limit_bits if in_tier else 0.0, delay_frames


@inlined
def _note_helpers(station: Station, design: Design) -> None:
    station.block_notes[_HELPERS] = 0
    for column in range(design.senders):
        if design.peer_indices[column] != station.peer_index:
            station.block_notes[_FIRST_HELPER + int(station.block_notes[_HELPERS])] = (
                design.peer_indices[column]
            )
            station.block_notes[_HELPERS] += 1


@kernel
def _add_streams(
    station: Station, design: Design, found: Complexes, beamformer: Beamformer, tx_antennas: int
) -> None:
    """After any that it has. A private beam goes on the station's own part of the senders."""
    width, beams = design.senders * tx_antennas, beamformer.beams
    first = (
        beam_column(beamformer.senders, station.peer_index) * tx_antennas * (design.senders == 1)
    )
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
    """Offer a block to late helpers, if it beats what its frame could send without them."""
    _, _, rx, tx = shares.csit.shape
    noise, worth, useful_nats, _ = goal
    design, rows, terms = state.ahead, beamformer.rows, state.allocator.terms
    found, bits_per_nat = rows[len(rows) - 3 * rx : len(rows) - 2 * rx], terms.bits_per_rate / LN2
    best_surplus, rival_bits = rival.surplus, rival.nats * bits_per_nat
    for index in range(state.usable_tiers):
        tier = state.links.tiers[index]
        limit_bits, delay_frames = _find_helpers(station, state, shares, design, index, rival_bits)
        # The frames until then that have no block yet are served first.
        left_bits = station.queue_bits - max(delay_frames - station.planned_blocks, 0) * rival_bits
        if limit_bits == 0 or delay_frames == 0 or left_bits < rival_bits:
            continue
        error = neighbours.late_error(tier, state.estimator)
        late_noise = noise / ((1 - error) * tier.gain_factor)
        most_nats = min(useful_nats, limit_bits / bits_per_nat)
        leak_factor = max(error / state.error_variance, 1.0)
        late_goal = late_noise, worth, most_nats, leak_factor
        _solve(station, state, design, shares, rows, found, late_goal)
        most_bits = int(min(left_bits, limit_bits))
        bits = int(min(design.nats * bits_per_nat, most_bits))
        if design.surplus > best_surplus and bits > 0:
            best_surplus, station.streams.end = design.surplus, 0
            _mark_senders(station, design, beamformer.senders)
            _note_helpers(station, design)
            _add_streams(station, design, found, beamformer, tx)
            station.streams.common_end, station.streams.common_usable = design.streams, True
            station.action.bits[COMMON], station.block_notes[_TIER] = bits, index
            station.block_notes[_FULL] = _is_full(station, state, design, bits, most_bits)


@kernel
def decide(
    station: Station, state: Priced, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    streams, action, allocator = station.streams, station.action, state.allocator
    _, _, senders, _, rows = beamformer
    _, _, rx, tx = shares.csit.shape
    own, terms, prices = shares.bids[station.peer_index], allocator.terms, allocator.prices
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    allocator.rate_value = state.worth * LN2
    _observe(station, state, coverage, shares)
    alone = state.alone
    alone.senders, alone.peer_indices[0] = 1, station.peer_index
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
    if own[WANTS_HELP] > 0 and state.worth > price / LN2:
        joint, joint_beams = state.joint, rows[len(rows) - 2 * rx : len(rows) - rx]
        net_worth, alone_bits = state.worth - price / LN2, alone.nats * bits_per_nat
        limit_bits, _ = _find_helpers(station, state, shares, joint, NO_LATENCY, alone_bits)
        if limit_bits > 0:
            goal = noise, net_worth, min(most_nats, limit_bits / bits_per_nat), 1.0
            _solve(station, state, joint, shares, rows, joint_beams, goal)
            if joint.surplus > best.surplus:
                best, stream_class = joint, COMMON
        if station.may_plan_ahead:
            goal = noise, net_worth, most_nats, 1.0
            _plan_ahead(station, state, shares, beamformer, goal, best)
        if streams.end:
            best, stream_class = alone, PRIVATE  # A frame shares one block.
        elif stream_class == COMMON:
            found, most_bits = joint_beams, int(min(most_bits, limit_bits))

    bits = int(min(best.nats * bits_per_nat, most_bits))
    # A block that empties the queue is sent whatever the circuits cost: waiting would not save it.
    circuit_cost = station.power_price * allocator.circuit_power * (bits < station.queue_bits)
    if bits == 0 or best.surplus <= circuit_cost or station.due_streams:
        return
    if stream_class == COMMON:
        _mark_senders(station, best, senders)
        _note_helpers(station, best)
        streams.common_end = best.streams
    _add_streams(station, best, found, beamformer, tx)
    streams.common_usable, action.bits[stream_class] = True, bits
    state.full_block = _is_full(station, state, best, bits, most_bits)


@kernel
def _learn_limits(station: Station, state: Priced) -> None:
    """A refusal is blamed on one link: the narrowest that has never taken so large a block."""
    known, bits = state.links.neighbours, station.offered_common_bits
    for peer_index in range(station.cells):
        floor_bits = 0.1 * state.allocator.terms.bits_per_rate
        known[peer_index].limit_bits += _LIMIT_GROWTH * (known[peer_index].limit_bits + floor_bits)
    peer_indices = station.block_notes[
        _FIRST_HELPER : _FIRST_HELPER + int(station.block_notes[_HELPERS]) * (bits > 0)
    ]
    suspect, proven, narrowest_bits = -1, True, math.inf
    for number in peer_indices:
        helper = known[int(number)]
        if station.fitted:
            helper.proven_bits = max(helper.proven_bits, bits)
            continue
        has_taken = helper.proven_bits >= bits
        if helper.limit_bits <= narrowest_bits if has_taken == proven else proven:
            suspect, proven, narrowest_bits = int(number), has_taken, helper.limit_bits
    # Where all have taken one, and some link is down, it was that outage.
    if suspect >= 0 and (station.links_up or not proven):
        helper = known[suspect]
        helper.limit_bits = min(helper.limit_bits, _LIMIT_CUT * bits)
        helper.proven_bits = min(helper.proven_bits, helper.limit_bits)


@kernel
def learn(station: Station, state: Priced, flows: Records, outcome: Outcome) -> None:
    flow, allocator, acknowledged = flows[station.served], state.allocator, outcome.acknowledged
    for index in range(state.links.tier_count):
        if not station.late_block or station.block_notes[_TIER] == index:
            tier, full = state.links.tiers[index], station.block_notes[_FULL] > 0
            outer_loop.adapt_late(tier, station, acknowledged[COMMON], full)
    for stream_class in range(PRIVATE if station.late_block else COMMON, 2):
        if station.action.bits[stream_class] > 0:
            outer_loop.adapt(flow, state.error_target, acknowledged[stream_class], state.full_block)
    if station.action.bits[COMMON] + station.action.bits[PRIVATE] < outcome.queue_bits:
        rate = station.delivered_bits / allocator.terms.bits_per_rate
        flow.served_rate += _RATE_STEP * (rate + _LEAST_RATE - flow.served_rate)
    spent_bits = station.backhaul_bits - allocator.prices.backhaul_budget_bits
    state.overdraft_bits = max(state.overdraft_bits + spent_bits, 0.0)
    _learn_limits(station, state)
    allocation.update_prices(allocator, station, outcome.queue_bits)
