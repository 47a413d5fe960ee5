"""The `adaptive` policy: a bid, a decision and a lesson in each frame."""

import math
from typing import Any

from bs_agent import allocator as allocation
from bs_agent import cost, potential
from bs_agent.adaptive import backoff
from bs_agent.adaptive.bids import (
    ALONE,
    CUT_OFF,
    HARM,
    POWER,
    TOGETHER,
    best_use,
    busy_cells,
    total,
)
from bs_agent.adaptive.choice import ANY, CHOOSER, choose, forecast_of
from bs_agent.adaptive.menu import MENU, aim, list_common, list_private
from bs_agent.potential import LEVELS, POTENTIAL
from pco_core.kernel import Complexes, Flags, Floats, Record, kernel, record_type
from pco_core.layout import COMMON, PRIVATE, slots
from pco_core.limits import MAX_CELLS
from pco_core.linalg import abs2
from pco_core.messages import BID_NUMBERS
from pco_core.randomness import evenly_spread
from pco_core.slices import AdaptiveSlice, StationSlice

_SAMPLED_SHARE = 1 / 32
"""Of the busy frames, those that are tried at every queue level."""
_SAMPLES_PER_UPDATE = 2
_USUAL_MEMORY = 64
_ANSWER_MEMORY = 8
"""A bid answers the others' mean power and harm over about so many frames. Answering the last alone
can swing between all shouting and all silent."""
_PATIENCE_FRAMES = 4
"""Until so many in a row have had a link at fault, the last bids stand in for the missing ones."""

ADAPTER = record_type(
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
    bids=("f8", (MAX_CELLS, BID_NUMBERS)),  # the last heard from each station, and its own
    usual_bids=("f8", (MAX_CELLS, BID_NUMBERS)),
    # A bid precedes the others' CSIT, so on these the common streams are the usual ones.
    alone=MENU,
    together=MENU,
    usual_samples=("i8", 2),
    menu=MENU,
)


def set_up(adapter: Any, allocator: Any, station: StationSlice, settings: AdaptiveSlice) -> None:
    rate_value = potential.set_up(adapter.potential, station, settings.cost)
    allocation.set_up(allocator, station, settings.pricing, rate_value)
    adapter.typical_block_bits = cost.typical_block_bits(station)
    adapter.steady_rate_value = rate_value if "potential" in settings.without else 0
    adapter.chooses_streams = "stream-choice" not in settings.without
    adapter.uses_idleness = "idle-cells" not in settings.without
    adapter.prices_interference = "interference-price" not in settings.without
    adapter.takes_turns = "turns" not in settings.without
    adapter.backs_off = "back-off" not in settings.without
    backoff.set_up(adapter.chooser.backoff, settings.sharpness, adapter.backs_off)


def report(adapter: Any) -> dict[str, Any]:
    learned = adapter["chooser"]["backoff"]
    return {
        "potential": adapter["potential"]["value"].tolist(),
        "own_error": float(learned["error"][backoff.OWN]),
        "leaked_error": float(learned["error"][backoff.LEAKED]),
    }


@kernel
def _others(station: Record, among: int) -> int:
    return among & ~(1 << station.cell)  # type: ignore[no-any-return]


@kernel
def _nulled(station: Record, company: int) -> int:
    return company if station.adapter.uses_idleness else _others(station, -1)


@kernel
def _face(station: Record, queue_bits: int) -> None:
    """Set the chooser to a queue length."""
    adapter, chooser = station.adapter, station.adapter.chooser
    chooser.queue_bits = queue_bits
    chooser.rate_value = adapter.steady_rate_value or potential.rate_value(
        adapter.potential,
        float(queue_bits),
        adapter.typical_block_bits,
        station.allocator.terms.bits_per_rate,
    )


@kernel
def _choose_beside(station: Record, company: int, bids: Floats, menu: Record) -> float:
    """Return the fall in this cell's own cost: the others' bids allow for the harm to them."""
    adapter, chooser, cells = station.adapter, station.adapter.chooser, station.layout.cells
    chooser.foreign_power = total(bids, cells, company, POWER)
    chooser.foreign_price = adapter.prices_interference * total(bids, cells, company, HARM)
    surplus = choose(chooser, station.allocator.terms, menu)
    return surplus + chooser.foreign_price * chooser.power  # type: ignore[no-any-return]


