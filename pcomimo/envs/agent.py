"""What a learner has on either radio: actions, rewards, and a trained function as a policy.

An environment and a trained function act through the same plug-in, so they cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.plugin.answers import array_of
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.radios import DEFAULT_RADIO, RADIOS

Features = NDArray[np.float32]


@dataclass(frozen=True)
class Transition:
    """One station's frame, for a reward. Pairs are (power, backhaul)."""

    station: Any
    seen: Any
    outcome: Any
    cost: float
    """The scenario's cost of the queues that the frame left."""
    used: tuple[float, float]
    """Of each budget, as a multiple of it. It is 1 for a budget of zero or without a limit."""
    prices: tuple[float, float]


def priced_cost(step: Transition) -> float:
    """The default reward: the paper's Lagrangian, negated."""
    excess = (price * (used - 1) for price, used in zip(step.prices, step.used, strict=True))
    return -(step.cost + sum(excess))


def checked_action(action: Any, size: int) -> Floats:
    values = array_of(action, "biuf")
    if values is None or values.shape != (size,) or np.isnan(values).any():
        raise ValueError(f"an action must be {size} numbers, not {action!r}")
    return np.asarray(values, float).clip(-1, 1)


def as_policy(
    function: Callable[[Features], Any], name: str = "Trained", radio: str = DEFAULT_RADIO
) -> type:
    """A plug-in's class that plays a function from an observation to an action, on that radio."""
    if radio not in RADIOS:
        raise InputError(f"radio = {radio!r}: must be one of {', '.join(RADIOS)}")
    # Its module tells where the user's own files are, which must travel with it.
    module = getattr(function, "__module__", None) or "__main__"
    agent = RADIOS[radio].load("learning").Agent
    return type(name, (agent,), {"choose": staticmethod(function), "__module__": module})
