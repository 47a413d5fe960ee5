"""A running 64-bit hash of a station's queues, actions and feedback. It is not cryptographic."""

import numpy as np

from bs_agent.flat.state import Station
from bs_agent.flows.digest import absorb
from pco_core.kernel import kernel


@kernel
def absorb_frame(station: Station, feedback: int) -> None:
    action = station.action
    digest = station.digest
    outcome = feedback + 16 + 32 * station.served
    for count in (station.queue_bits, action.bits[0], action.bits[1], outcome):
        digest = absorb(digest, np.uint64(count))
    for slot in range(station.streams.end):
        digest = absorb(digest, np.float64(action.power[slot]).view(np.uint64))
    station.digest = digest
