"""Zero-forcing beams on the strongest eigenmodes, and the gains that the CSIT predicts for them.

`csit` is [bs, ms, rx, tx]. A beam spans all stations' antennas, K·M; a private beam is zero
outside its own station. A set of mobiles is a whole number with one bit for each.

The mobile's decorrelator loses whatever part of a stream lies along another. So `aligned` beams
are also made to arrive orthogonal to some *taken* directions: those of the streams before them.
"""

import numpy as np

from bs_agent.flat.state import Beamformer, Shares, Station
from pco_core.flat.linalg import abs2, decorrelate, eigenmodes, energy
from pco_core.flat.stream_slots import slots, split_at
from pco_core.kernel import Complexes, Flags, Floats, Ints, inlined, kernel, pasted

NOBODY, EVERYBODY = 0, -1


def scratch_rows(cells: int, rx_antennas: int, tx_antennas: int, spare: int = 0) -> Complexes:
    """`rows`: room for the matrices of `steer`, and at the end for the taken directions."""
    return np.zeros(((cells + 2) * rx_antennas + spare, cells * tx_antennas), complex)


@inlined
def take_direction(rows: Complexes, index: int, rx: int, value: complex) -> None:
    rows[len(rows) - 1 - index, rx] = value


@inlined
def steer(
    csit: Complexes,
    cell: int,
    first_bs: int,
    end_bs: int,
    nulled: int,
    taken: int,
    wanted: int,
    rows: Complexes,
) -> int:
    """The eigenmodes from a range of stations to a cell's mobile; return their first row.

    They are nulled at a set of other mobiles, and avoid the first `taken` directions.
    """
    cells, _, rx_antennas, tx_antennas = csit.shape
    for index in range(taken):
        for bs in range(first_bs, end_bs):
            for tx in range(tx_antennas):
                along = 0j
                for rx in range(rx_antennas):
                    along += rows[len(rows) - 1 - index, rx].conjugate() * csit[bs, cell, rx, tx]
                rows[index, (bs - first_bs) * tx_antennas + tx] = along
    row = taken
    # The mobiles to be nulled come first, and the cell's own last.
    for step in range(1, cells + 1):
        ms = cell + step - cells if cell + step >= cells else cell + step
        if ms != cell and not nulled >> ms & 1:
            continue
        for rx in range(rx_antennas):
            for bs in range(first_bs, end_bs):
                for tx in range(tx_antennas):
                    rows[row, (bs - first_bs) * tx_antennas + tx] = csit[bs, ms, rx, tx]
            row += 1
    nulls: int = row - rx_antennas
    eigenmodes(rows, nulls, rx_antennas, wanted, (end_bs - first_bs) * tx_antennas)
    return nulls


@inlined
def arrival(
    csit: Complexes, ms: int, rx: int, first_bs: int, end_bs: int, rows: Complexes, row: int
) -> complex:
    """How an eigenmode of `steer` reaches one antenna of a mobile."""
    total, tx_antennas = 0j, csit.shape[3]
    for bs in range(first_bs, end_bs):
        for tx in range(tx_antennas):
            total += (
                csit[bs, ms, rx, tx] * rows[row, (bs - first_bs) * tx_antennas + tx].conjugate()
            )
    return total


@inlined
def keep_beam(
    rows: Complexes, row: int, first_antenna: int, end_antenna: int, beams: Complexes, slot: int
) -> None:
    for antenna in range(beams.shape[1]):
        inside = first_antenna <= antenna < end_antenna
        beams[slot, antenna] = rows[row, antenna - first_antenna].conjugate() if inside else 0j


@kernel
def _take_private_directions(split: Ints, cell: int, arrivals: Complexes, rows: Complexes) -> int:
    """Those of the cell's own private streams and all that leak; return how many."""
    taken = 0
    for other in range(len(split)):
        common_end, nulled_end, end = slots(split, other)
        for slot in range(common_end if other == cell else nulled_end, end):
            for rx in range(arrivals.shape[2]):
                take_direction(rows, taken, rx, arrivals[other, slot, rx])
            taken += 1
    return taken


@kernel
def _reaches_others(csit: Complexes, bs: int) -> bool:
    cells, _, rx_antennas, tx_antennas = csit.shape
    for ms in range(cells):
        for rx in range(rx_antennas):
            for tx in range(tx_antennas):
                if ms != bs and abs2(csit[bs, ms, rx, tx]) > 0:
                    return True
    return False


