"""A base station's state, and its steps in a frame: bid, plan, transmit, finish.

Across steps a station works on `beams` [cell, slot, K·M] and `powers` [cell, slot]. It writes its
own cell's row, and reads another's common slots only if the backhaul granted them.
"""

from bs_agent import baselines, fixed, ordered, prices
from bs_agent.action import ACTION, STREAMS, consumed_power, silence
from bs_agent.adaptive import policy as adaptive
from bs_agent.allocator import ALLOCATOR, note_fit, note_limits, quote_prices
from bs_agent.digest import absorb_frame
from bs_agent.learned import policy as learned
from bs_agent.precoder import beam_price, design_beams, power_share
from bs_agent.queue import QUEUE_LOG, TOTALS, serve_and_admit
from pco_core.kernel import (
    Complexes,
    Flags,
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    kernel,
    record_type,
)
from pco_core.layout import COMMON, LAYOUT, PRIVATE, slots
from pco_core.limits import MAX_CELLS
from pco_core.linalg import decorrelate, energy

PLUGIN, FIXED, ORDERED, BASELINE, LEARNED, ADAPTIVE = range(-1, 5)
"""The kinds of policy, as checkpoints hold them. From BASELINE on they use the allocator."""

STATION = record_type(
    layout=LAYOUT,
    cell="i8",
    frame="i8",
    warmup_frames="i8",
    buffer_bits="i8",
    threshold_bits="i8",
    full_buffer="?",
    policy="i8",
    circuit_power="f8",
    queue_bits="i8",
    stall_frames="i8",  # in a row after the warm-up, with data queued and none delivered
    longest_stall_frames="i8",
    power_prices=("f8", MAX_CELLS),  # the last γ_P heard from each station, and its own
    streams=STREAMS,
    action=ACTION,
    consumed_power="f8",
    backhaul_bits="i8",  # what this frame's common block took of each link
    digest="u8",
    totals=TOTALS,
    warmup_totals=TOTALS,
    fixed=fixed.FIXED,
    order=ACTION,
    allocator=ALLOCATOR,
    baseline=baselines.BASELINE,
    learner=learned.LEARNER,
    adapter=adaptive.ADAPTER,
    log=QUEUE_LOG,
)


@kernel
def bid(state: Records, csit: Complexes, beams: Complexes, rows: Complexes, bids: Floats) -> None:
    """Step 2, for `adaptive`: write this station's row of `bids`, from its own row of `csit`."""
    station = state[0]
    adaptive.bid(station, csit, beams[station.cell], rows, bids)


@inlined
def _decide_on_the_split(
    station: Record,
    entries: Records,
    csit: Complexes,
    heard: Flags,
    beams: Complexes,
    arrivals: Complexes,
    rows: Complexes,
) -> None:
    cell, frame, streams, action = station.cell, station.frame, station.streams, station.action
    layout, usable = station.layout, streams.common_usable
    streams.common_end, _, streams.end = slots(layout, frame, cell)
    # Dominant beams that arrive along each other would carry nothing, so they are aligned instead.
    for align in range(layout.aligned, 2):
        design_beams(layout, frame, cell, csit, heard, usable, align == 1, beams, arrivals, rows)
        separable = True
        for slot in range(streams.end):
            streams.gain[slot] = decorrelate(layout, frame, cell, slot, arrivals, rows)
            streams.price[slot] = beam_price(beams, slot, station.power_prices, csit.shape[3])
            if streams.gain[slot] == 0 and slot < streams.common_end:
                separable = separable and energy(arrivals[cell], slot, arrivals.shape[2]) == 0
        if separable:
            break

    allocator, queue_bits = station.allocator, station.queue_bits
    quote_prices(allocator)
    if station.policy == LEARNED:
        learned.decide(station.learner, allocator, entries, frame, streams, queue_bits, action)
    elif station.policy == BASELINE:
        baselines.decide(station.baseline, allocator, streams, queue_bits, action)
    elif station.policy == ORDERED:
        ordered.decide(station.order, streams, queue_bits, action)
    elif station.policy == FIXED:
        fixed.decide(station.fixed, streams, queue_bits, action)


