"""The helper's side of a joint block under `priced`: what it is asked, and what power it gives.

A block's note has three bytes: the slot of the sender's CSI modulo 256, and the codes of the
block's worth and of the signal that the sender gives it alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.interface import Heard, SharedBlock
from bs_agent.ofdm.policies import leakage
from bs_agent.ofdm.policies.bids import Inbox, code_of, value_of
from bs_agent.ofdm.policies.leakage import Victims
from bs_agent.ofdm.policies.sharing import Offer
from pco_core.kernel import Complex64s, Floats, Ints
from pco_core.ofdm.matrices import times

_UNIT_SIGNAL_CODE = 60


class Requests(NamedTuple):
    """By layer of the blocks that the station helps to send."""

    mobile: Ints
    """Among the heard ones."""
    mode: Ints
    worth: Floats
    """Of a nat of its SINR: w·s/(1 + s)."""
    signal: Floats


def note_for(offer: Offer, csi_frame: int) -> bytes:
    worth = offer.weight * offer.sinr / (1 + offer.sinr)
    return bytes([csi_frame % 256, code_of(worth), code_of(offer.signal, _UNIT_SIGNAL_CODE)])


def can_help(block: SharedBlock, inbox: Inbox, heard: Heard) -> bool:
    """With other combiners than the sender's, the two beams would not arrive in phase."""
    same = inbox.combiner_slot[block.heard] == block.note[0]
    return bool(same and block.layers <= inbox.modes[block.heard] and heard.sounding[block.heard])


def requests(blocks: Sequence[SharedBlock]) -> Requests:
    rows = [
        (block.heard, mode, value_of(block.note[1]), value_of(block.note[2], _UNIT_SIGNAL_CODE))
        for block in blocks
        for mode in range(block.layers)
    ]
    return Requests._make(map(np.array, zip(*rows, strict=True)))


def harm_to_others(
    leaks: Complex64s | None, spared: Victims, asked: Requests, beams: Complex64s
) -> Floats:
    """[subband, layer]: the price of what each beam leaks to other mobiles than its own."""
    if leaks is None:
        return np.zeros(beams.shape[:2])
    is_own = asked.mobile[:, None] == spared.heard
    some = np.flatnonzero(is_own.any(0))
    arriving = times(spared.rows.take(some, 1), beams.conj(), of_adjoint=True)
    own = abs(arriving) ** 2 * is_own[:, some].T
    return np.asarray(np.maximum(leakage.harm(leaks, beams) - own.sum(1), 0))


def powers(asked: Requests, rows: Complex64s, beams: Complex64s, costs: Floats) -> Floats:
    """Each layer adds the amplitude y that maximises worth·log(√signal + y)² − cost·power."""
    gain = np.maximum(abs(np.vecdot(rows.conj(), beams)), 1e-15) ** 2
    added = (np.sqrt(asked.signal + 4 * gain * asked.worth / costs) - np.sqrt(asked.signal)) / 2
    return np.asarray(added**2 / gain)


def by_block(
    blocks: Sequence[SharedBlock], usable: Sequence[bool], beams: Complex64s
) -> list[Complex64s | None]:
    answers = list[Complex64s | None]()
    first = 0
    for block, good in zip(blocks, usable, strict=True):
        answers.append(beams[block.subbands, first : first + block.layers] if good else None)
        first += block.layers if good else 0
    return answers
