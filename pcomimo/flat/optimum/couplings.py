"""How the streams reach the mobiles in one channel state, by the agents' own kernels."""

from typing import NamedTuple

import numpy as np

from bs_agent.flat.precoder import design_beams, power_share, scratch_rows
from ms_agent.flat.receiver import leak_gain
from pco_core.flat.linalg import decorrelate
from pco_core.flat.stream_slots import slots
from pco_core.kernel import Complexes, Flags, Floats, Ints, kernel
from pcomimo.flat.optimum.channel_states import ChannelState


class Couplings(NamedTuple):
    gain: Floats
    """[cell, slot, true channel]."""
    leak: Floats
    """[cell, slot, other cell, its slot, true channel]: interference for a unit of power."""
    shares: Floats
    """[cell, slot, bs]: the part of a stream's power that each station radiates."""


@kernel
def _design(
    split: Ints,
    aligned: bool,
    csit: Complexes,
    heard: Flags,
    beams: Complexes,
    shares: Floats,
    arrivals: Complexes,
    rows: Complexes,
) -> None:
    cells, slot_count, _ = shares.shape
    for cell in range(cells):
        design_beams(split, cell, csit, heard, True, aligned, False, beams[cell], arrivals, rows)
        for slot in range(slot_count):
            for bs in range(cells):
                shares[cell, slot, bs] = power_share(beams[cell], slot, bs, csit.shape[3])


@kernel
def _measure(split: Ints, gain: Floats, leak: Floats, received: Complexes, rows: Complexes) -> None:
    cells, slot_count, _ = gain.shape
    for sample in range(len(received)):
        arrivals = received[sample]
        for cell in range(cells):
            for slot in range(slots(split, cell)[2]):
                gain[cell, slot, sample] = decorrelate(split, cell, slot, arrivals[cell], rows)
                for other in range(cells):
                    for other_slot in range(slot_count):
                        leak[cell, slot, other, other_slot, sample] = leak_gain(
                            rows, arrivals[cell], other, other_slot
                        )


def couplings(split: Ints, aligned: bool, state: ChannelState) -> Couplings:
    samples, cells, _, rx, tx = state.h.shape
    beams, shares = np.zeros((cells, rx, cells * tx), complex), np.zeros((cells, rx, cells))
    arrivals = np.zeros((cells, cells, rx, rx), complex)
    rows = scratch_rows(cells, rx, tx)
    csit = state.h_hat.swapaxes(0, 1).copy()
    _design(split, aligned, csit, np.ones(cells, bool), beams, shares, arrivals[0], rows)
    received = np.einsum(
        "fkbrt,csbt->fkcsr", state.h, beams.reshape(cells, rx, cells, tx), order="C"
    )
    gain, leak = np.zeros((cells, rx, samples)), np.zeros((cells, rx, cells, rx, samples))
    _measure(split, gain, leak, received, rows)
    return Couplings(gain, leak, shares)