@kernel
def plan(
    state: Records,
    entries: Records,
    csit: Complexes,
    power_prices: Floats,
    bids: Floats | None,
    heard: Flags,
    beams: Complexes,
    powers: Floats,
    arrivals: Complexes,
    rows: Complexes,
    links_up: bool,
) -> tuple[int, int]:
    """Step 4: choose beams, powers and blocks, and return the common streams and bits to share.

    A plug-in gets only its beams here.
    Another station's `csit`, `power_prices` and `bids` are read only where it was `heard`.
    Only `adaptive` has `bids`. Given None, Numba drops their branch, so that other policies do
    not wait for its code to compile.
    """
    station = state[0]
    cell, streams = station.cell, station.streams
    streams.common_usable = links_up
    for other in range(len(csit)):
        if other == cell or heard[other]:
            station.power_prices[other] = power_prices[other]
        else:
            streams.common_usable = False
    station.totals.fallback_frames += not streams.common_usable
    if bids is None:
        _decide_on_the_split(station, entries, csit, heard, beams[cell], arrivals, rows)
    else:
        adaptive.decide(station, csit, bids, heard, beams[cell], rows)
    for slot in range(powers.shape[1]):
        powers[cell, slot] = station.action.power[slot] if slot < streams.end else 0.0
    return streams.common_end if streams.common_usable else 0, station.action.bits[COMMON]


@kernel
def transmit(
    state: Records,
    granted: Flags,
    common_streams: Ints,
    beams: Complexes,
    powers: Floats,
    weights: Complexes,
    lost: bool,
) -> tuple[int, int]:
    """Step 6: fill `weights` [cell, slot, tx] for this station's antennas; return its blocks."""
    station = state[0]
    cell, streams, action = station.cell, station.streams, station.action
    common_bits, fitted = action.bits[COMMON], granted[cell] or lost
    station.backhaul_bits = common_bits if fitted else 0
    if station.policy >= BASELINE:
        note_fit(station.allocator, common_bits, fitted)
    if not granted[cell]:
        station.totals.refused_blocks += common_bits > 0 and not lost
        station.totals.lost_blocks += common_bits > 0 and lost
        silence(streams, action, COMMON)
        for slot in range(streams.common_end):
            powers[cell, slot] = 0.0

    cells, slot_count, tx_antennas = weights.shape
    radiated = 0.0
    for other in range(cells):
        for slot in range(slot_count):
            sent = granted[other] and slot < common_streams[other]
            sent = sent or (other == cell and streams.common_end <= slot < streams.end)
            for tx in range(tx_antennas):
                weights[other, slot, tx] = (
                    beams[other, slot, cell * tx_antennas + tx] if sent else 0
                )
            if sent:
                radiated += powers[other, slot] * power_share(beams[other], slot, cell, tx_antennas)
    station.consumed_power = consumed_power(radiated, station.circuit_power)
    return action.bits[COMMON], action.bits[PRIVATE]


@kernel
def finish(
    state: Records,
    entries: Records,
    common_ack: bool,
    common_near: bool,
    private_ack: bool,
    private_near: bool,
) -> float:
    """After step 8: update the queue and learn; return the power price to share next."""
    station = state[0]
    absorb_frame(station, common_ack + 2 * common_near + 4 * private_ack + 8 * private_near)
    queue_bits = station.queue_bits
    acknowledged, near = (common_ack, private_ack), (common_near, private_near)
    offered_bits = serve_and_admit(station, acknowledged)
    allocator, action = station.allocator, station.action
    if station.policy == LEARNED:
        learned.learn(
            station.learner,
            allocator,
            entries,
            station.streams,
            queue_bits,
            action,
            acknowledged,
            near,
            offered_bits,
        )
    elif station.policy == BASELINE:
        baselines.adapt(station.baseline, queue_bits, action, acknowledged, near)
    elif station.policy == ADAPTIVE:
        adaptive.learn(station, acknowledged, near, offered_bits)
    if station.policy >= BASELINE:
        note_limits(allocator, station.streams, action, queue_bits, station.totals)
        used = station.consumed_power, station.backhaul_bits
        prices.update(allocator.prices, station.frame, *used, allocator.rate_value)
    station.frame += 1
    if station.frame == station.warmup_frames:
        station.warmup_totals = station.totals
    return allocator.prices.power  # type: ignore[no-any-return]
