"""Who is on the air in a frame. Every station applies one rule to the same bids, and so all agree.

A bid is four numbers, all zero from a station with nothing to send.
"""

from bs_agent.flat.policies.table import POLICIES
from pco_core.kernel import Floats, kernel

BID_NUMBERS = POLICIES["adaptive"].bid_numbers
ALONE, TOGETHER, POWER, HARM = range(BID_NUMBERS)
"""How far a station would lower its cost alone on the air, and beside the other busy cells; its
power beside them; and what a unit of their power costs it."""

CUT_OFF = -1.0
"""In place of the first: the station has lost touch with another, so bids cannot be relied on."""


@kernel
def busy_cells(bids: Floats, cells: int) -> int:
    busy = 0
    for cell in range(cells):
        if bids[cell, ALONE] != 0:
            busy |= 1 << cell
    return busy


@kernel
def best_use(bids: Floats, cells: int, turns: bool) -> int:
    """The set of cells on the air: the highest bidder alone, or all that can share it."""
    winner = sharing = 0
    shared = 0.0
    for cell in range(cells):
        if bids[cell, ALONE] > bids[winner, ALONE]:
            winner = cell
        if bids[cell, TOGETHER] > 0:
            sharing |= 1 << cell
            shared += bids[cell, TOGETHER]
    if bids[winner, ALONE] > shared and (turns or shared == 0):
        return 1 << winner
    return sharing


@kernel
def total(bids: Floats, cells: int, among: int, column: int) -> float:
    result = 0.0
    for cell in range(cells):
        if among >> cell & 1:
            result += bids[cell, column]
    return result
