"""The CSIT's error variance v, as a share of a link's mean gain, learned from the CSIT itself.

An estimate that is uncorrelated with its error has 1 − v of the mean gain, which the mobiles
report. One that is merely old has all of it, but then follows the last frame's with a correlation
ρ, and is off by 2(1 − ρ) if it is a frame old.
"""

from typing import TypeAlias

from pco_core.kernel import Complexes, Record, inlined, kernel, record_type
from pco_core.linalg import abs2, energy

_FIRST_VARIANCE, _FIRST_WEIGHT = 0.05, 100
_LEAST_VARIANCE, _MOST_VARIANCE = 0.005, 0.7
_MEMORY = 20_000
_LEAST_CORRELATION = 0.3

ESTIMATOR = record_type(
    links="i8",
    missing_share="f8",
    last_mobile="i8",
    last_frame="i8",
    last_entry=("f8", 2),
    change="f8",  # summed over pairs of frames, as is the next
    power="f8",
)
Estimator: TypeAlias = Record


def set_up(estimator: Estimator) -> None:
    estimator.missing_share, estimator.last_frame = _FIRST_VARIANCE, -2


@inlined
def observe_link(estimator: Estimator, estimate: Complexes, mean_gain: float) -> None:
    """The link must not have been chosen for its fading."""
    share = 0.0
    for row in range(len(estimate)):
        share += energy(estimate, row, estimate.shape[1]) / (estimate.size * mean_gain)
    estimator.links += 1
    step = 1.0 / min(estimator.links + _FIRST_WEIGHT, _MEMORY)
    estimator.missing_share += step * (1.0 - share - estimator.missing_share)


@inlined
def observe_change(estimator: Estimator, frame: int, mobile: int, entry: complex) -> None:
    """`entry` is one of the mobile's Ĥ, over its mean amplitude."""
    if mobile == estimator.last_mobile and frame == estimator.last_frame + 1:
        last = complex(estimator.last_entry[0], estimator.last_entry[1])
        estimator.change += abs2(entry - last)
        estimator.power += (abs2(entry) + abs2(last)) / 2
    estimator.last_mobile, estimator.last_frame = mobile, frame
    estimator.last_entry[0], estimator.last_entry[1] = entry.real, entry.imag


@kernel
def variance(estimator: Estimator) -> float:
    ageing = estimator.change / estimator.power if estimator.power > _FIRST_WEIGHT else 2.0
    correlated = 1 - ageing / 2 > _LEAST_CORRELATION
    found: float = ageing if correlated else estimator.missing_share
    return min(max(found, _LEAST_VARIANCE), _MOST_VARIANCE)
