"""How much a mobile's CSIT changes over a fixed number of frames."""

from typing import TypeAlias

from pco_core.flat.linalg import abs2
from pco_core.kernel import Complexes, Record, inlined, kernel, record_type
from pco_core.neighbourhoods import NO_MOBILE

_LEAST_PAIRS, _MEMORY_PAIRS = 8, 2000

CORRELATOR = record_type(
    lag_frames="i8",
    held_mobile="i8",
    held_frame="i8",
    held=("f8", (4, 2)),  # some entries of that frame's Ĥ, over their mean amplitude
    pairs="i8",
    change="f8",  # the running mean of |Ĥ(t) − Ĥ(t − lag)|²
    power="f8",
)
Correlator: TypeAlias = Record


def set_up(correlator: Correlator, lag_frames: int) -> None:
    correlator.lag_frames, correlator.held_mobile = lag_frames, NO_MOBILE


@kernel
def observe(
    correlator: Correlator, frame: int, mobile: int, estimate: Complexes, amplitude: float
) -> None:
    age_frames, same = frame - correlator.held_frame, mobile == correlator.held_mobile
    if same and age_frames < correlator.lag_frames:
        return
    change = power = 0.0
    for index in range(min(estimate.shape[1], len(correlator.held))):
        now, held = estimate[0, index] / amplitude, correlator.held[index]
        then = complex(held[0], held[1])
        change += abs2(now - then)
        power += (abs2(now) + abs2(then)) / 2
        held[0], held[1] = now.real, now.imag
    if same and age_frames == correlator.lag_frames:
        correlator.pairs += 1
        step = 1.0 / min(correlator.pairs, _MEMORY_PAIRS)
        correlator.change += step * (change - correlator.change)
        correlator.power += step * (power - correlator.power)
    correlator.held_mobile, correlator.held_frame = mobile, frame


@inlined
def correlation(correlator: Correlator) -> float:
    """Zero until it has been measured."""
    if correlator.pairs < _LEAST_PAIRS or correlator.power == 0:
        return 0.0
    found: float = 1.0 - correlator.change / (2 * correlator.power)
    return found
