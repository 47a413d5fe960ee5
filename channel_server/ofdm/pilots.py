"""The pilot plan: made from the mean gains, and the same for every policy."""

import numpy as np

from pco_core.kernel import Floats, Ints
from pco_core.ofdm.slices import PilotPlan

SRS_PORTS = 4 * 48
"""Four symbols, each with a comb of 4 and 12 cyclic shifts. A mobile's antenna takes one."""
_ROUNDS = 4


def _assigned(snrs: Floats, cells: Ints, count: int) -> Ints:
    """Each mobile in turn takes the pilot on which it overlaps least with the others.

    Two mobiles overlap by Σ snr·snr' over the cells, over the square of each one's own SNR. At
    their own cells that is what each adds to the other's error, and other cells count as listeners.
    """
    over_own = snrs / np.maximum(snrs[np.arange(len(cells)), cells], 1e-30)[:, None] ** 2
    pilots = np.full(len(cells), -1)
    for _ in range(_ROUNDS):
        for mobile, cell in enumerate(cells.tolist()):
            pilots[mobile] = -1
            taken = pilots >= 0
            overlaps = snrs @ over_own[mobile] + over_own @ snrs[mobile]
            overlap = np.bincount(pilots[taken], overlaps[taken], count)
            in_cell = np.bincount(pilots[taken & (cells == cell)], minlength=count)
            pilots[mobile] = np.lexsort((overlap, in_cell))[0]
    return pilots


def planned(powers: Floats, gains: Floats, cells: Ints, count: float) -> PilotPlan:
    """`gains` is [mobile, cell]. In one cell, mobiles on one pilot take turns."""
    snrs = powers[:, None] * gains
    pilots = _assigned(snrs, cells, int(count)) if count < len(cells) else np.arange(len(cells))
    sharing: dict[tuple[int, int], list[int]] = {}
    for mobile, place in enumerate(zip(cells.tolist(), pilots.tolist(), strict=True)):
        sharing.setdefault(place, []).append(mobile)
    turn, turns = np.zeros((2, len(cells)), np.int64)
    for mobiles in sharing.values():
        turn[mobiles] = range(len(mobiles))
        turns[mobiles] = len(mobiles)
    return PilotPlan(pilots, turn, turns, powers)
