"""The aligned beams that a station could send, when it nulls them at a given set of mobiles.

With p private streams there is room for N − p common ones. All arrive orthogonal, so each keeps its
gain whichever others are sent.
"""

from typing import TypeAlias

from bs_agent.flat.precoder import arrival, beam_price, keep_beam, steer, take_direction
from pco_core.flat.linalg import abs2
from pco_core.kernel import Complexes, Floats, Record, kernel, record_type
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.protocol import COMMON, PRIVATE

_BY_PRIVATE_STREAMS = ("f8", (MAX_MS_ANTENNAS, MAX_MS_ANTENNAS))

MENU = record_type(
    slots="i8",  # N
    private_streams="i8",  # as many as can be nulled
    common_usable="?",
    interference="f8",  # from other clusters, plus noise. Gains are over that.
    private_gain=("f8", MAX_MS_ANTENNAS),
    common_gain=_BY_PRIVATE_STREAMS,
    common_price=_BY_PRIVATE_STREAMS,
)
Menu: TypeAlias = Record


@kernel
def members(mobiles: int, cells: int) -> int:
    count = 0
    for cell in range(cells):
        count += mobiles >> cell & 1
    return count


@kernel
def aim(
    csit: Complexes,
    cell: int,
    nulled: int,
    stream_class: int,
    private: int,
    first_slot: int,
    end_slot: int,
    beams: Complexes,
    gains: Floats,
    rows: Complexes,
) -> None:
    """Fill some slots of `beams`, and the start of `gains`.

    Common beams avoid the first `private` of the private beams that were last aimed.
    """
    cells, _, rx_antennas, tx_antennas = csit.shape
    common, wanted = stream_class == COMMON, end_slot - first_slot
    if wanted == 0:
        return
    first_bs, end_bs = (0, cells) if common else (cell, cell + 1)
    first_row = steer(csit, cell, first_bs, end_bs, nulled, private if common else 0, wanted, rows)
    for index in range(wanted):
        row = first_row + index
        keep_beam(
            rows, row, first_bs * tx_antennas, end_bs * tx_antennas, beams, first_slot + index
        )
        gains[index] = 0.0
        for rx in range(rx_antennas):
            value = arrival(csit, cell, rx, first_bs, end_bs, rows, row)
            gains[index] += abs2(value)
            if not common:
                take_direction(rows, index, rx, value)


@kernel
def list_private(
    menu: Menu, csit: Complexes, cell: int, nulled: int, beams: Complexes, rows: Complexes
) -> None:
    """This needs the station's own CSIT alone. `beams` is scratch, here and in `list_common`."""
    cells, _, rx_antennas, tx_antennas = csit.shape
    count = min(max(tx_antennas - members(nulled, cells) * rx_antennas, 0), rx_antennas)
    menu.slots, menu.private_streams = rx_antennas, count
    aim(csit, cell, nulled, PRIVATE, 0, 0, count, beams, menu.private_gain, rows)
    for index in range(count):
        menu.private_gain[index] /= menu.interference


@kernel
def list_common(
    menu: Menu,
    csit: Complexes,
    cell: int,
    nulled: int,
    power_prices: Floats,
    beams: Complexes,
    rows: Complexes,
) -> None:
    """Straight after `list_private`."""
    for private in range(min(menu.private_streams + 1, menu.slots)):
        count = menu.slots - private
        aim(csit, cell, nulled, COMMON, private, 0, count, beams, menu.common_gain[private], rows)
        for slot in range(count):
            menu.common_gain[private, slot] /= menu.interference
            menu.common_price[private, slot] = beam_price(beams, slot, power_prices, csit.shape[3])
