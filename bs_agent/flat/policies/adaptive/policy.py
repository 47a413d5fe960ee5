"""The `adaptive` policy: a bid, a decision and a lesson in each frame."""

import math
from typing import Any, TypeAlias

from bs_agent.flat import allocator as allocation
from bs_agent.flat import outer_loop
from bs_agent.flat.policies.adaptive import backoff
from bs_agent.flat.policies.adaptive.bids import (
    ALONE,
    BID_NUMBERS,
    CUT_OFF,
    HARM,
    POWER,
    TOGETHER,
    best_use,
    busy_cells,
    total,
)
from bs_agent.flat.policies.adaptive.choice import ANY, CHOOSER, choose, forecast_of
from bs_agent.flat.policies.adaptive.menu import MENU, Menu, aim, list_common, list_private
from bs_agent.flat.pricing import cost, potential
from bs_agent.flat.pricing.potential import LEVELS, POTENTIAL
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from pco_core.flat.linalg import abs2
from pco_core.flat.slices import StationSlice
from pco_core.flat.splits import nullable_streams
from pco_core.flat.stream_slots import slots, split_at
from pco_core.kernel import Complexes, Flags, Floats, Record, Records, kernel, record_type
from pco_core.limits import MAX_CLUSTER_CELLS
from pco_core.protocol import COMMON, PRIVATE
from pco_core.randomness import evenly_spread

_SAMPLED_SHARE = 1 / 32
"""Of the busy frames, those that are tried at every queue level."""
_SAMPLES_PER_UPDATE = 2
_USUAL_MEMORY = 64
_ANSWER_MEMORY = 8
"""A bid answers the others' mean power and harm over about so many frames. Answering the last alone
can swing between all shouting and all silent."""
_USELESS_FACTOR = 0.1
"""On the gain of late common streams."""
_PATIENCE_FRAMES = 4
"""Until so many in a row have had a link at fault, the last bids stand in for the missing ones."""

STATE = record_type(
    allocator=allocation.ALLOCATOR,
    nullable="i8",  # d0
    potential=POTENTIAL,
    chooser=CHOOSER,
    typical_block_bits="f8",
    steady_rate_value="f8",  # zero if V gives it
    chooses_streams="?",
    uses_idleness="?",
    prices_interference="?",
    takes_turns="?",
    backs_off="?",
    busy_frames="i8",
    cut_off_frames="i8",
    bids=("f8", (MAX_CLUSTER_CELLS, BID_NUMBERS)),  # the last heard from each station, and its own
    usual_bids=("f8", (MAX_CLUSTER_CELLS, BID_NUMBERS)),
    # A bid precedes the others' CSIT, so on these the common streams are the usual ones.
    alone=MENU,
    together=MENU,
    usual_samples=("i8", 2),
    menu=MENU,
    late=outer_loop.LATE_LOOP,
)
Adapter: TypeAlias = Record


def set_up(station: Station, adapter: Adapter, settings: StationSlice) -> None:
    network, without = settings.network, settings.control["without"]
    rate_value = potential.set_up(adapter.potential, settings)
    station.power_price = allocation.set_up(adapter.allocator, settings, rate_value)
    adapter.nullable = nullable_streams(station.cells, network.bs_antennas, network.ms_antennas)
    adapter.typical_block_bits = cost.typical_block_bits(settings)
    adapter.steady_rate_value = rate_value if "potential" in without else 0
    adapter.chooses_streams = "stream-choice" not in without
    adapter.uses_idleness = "idle-cells" not in without
    adapter.prices_interference = "interference-price" not in without
    adapter.takes_turns = "turns" not in without
    adapter.late.gain_factor = 1
    adapter.backs_off = "back-off" not in without
    adapter.chooser.backoff.max_rate = network.max_rate
    backoff.set_up(adapter.chooser.backoff, settings.control["sharpness"], adapter.backs_off)