@kernel
def design_beams(
    split: Ints,
    cell: int,
    csit: Complexes,
    heard: Flags,
    common_usable: bool,
    align: bool,
    align_common: bool,
    beams: Complexes,
    arrivals: Complexes,
    rows: Complexes,
) -> None:
    """Fill this cell's `beams` [slot, K·M], and predict `arrivals` [cell, slot, rx] at its mobile.

    Of other cells only the leaking streams are predicted, and only from stations that were `heard`.
    """
    cells, _, rx_antennas, tx_antennas = csit.shape
    for slot in range(rx_antennas):
        for antenna in range(cells * tx_antennas):
            beams[slot, antenna] = 0
    # Each cell's nulled private streams and then its leaking ones; last, this cell's common ones.
    for group in range(2 * cells + 1):
        common = group == 2 * cells
        other, leaking = (cell, False) if common else (group // 2, group % 2 == 1)
        own = other == cell
        common_end, nulled_end, end = slots(split, other)
        first_slot = 0 if common else nulled_end if leaking else common_end
        end_slot = common_end if common else end if leaking else nulled_end
        if first_slot == end_slot or not (own or nulled_end < end):
            continue
        # With nothing to null, every kind of beam would take the same eigenmode.
        aligned = align or (common_end < nulled_end and not _reaches_others(csit, other))
        if not (own or leaking or aligned):
            continue
        for slot in range(first_slot, end_slot):
            for rx in range(rx_antennas):
                arrivals[other, slot, rx] = 0
        if not (common_usable if common else own or heard[other]):
            continue

        taken = 0
        if common and (aligned or align_common):
            taken = _take_private_directions(split, cell, arrivals, rows)
        elif leaking and aligned:
            taken = nulled_end - common_end
        first_bs, end_bs = (0, cells) if common else (other, other + 1)
        nulled, wanted = NOBODY if leaking else EVERYBODY, end_slot - first_slot
        first_row = steer(csit, other, first_bs, end_bs, nulled, taken, wanted, rows)
        for index in range(wanted):
            slot, row = first_slot + index, first_row + index
            if own:
                keep_beam(rows, row, first_bs * tx_antennas, end_bs * tx_antennas, beams, slot)
            for rx in range(rx_antennas):
                # Another cell's nulled stream matters only where it arrives: at that cell's mobile.
                value = arrival(csit, cell if leaking else other, rx, first_bs, end_bs, rows, row)
                arrivals[other, slot, rx] = value
                take_direction(rows, index, rx, value)


@inlined
def power_share(beams: Complexes, slot: int, bs: int, tx_antennas: int) -> float:
    """α: the part of a unit beam's power that one station radiates."""
    share = 0.0
    for antenna in range(bs * tx_antennas, (bs + 1) * tx_antennas):
        share += abs2(beams[slot, antenna])
    return share


@inlined
def beam_price(beams: Complexes, slot: int, power_prices: Floats, tx_antennas: int) -> float:
    """Σ_n α_n·γ_n: a unit of a beam's power, over all who radiate it."""
    price = 0.0
    for bs in range(len(power_prices)):
        price += power_prices[bs] * power_share(beams, slot, bs, tx_antennas)
    return price


@pasted
def beams_on_the_split(station: Station, shares: Shares, beamformer: Beamformer) -> None:
    """Design the beams of the scenario's split, and fill `station.streams` with what they offer."""
    splits, beams, _, arrivals, rows = beamformer
    cell, streams, csit = station.peer_index, station.streams, shares.csit
    split, usable = split_at(splits, station.frame, station.cells), streams.common_usable
    streams.common_end, _, streams.end = slots(split, cell)
    # Dominant beams that arrive along each other would carry nothing, so they are aligned instead.
    for attempt in range(2):
        align = station.aligned, attempt == 1
        design_beams(split, cell, csit, shares.heard, usable, *align, beams, arrivals, rows)
        separable = True
        for slot in range(streams.end):
            gain = decorrelate(split, cell, slot, arrivals, rows)
            streams.gain[slot] = gain / station.interference
            streams.price[slot] = beam_price(beams, slot, shares.power_prices, csit.shape[3])
            if streams.gain[slot] == 0 and slot < streams.common_end:
                separable = separable and energy(arrivals[cell], slot, arrivals.shape[2]) == 0
        if separable or station.aligned:
            break
