"""The CSIT's error variance v, as a share of a link's mean gain, learned from the CSIT itself.

Let c(k) be the correlation of estimates k frames apart.

- An estimate that is k frames old tells c(k)² of the channel's power.
- A noisy one has 1 − v of the mean gain, which the mobiles report. That mean settles slowly if the
  channel fades slowly. But then c(k) = (1 − v)·ρ(k), with a smooth ρ(0) = 1, and c(1), c(2) and
  c(3) are extrapolated to k = 0.
"""

from typing import TypeAlias

from bs_agent.flat.policies.priced import correlation
from bs_agent.flat.policies.priced.correlation import CORRELATOR
from bs_agent.flat.policies.priced.correlation import correlation as measured
from pco_core.flat.linalg import energy
from pco_core.kernel import Complexes, Record, inlined, kernel, record_type

_FIRST_VARIANCE, _FIRST_WEIGHT = 0.05, 100
_LEAST_VARIANCE = 0.005
_MEMORY = 20_000
_LEAST_CORRELATION, _MOST_FALL = 0.35, 0.3
"""Fading is slow while c(1) is above the first, and c(1) − c(2) below the second."""

ESTIMATOR = record_type(
    age_frames="i8",
    links="i8",
    missing_share="f8",
    correlators=(CORRELATOR, 3),  # at 1, 2 and 3 frames; or the first alone, at the CSIT's age
)
Estimator: TypeAlias = Record


def set_up(estimator: Estimator, age_frames: int) -> None:
    estimator.missing_share, estimator.age_frames = _FIRST_VARIANCE, age_frames
    for index, correlator in enumerate(estimator.correlators):
        correlation.set_up(correlator, age_frames or index + 1)


@inlined
def observe_power(estimator: Estimator, estimate: Complexes, mean_gain: float) -> None:
    """The link must not have been chosen for its fading."""
    share = 0.0
    for row in range(len(estimate)):
        share += energy(estimate, row, estimate.shape[1]) / (estimate.size * mean_gain)
    estimator.links += 1
    step = 1.0 / min(estimator.links + _FIRST_WEIGHT, _MEMORY)
    estimator.missing_share += step * (1.0 - share - estimator.missing_share)


@inlined
def observe_change(
    estimator: Estimator, frame: int, mobile: int, estimate: Complexes, amplitude: float
) -> None:
    for index in range(1 if estimator.age_frames else len(estimator.correlators)):
        correlation.observe(estimator.correlators[index], frame, mobile, estimate, amplitude)


@kernel
def variance(estimator: Estimator) -> float:
    first, second = measured(estimator.correlators[0]), measured(estimator.correlators[1])
    third = measured(estimator.correlators[2])
    found: float = estimator.missing_share
    if estimator.age_frames:
        found = 1.0 - first**2
    elif first > _LEAST_CORRELATION and first - second < _MOST_FALL and third > 0:
        # These weights cancel the terms of ρ in k² and k⁴.
        found = 1.0 - (15 * first - 6 * second + third) / 10
    return min(max(found, _LEAST_VARIANCE), 1.0)