@kernel
def _appraise(station: Record, company: int) -> tuple[float, float]:
    """Write this station's bid; return its goodput alone and together."""
    adapter, chooser = station.adapter, station.adapter.chooser
    own = adapter.bids[station.cell]
    own[ALONE] = own[TOGETHER] = _choose_beside(station, 0, adapter.usual_bids, adapter.alone)
    alone_goodput = chooser.goodput
    if company and own[ALONE] > 0:
        own[TOGETHER] = _choose_beside(station, company, adapter.usual_bids, adapter.together)
    own[POWER], own[HARM] = chooser.power, chooser.harm
    return alone_goodput, chooser.goodput


@kernel
def bid(station: Record, csit: Complexes, beams: Complexes, rows: Complexes, bids: Floats) -> None:
    """Step 2. Of `csit` only this station's own is read, and of `bids` its own row is written."""
    adapter, chooser, cell = station.adapter, station.adapter.chooser, station.cell
    cells, _, rx_antennas, tx_antennas = csit.shape
    link_gain = 0.0
    for rx in range(rx_antennas):
        for tx in range(tx_antennas):
            link_gain += abs2(csit[cell, cell, rx, tx]) / (rx_antennas * tx_antennas)
    chooser.backoff.link_gain += (link_gain - chooser.backoff.link_gain) / min(
        station.frame + 1, 1000
    )

    for column in range(BID_NUMBERS):
        adapter.bids[cell, column] = 0.0
    if station.queue_bits > 0:
        allocation.quote_prices(station.allocator)
        chooser.power_price = station.allocator.prices.power
        common_end, _, end = slots(station.layout, station.frame, cell)
        chooser.only_common = ANY if adapter.chooses_streams else common_end
        chooser.only_private = end - common_end
        company = _others(station, busy_cells(adapter.bids, cells))
        list_private(adapter.alone, csit, cell, _nulled(station, 0), beams, rows)
        if company:
            list_private(adapter.together, csit, cell, _nulled(station, company), beams, rows)
        usable = station.allocator.terms.common_limit_bits >= 1
        usable = usable and adapter.cut_off_frames < _PATIENCE_FRAMES
        adapter.alone.common_usable = adapter.together.common_usable = usable
        if evenly_spread(adapter.busy_frames) < _SAMPLED_SHARE:
            _sample_levels(station, company)
        _face(station, station.queue_bits)
        _appraise(station, company)
    if adapter.cut_off_frames >= _PATIENCE_FRAMES:
        adapter.bids[cell, ALONE] = CUT_OFF
    for column in range(BID_NUMBERS):
        bids[cell, column] = adapter.bids[cell, column]


@kernel
def _agreed(adapter: Record, cells: int) -> bool:
    """Whether every station can be taken to hold the same bids."""
    for cell in range(cells):
        if adapter.bids[cell, ALONE] == CUT_OFF:
            return False
    return adapter.cut_off_frames < _PATIENCE_FRAMES  # type: ignore[no-any-return]


@kernel
def _by_rote(station: Record) -> int:
    """Who is on the air without bids: all, if their nulled streams outnumber one cell's."""
    layout = station.layout
    if layout.cells * layout.nullable > station.adapter.alone.slots:
        return -1
    return 1 << station.frame % layout.cells  # type: ignore[no-any-return]


@kernel
def _on_air(station: Record) -> int:
    adapter, cells = station.adapter, station.layout.cells
    if _agreed(adapter, cells):
        return best_use(adapter.bids, cells, adapter.takes_turns)
    return _by_rote(station)


