"""Link adaptation for each mobile: a factor on its predicted SINR, moved by its blocks' fate."""

import math

from bs_agent.flows.queue import Flow
from pco_core.kernel import inlined

_STEP = 0.2
"""In the factor's logarithm: a failed block takes about 0.8 dB off."""
_LEAST_FACTOR, _MOST_FACTOR = 1e-3, 10.0


@inlined
def adapt(flow: Flow, error_target: float, acknowledged: bool, full: bool) -> None:
    """A block that was not `full`, as the queue or the highest rate cut it, proves no margin."""
    if full or not acknowledged:
        factor = flow.gain_factor * math.exp(_STEP * (error_target - (not acknowledged)))
        flow.gain_factor = min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)
