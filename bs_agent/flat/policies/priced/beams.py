"""Beams that maximise a rate's worth less the price of their power and of their leakage.

Sending x costs xᴴ·A·x. With A = L·Lᴴ, the best beams are L⁻ᴴ times the eigenmodes of Ĥ·L⁻ᴴ. A
*unit-cost* beam has xᴴ·A·x = 1, and `cost` is how much of one is sent.
"""

import math
from typing import TypeAlias

from bs_agent.flat.state import FIRST_ROW, Shares
from pco_core.flat.linalg import abs2, add_outer, cholesky, eigenmodes, whiten
from pco_core.kernel import Complexes, Record, inlined, kernel, record_type
from pco_core.limits import MAX_MS_ANTENNAS, MAX_SENDERS

DESIGN = record_type(
    senders="i8",
    peer_indices=("i8", MAX_SENDERS),  # rising
    antenna_price=("f8", MAX_SENDERS),
    streams="i8",
    gain=("f8", MAX_MS_ANTENNAS),  # the SINR of a unit-cost beam
    cost=("f8", MAX_MS_ANTENNAS),
    nats="f8",  # the rate, as is the next
    surplus="f8",
)
Design: TypeAlias = Record


@inlined
def find_row(shares: Shares, peer_index: int, mobile: int) -> int:
    """Of a station's CSIT for a mobile, or −1."""
    for row in range(shares.rows[peer_index]):
        if shares.mobiles[peer_index, FIRST_ROW + row] == mobile:
            return row
    return -1


@kernel
def _stack_link(
    design: Design, shares: Shares, mobile: int, rows: Complexes, first_row: int
) -> None:
    """The conjugate of Ĥ from all the senders to a mobile. It is zero where one has no CSIT."""
    _, _, rx_antennas, tx_antennas = shares.csit.shape
    for column in range(design.senders):
        peer_index = design.peer_indices[column]
        row = find_row(shares, peer_index, mobile)
        for rx in range(rx_antennas):
            for tx in range(tx_antennas):
                entry = shares.csit[peer_index, row, rx, tx].conjugate() if row >= 0 else 0j
                rows[first_row + rx, column * tx_antennas + tx] = entry


@kernel
def _cost_matrix(design: Design, shares: Shares, own: int, mobile: int, rows: Complexes) -> None:
    """A = diag(antenna prices) + Σ over the other mobiles of harm·Ĥᴴ·Ĥ, in the first rows."""
    _, _, rx_antennas, tx_antennas = shares.csit.shape
    size = design.senders * tx_antennas
    for row in range(size):
        for column in range(row):
            rows[row, column] = 0
        rows[row, row] = design.antenna_price[row // tx_antennas]
    for column in range(design.senders):
        peer_index = design.peer_indices[column]
        for row in range(shares.rows[peer_index]):
            victim = shares.mobiles[peer_index, FIRST_ROW + row]
            # Each counts once, and at this station's own price if it has one, which is the newest.
            counted = victim == mobile or (peer_index != own and find_row(shares, own, victim) >= 0)
            for earlier in range(column if peer_index != own else 0):
                counted = counted or find_row(shares, design.peer_indices[earlier], victim) >= 0
            if not counted and shares.row_prices[peer_index, row] > 0:
                _stack_link(design, shares, victim, rows, size)
                for rx in range(rx_antennas):
                    add_outer(rows, shares.row_prices[peer_index, row], rows[size + rx], size)


@kernel
def design_beams(
    design: Design,
    shares: Shares,
    own: int,
    mobile: int,
    noise: float,
    rows: Complexes,
    beams: Complexes,
) -> None:
    """Fill `beams` with unit-cost ones, and set their gains."""
    _, _, rx_antennas, tx_antennas = shares.csit.shape
    size = design.senders * tx_antennas
    _cost_matrix(design, shares, own, mobile, rows)
    cholesky(rows, size)
    _stack_link(design, shares, mobile, rows, size)
    for rx in range(rx_antennas):
        whiten(rows, rows, size + rx, size)
        for column in range(size):
            beams[rx, column] = rows[size + rx, column]
    eigenmodes(beams, 0, rx_antennas, rx_antennas, size)
    for slot in range(rx_antennas):
        gain = 0.0
        for rx in range(rx_antennas):
            arrival = 0j
            for column in range(size):
                arrival += rows[size + rx, column].conjugate() * beams[slot, column]
            gain += abs2(arrival)
        design.gain[slot] = gain / noise
        for column in range(size - 1, -1, -1):
            rest = beams[slot, column]
            for later in range(column + 1, size):
                rest -= rows[later, column].conjugate() * beams[slot, later]
            beams[slot, column] = rest * (1.0 / rows[column, column].real)


@inlined
def radiated_by(design: Design, beams: Complexes, column: int, tx_antennas: int) -> float:
    power = 0.0
    for slot in range(design.streams):
        for tx in range(tx_antennas):
            power += design.cost[slot] * abs2(beams[slot, column * tx_antennas + tx])
    return power


@kernel
def water_fill(
    design: Design, most_streams: int, worth: float, most_nats: float, most_sinr: float
) -> None:
    """cost = [level − 1/gain]⁺. The level is a nat's worth, or less if that gives `most_nats`."""
    level, log_gains, design.streams = worth, 0.0, 0
    for slot in range(most_streams):
        if level * design.gain[slot] <= 1:
            break
        design.streams = slot + 1
        log_gains += math.log(design.gain[slot])
        # A stream at the highest rate leaves the rest to the next.
        needed = (most_nats - log_gains) / design.streams
        if needed + math.log(design.gain[0]) < math.log1p(most_sinr):
            level = min(level, math.exp(needed))
    for slot in range(design.streams):
        design.cost[slot] = min(level - 1 / design.gain[slot], most_sinr / design.gain[slot])


@kernel
def appraise(design: Design, worth: float, most_nats: float, scale: float) -> None:
    """Scale the powers, and set the rate and the surplus."""
    design.nats = spent = 0.0
    for slot in range(design.streams):
        design.cost[slot] = max(scale * design.cost[slot], 0.0)
        design.nats += math.log1p(design.cost[slot] * design.gain[slot])
        spent += design.cost[slot]
    design.surplus = worth * min(design.nats, most_nats) - spent