def report(adapter: Adapter) -> dict[str, Any]:
    learned = adapter["chooser"]["backoff"]
    return {
        **allocation.report(adapter["allocator"]),
        "potential": adapter["potential"]["value"].tolist(),
        "own_error": float(learned["error"][backoff.OWN]),
        "leaked_error": float(learned["error"][backoff.LEAKED]),
    }


@kernel
def _others(station: Station, among: int) -> int:
    return among & ~(1 << station.peer_index)  # type: ignore[no-any-return]


@kernel
def _nulled(station: Station, adapter: Adapter, interferers: int) -> int:
    return interferers if adapter.uses_idleness else _others(station, -1)


@kernel
def _set_queue(adapter: Adapter, queue_bits: int) -> None:
    """Set the chooser to a queue length."""
    chooser = adapter.chooser
    chooser.queue_bits = queue_bits
    chooser.rate_value = adapter.steady_rate_value or potential.rate_value(
        adapter.potential,
        float(queue_bits),
        adapter.typical_block_bits,
        adapter.allocator.terms.bits_per_rate,
    )


@kernel
def _choose_beside(
    station: Station, adapter: Adapter, interferers: int, bids: Floats, menu: Menu
) -> float:
    """Return the fall in this cell's own cost: the others' bids allow for the harm to them."""
    chooser, cells = adapter.chooser, station.cells
    chooser.foreign_power = total(bids, cells, interferers, POWER)
    chooser.foreign_price = adapter.prices_interference * total(bids, cells, interferers, HARM)
    surplus = choose(chooser, adapter.allocator.terms, menu)
    return surplus + chooser.foreign_price * chooser.power  # type: ignore[no-any-return]


@kernel
def _make_bid(station: Station, adapter: Adapter, interferers: int) -> tuple[float, float]:
    """Write this station's bid; return its goodput alone and together."""
    chooser = adapter.chooser
    own = adapter.bids[station.peer_index]
    own[ALONE] = own[TOGETHER] = _choose_beside(
        station, adapter, 0, adapter.usual_bids, adapter.alone
    )
    alone_goodput = chooser.goodput
    if interferers and own[ALONE] > 0:
        own[TOGETHER] = _choose_beside(
            station, adapter, interferers, adapter.usual_bids, adapter.together
        )
    own[POWER], own[HARM] = chooser.power, chooser.harm
    return alone_goodput, chooser.goodput


