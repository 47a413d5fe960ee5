"""Zero-forcing beams on the dominant eigenmodes, and the gains that the CSIT predicts for them.

`csit` is [bs, ms, rx, tx]. A beam spans all stations' antennas, K·M; a private beam is zero
outside its own station. `rows` is [K·N, K·M] scratch.
"""

from pco_core.kernel import Complexes, Flags, Record, inlined, kernel
from pco_core.layout import slots
from pco_core.linalg import abs2, eigenmodes


@inlined
def _solve(
    csit: Complexes,
    cell: int,
    first_bs: int,
    end_bs: int,
    null_others: bool,
    wanted: int,
    rows: Complexes,
) -> int:
    """The eigenmodes from a range of stations to a cell's mobile; return their first row."""
    _, cells, rx_antennas, tx_antennas = csit.shape
    row = 0
    # The mobiles to be nulled come first, and the cell's own last.
    for step in range(1 if null_others else cells, cells + 1):
        ms = cell + step - cells if cell + step >= cells else cell + step
        for rx in range(rx_antennas):
            for bs in range(first_bs, end_bs):
                for tx in range(tx_antennas):
                    rows[row, (bs - first_bs) * tx_antennas + tx] = csit[bs, ms, rx, tx]
            row += 1
    nulls: int = row - rx_antennas
    eigenmodes(rows, nulls, rx_antennas, wanted, (end_bs - first_bs) * tx_antennas)
    return nulls


@kernel
def design_beams(
    layout: Record,
    frame: int,
    cell: int,
    csit: Complexes,
    heard: Flags,
    common_usable: bool,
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
    for other in range(cells):
        own = other == cell
        common_end, nulled_end, end = slots(layout, frame, other)
        # Common, nulled private and leaking streams in turn.
        for group in range(0 if own else 2, 3):
            first_slot = 0 if group == 0 else common_end if group == 1 else nulled_end
            end_slot = common_end if group == 0 else nulled_end if group == 1 else end
            first_bs, end_bs = (0, cells) if group == 0 else (other, other + 1)
            known = common_usable if group == 0 else own or heard[other]
            for slot in range(first_slot, end_slot):
                for rx in range(rx_antennas):
                    arrivals[other, slot, rx] = 0
            if first_slot == end_slot or not known:
                continue
            first_row = _solve(
                csit, other, first_bs, end_bs, group < 2, end_slot - first_slot, rows
            )
            for slot in range(first_slot, end_slot):
                for bs in range(first_bs, end_bs):
                    for tx in range(tx_antennas):
                        column = (bs - first_bs) * tx_antennas + tx
                        weight = rows[first_row + slot - first_slot, column].conjugate()
                        if own:
                            beams[slot, bs * tx_antennas + tx] = weight
                        for rx in range(rx_antennas):
                            arrivals[other, slot, rx] += csit[bs, cell, rx, tx] * weight


@inlined
def power_share(beams: Complexes, slot: int, bs: int, tx_antennas: int) -> float:
    """α: the part of a unit beam's power that one station radiates."""
    share = 0.0
    for antenna in range(bs * tx_antennas, (bs + 1) * tx_antennas):
        share += abs2(beams[slot, antenna])
    return share
