"""Link adaptation for each mobile: a factor on its predicted SINR, moved by its blocks' fate."""

import math

from bs_agent.flat.state import Station
from bs_agent.flows.queue import Flow
from pco_core.kernel import Record, inlined, record_type
from pco_core.protocol import COMMON

_STEP = 0.2
"""In the factor's logarithm: a failed block takes about 0.8 dB off."""
_LEAST_FACTOR, _MOST_FACTOR = 1e-3, 10.0
_RECOVERY, _LATE_ERROR_TARGET = 1.002, 0.1

LATE_LOOP = record_type(gain_factor="f8")
"""A loop of its own for common blocks that were planned ahead, whose CSIT has aged."""


@inlined
def adapt(flow: Flow, error_target: float, acknowledged: bool, full: bool) -> None:
    """A block that was not `full`, as the queue or the highest rate cut it, proves no margin."""
    if full or not acknowledged:
        factor = flow.gain_factor * math.exp(_STEP * (error_target - (not acknowledged)))
        flow.gain_factor = min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)


@inlined
def adapt_late(loop: Record, station: Station, acknowledged: bool, full: bool) -> None:
    if station.late_block and station.action.bits[COMMON] > 0:
        adapt(loop, _LATE_ERROR_TARGET, acknowledged, full)
    elif station.queue_bits > 0 and not station.planned_blocks:
        # Blocks that are never tried would never show that they work again.
        loop.gain_factor *= _RECOVERY
    loop.gain_factor = min(loop.gain_factor, 1.0)