@kernel
def bid(
    station: Station, adapter: Adapter, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    csit, bids, (splits, beams, _, _, rows) = shares.csit, shares.bids, beamformer
    chooser, cell = adapter.chooser, station.peer_index
    cells, _, rx_antennas, tx_antennas = csit.shape
    link_gain = 0.0
    for rx in range(rx_antennas):
        for tx in range(tx_antennas):
            link_gain += abs2(csit[cell, cell, rx, tx]) / (rx_antennas * tx_antennas)
    memory = min(station.frame + 1, 1000)
    if station.mobiles > 1:
        link_gain, memory = coverage.flows[station.served].mean_gain, 1
    chooser.backoff.link_gain += (
        link_gain / station.interference - chooser.backoff.link_gain
    ) / memory
    for menu in (adapter.alone, adapter.together, adapter.menu):
        menu.interference = station.interference

    for column in range(BID_NUMBERS):
        adapter.bids[cell, column] = 0.0
    if station.queue_bits > 0:
        allocation.quote_prices(adapter.allocator)
        chooser.power_price = adapter.allocator.prices.power
        common_end, _, end = slots(split_at(splits, station.frame, cells), cell)
        chooser.only_common = ANY if adapter.chooses_streams else common_end
        chooser.only_private = end - common_end
        interferers = _others(station, busy_cells(adapter.bids, cells))
        list_private(adapter.alone, csit, cell, _nulled(station, adapter, 0), beams, rows)
        if interferers:
            list_private(
                adapter.together, csit, cell, _nulled(station, adapter, interferers), beams, rows
            )
        usable = adapter.allocator.terms.common_limit_bits >= 1
        usable = usable and adapter.cut_off_frames < _PATIENCE_FRAMES
        adapter.alone.common_usable = adapter.together.common_usable = usable
        if evenly_spread(adapter.busy_frames) < _SAMPLED_SHARE:
            _sample_levels(station, adapter, interferers)
        _set_queue(adapter, station.backlog_bits)
        chooser.queue_bits = station.queue_bits
        _make_bid(station, adapter, interferers)
    if adapter.cut_off_frames >= _PATIENCE_FRAMES:
        adapter.bids[cell, ALONE] = CUT_OFF
    for column in range(BID_NUMBERS):
        bids[cell, column] = adapter.bids[cell, column]


@kernel
def _agreed(adapter: Adapter, cells: int) -> bool:
    """Whether every station can be taken to hold the same bids."""
    for cell in range(cells):
        if adapter.bids[cell, ALONE] == CUT_OFF:
            return False
    return adapter.cut_off_frames < _PATIENCE_FRAMES  # type: ignore[no-any-return]


@kernel
def _without_bids(station: Station, adapter: Adapter) -> int:
    """Who is on the air without bids: all, if their nulled streams outnumber one cell's."""
    if station.cells * adapter.nullable > adapter.alone.slots:
        return -1
    return 1 << station.frame % station.cells  # type: ignore[no-any-return]


@kernel
def _on_air(station: Station, adapter: Adapter) -> int:
    cells = station.cells
    if station.latency_frames:
        # Each holds other bids than the rest, so no turns can be agreed on.
        if adapter.nullable == 0 and adapter.late.gain_factor < _USELESS_FACTOR:
            return _without_bids(station, adapter)
        return busy_cells(adapter.bids, cells)
    if _agreed(adapter, cells):
        return best_use(adapter.bids, cells, adapter.takes_turns)
    return _without_bids(station, adapter)


@kernel
def _sample_levels(station: Station, adapter: Adapter, interferers: int) -> None:
    """Fold what this frame would bring at every queue level into V's running means."""
    cell = station.peer_index
    grid, own = adapter.potential, adapter.bids[cell]
    if grid.action_samples > 0 and grid.action_samples % _SAMPLES_PER_UPDATE == 0:
        potential.update(grid)
    weight = potential.next_sample(grid)
    for level in range(1, LEVELS):
        _set_queue(adapter, math.ceil(grid.level_bits[level]))
        goodput, together_goodput = _make_bid(station, adapter, interferers)
        surplus, on_air = own[ALONE], _on_air(station, adapter)
        if not on_air >> cell & 1:
            goodput = surplus = 0.0
        elif _others(station, on_air):
            goodput, surplus = together_goodput, own[TOGETHER]
        bits = goodput * adapter.allocator.terms.bits_per_rate
        price = adapter.chooser.rate_value * goodput - surplus
        potential.observe_action(grid, level, weight, bits, price)


@kernel
def _list_beams(
    station: Station,
    adapter: Adapter,
    csit: Complexes,
    prices: Floats,
    interferers: int,
    beams: Complexes,
    rows: Complexes,
) -> None:
    """List this frame's menu, and learn from it what common streams usually offer."""
    menu, nulled = adapter.menu, _nulled(station, adapter, interferers)
    list_private(menu, csit, station.peer_index, nulled, beams, rows)
    menu.private_streams = min(menu.private_streams, menu.slots - station.due_streams)
    if not menu.common_usable:
        return
    list_common(menu, csit, station.peer_index, nulled, prices, beams, rows)
    for private in range(menu.slots if station.latency_frames else 0):
        for slot in range(menu.slots):
            menu.common_gain[private, slot] *= adapter.late.gain_factor
    usual, case = (adapter.together, TOGETHER) if interferers else (adapter.alone, ALONE)
    adapter.usual_samples[case] += 1
    step = 1.0 / min(adapter.usual_samples[case], _USUAL_MEMORY)
    for private in range(min(menu.private_streams + 1, menu.slots)):
        for slot in range(menu.slots - private):
            at = private, slot
            usual.common_gain[at] += step * (menu.common_gain[at] - usual.common_gain[at])
            usual.common_price[at] += step * (menu.common_price[at] - usual.common_price[at])


@kernel
def _take_bids(station: Station, adapter: Adapter, bids: Floats, heard: Flags) -> None:
    cell, cells = station.peer_index, station.cells
    adapter.cut_off_frames = 0 if station.streams.common_usable else adapter.cut_off_frames + 1
    cut_off = adapter.cut_off_frames >= _PATIENCE_FRAMES
    for other in range(cells):
        for column in range(BID_NUMBERS):
            if other != cell and heard[other]:
                adapter.bids[other, column] = bids[other, column]
            elif cut_off:
                # One that is not heard is taken to be like this one.
                adapter.bids[other, column] = adapter.bids[cell, column]
        if station.queue_bits > 0 and adapter.bids[other, ALONE] != 0:
            for column in (POWER, HARM):
                change = adapter.bids[other, column] - adapter.usual_bids[other, column]
                adapter.usual_bids[other, column] += change / _ANSWER_MEMORY


@kernel
def decide(
    station: Station, adapter: Adapter, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    heard, csit, prices, bids = shares.heard, shares.csit, shares.power_prices, shares.bids
    beams, rows = beamformer.beams, beamformer.rows
    chooser, menu = adapter.chooser, adapter.menu
    cell, streams, action = station.peer_index, station.streams, station.action
    _take_bids(station, adapter, bids, heard)
    on_air = _on_air(station, adapter)
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    adapter.allocator.rate_value = 0.0
    if station.queue_bits == 0:
        return
    adapter.allocator.rate_value = chooser.rate_value
    usable = streams.common_usable and adapter.allocator.terms.common_limit_bits >= 1
    if usable and evenly_spread(adapter.busy_frames) < _SAMPLED_SHARE:
        # A way of using the air that never wins would otherwise never be priced again.
        menu.common_usable = True
        _list_beams(station, adapter, csit, prices, 0, beams, rows)
        busy = _others(station, busy_cells(adapter.bids, station.cells))
        if busy:
            _list_beams(station, adapter, csit, prices, busy, beams, rows)
    adapter.busy_frames += 1
    if not on_air >> cell & 1:
        return

    interferers = _others(station, on_air)
    menu.common_usable = usable and chooser.rate_value > adapter.allocator.terms.backhaul_price
    _list_beams(station, adapter, csit, prices, interferers, beams, rows)
    _choose_beside(station, adapter, interferers, adapter.bids, menu)
    common_end, end = chooser.streams.common_end, chooser.streams.end
    nulled = _nulled(station, adapter, interferers)
    private = end - common_end
    gains = menu.private_gain
    aim(csit, cell, nulled, PRIVATE, 0, common_end, end, beams, gains, rows)
    aim(csit, cell, nulled, COMMON, private, 0, common_end, beams, gains, rows)
    streams.common_end, streams.end = common_end, end
    station.action = chooser.action


@kernel
def learn(station: Station, adapter: Adapter, flows: Records, outcome: Outcome) -> None:
    queue_bits, _, acknowledged, near, offered_bits = outcome
    allocation.note_fit(adapter.allocator, station)
    chooser = adapter.chooser
    if station.latency_frames:
        outer_loop.adapt_late(adapter.late, station, acknowledged[COMMON], True)
    for stream_class in range(PRIVATE if station.latency_frames else COMMON, 2):
        bits = station.action.bits[stream_class]
        if bits > 0 and adapter.backs_off:
            backoff.learn(
                chooser.backoff,
                forecast_of(chooser, stream_class),
                chooser.foreign_power,
                bits / adapter.allocator.terms.bits_per_rate,
                acknowledged[stream_class],
                near[stream_class],
            )
    potential.observe_arrival(adapter.potential, offered_bits)
    allocation.update_prices(adapter.allocator, station, queue_bits)