@kernel
def _sample_levels(station: Record, company: int) -> None:
    """Fold what this frame would bring at every queue level into V's running means."""
    adapter, cell = station.adapter, station.cell
    grid, own = adapter.potential, adapter.bids[cell]
    if grid.action_samples > 0 and grid.action_samples % _SAMPLES_PER_UPDATE == 0:
        potential.update(grid)
    weight = potential.next_sample(grid)
    for level in range(1, LEVELS):
        _face(station, math.ceil(grid.level_bits[level]))
        goodput, together_goodput = _appraise(station, company)
        surplus, on_air = own[ALONE], _on_air(station)
        if not on_air >> cell & 1:
            goodput = surplus = 0.0
        elif _others(station, on_air):
            goodput, surplus = together_goodput, own[TOGETHER]
        bits = goodput * station.allocator.terms.bits_per_rate
        price = adapter.chooser.rate_value * goodput - surplus
        potential.observe_action(grid, level, weight, bits, price)


@kernel
def _survey(
    station: Record, csit: Complexes, company: int, beams: Complexes, rows: Complexes
) -> None:
    """List this frame's menu, and learn from it what common streams usually offer."""
    adapter, menu, nulled = station.adapter, station.adapter.menu, _nulled(station, company)
    list_private(menu, csit, station.cell, nulled, beams, rows)
    if not menu.common_usable:
        return
    list_common(menu, csit, station.cell, nulled, station.power_prices, beams, rows)
    usual, case = (adapter.together, TOGETHER) if company else (adapter.alone, ALONE)
    adapter.usual_samples[case] += 1
    step = 1.0 / min(adapter.usual_samples[case], _USUAL_MEMORY)
    for private in range(min(menu.private_streams + 1, menu.slots)):
        for slot in range(menu.slots - private):
            at = private, slot
            usual.common_gain[at] += step * (menu.common_gain[at] - usual.common_gain[at])
            usual.common_price[at] += step * (menu.common_price[at] - usual.common_price[at])


@kernel
def _hear(station: Record, bids: Floats, heard: Flags) -> None:
    adapter, cell, cells = station.adapter, station.cell, station.layout.cells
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
    station: Record, csit: Complexes, bids: Floats, heard: Flags, beams: Complexes, rows: Complexes
) -> None:
    """Step 4: fill `beams`, and the station's streams and action."""
    adapter, chooser, menu = station.adapter, station.adapter.chooser, station.adapter.menu
    cell, streams, action = station.cell, station.streams, station.action
    _hear(station, bids, heard)
    on_air = _on_air(station)
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    station.allocator.rate_value = 0.0
    if station.queue_bits == 0:
        return
    station.allocator.rate_value = chooser.rate_value
    usable = streams.common_usable and station.allocator.terms.common_limit_bits >= 1
    if usable and evenly_spread(adapter.busy_frames) < _SAMPLED_SHARE:
        # A way of using the air that never wins would otherwise never be priced again.
        menu.common_usable = True
        _survey(station, csit, 0, beams, rows)
        busy = _others(station, busy_cells(adapter.bids, station.layout.cells))
        if busy:
            _survey(station, csit, busy, beams, rows)
    adapter.busy_frames += 1
    if not on_air >> cell & 1:
        return

    company = _others(station, on_air)
    menu.common_usable = usable and chooser.rate_value > station.allocator.terms.backhaul_price
    _survey(station, csit, company, beams, rows)
    _choose_beside(station, company, adapter.bids, menu)
    common_end, end = chooser.streams.common_end, chooser.streams.end
    nulled, private, gains = _nulled(station, company), end - common_end, menu.private_gain
    aim(csit, cell, nulled, PRIVATE, 0, common_end, end, beams, gains, rows)
    aim(csit, cell, nulled, COMMON, private, 0, common_end, beams, gains, rows)
    streams.common_end, streams.end = common_end, end
    station.action = chooser.action


@kernel
def learn(
    station: Record, acknowledged: tuple[bool, bool], near: tuple[bool, bool], offered_bits: int
) -> None:
    adapter, chooser = station.adapter, station.adapter.chooser
    for stream_class in range(2):
        bits = station.action.bits[stream_class]
        if bits > 0 and adapter.backs_off:
            backoff.learn(
                chooser.backoff,
                forecast_of(chooser, stream_class),
                chooser.foreign_power,
                bits / station.allocator.terms.bits_per_rate,
                acknowledged[stream_class],
                near[stream_class],
            )
    potential.observe_arrival(adapter.potential, offered_bits)
