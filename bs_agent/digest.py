"""A running 64-bit hash of a station's queues, actions and feedback. It is not cryptographic."""

import numpy as np

from bs_agent.state import Station
from pco_core.kernel import kernel

_SHIFT = np.uint64(29)
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _absorb(digest: np.uint64, word: np.uint64) -> np.uint64:
    # Each step is one-to-one, so two runs that differ in one word never hash alike.
    mixed = (digest ^ word) * _ODD_MULTIPLIER
    mixed = (mixed ^ (mixed >> _SHIFT)) * _ODD_MULTIPLIER
    return mixed ^ (mixed >> _SHIFT)


@kernel
def absorb_frame(station: Station, feedback: int) -> None:
    action = station.action
    digest = station.digest
    outcome = feedback + 16 + 32 * station.served
    for count in (station.queue_bits, action.bits[0], action.bits[1], outcome):
        digest = _absorb(digest, np.uint64(count))
    for slot in range(station.streams.end):
        digest = _absorb(digest, np.float64(action.power[slot]).view(np.uint64))
    station.digest = digest
