"""Between a station and a learner: observations, actions and rewards.

An environment and a trained function both act through this one plug-in, so they cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.plugin.interface import Observation, Outcome, Station
from bs_agent.plugin.reports import array_of
from pco_core.errors import InputError
from pco_core.kernel import Floats
from pco_core.radios import DEFAULT_RADIO, RADIOS

Features = NDArray[np.float32]

_FIRST_PRICE, _PRICE_STEP = 0.05, 2e-4
_MOST_POWER = 4
"""In budgets, so that an action of zero spends the budget."""
_MOST_RATE = 16
"""In bit/s/Hz, to which a stream's capacity is scaled."""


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


def sizes(scenario: Any) -> tuple[int, int]:
    """Of an observation, and of an action."""
    ms_antennas = scenario.network.ms_antennas
    return 2 * ms_antennas + 11, ms_antennas + 2


class Agent:
    """The plug-in. It plays `action`, which an environment sets."""

    for_radio = "flat"
    seen: Observation
    features: Features
    outcome: Outcome
    used: tuple[float, float]

    def __init__(self, station: Station) -> None:
        self.station, self.action = station, np.zeros(station.ms_antennas + 2)
        limited = 0 < station.backhaul_budget_bits < np.inf
        self.prices = _FIRST_PRICE, _FIRST_PRICE * limited
        self._feedback = [False] * 6
        self._most_power = min(_MOST_POWER * station.power_budget, station.peak_power)

    def choose(self, features: Features) -> Any:
        return self.action

    def _observe(self, seen: Observation) -> Features:
        station, slots = self.station, np.zeros((2, self.station.ms_antennas))
        snrs = seen.gains * station.power_budget / station.ms_antennas
        slots[0, : len(snrs)] = np.log2(1 + snrs) / _MOST_RATE
        slots[1, : seen.common_streams] = 1
        queues = seen.queue_bits, seen.backlog_bits / max(station.mobiles, 1)
        fills = (bits / max(station.buffer_bits, 1) for bits in queues)
        roots = np.sqrt([*fills, *self.prices])
        features = np.concatenate([slots.ravel(), roots, [seen.common_usable], self._feedback])
        return np.asarray(np.minimum(features, 1), np.float32)

    def checked(self, action: Any) -> Floats:
        return checked_action(action, len(self.action))

    def decide(self, seen: Observation) -> tuple[Floats, list[float]]:
        self.seen, self.features = seen, self._observe(seen)
        station, common = self.station, seen.common_streams
        shares = (self.checked(self.choose(self.features)) + 1) / 2
        powers = shares[: len(seen.gains)] ** 2 * self._most_power / station.ms_antennas
        capacities = np.minimum(np.log2(1 + seen.gains * powers), station.max_rate)
        # Private bits go first, as they need no backhaul.
        queued = seen.queue_bits / station.bits_per_rate
        private_rate = min(shares[-1] * capacities[common:].sum(), queued)
        common_rate = min(shares[-2] * capacities[:common].sum(), queued - private_rate)
        common_rate *= station.backhaul_budget_bits > 0
        powers[:common] *= common_rate > 0
        powers[common:] *= private_rate > 0
        return powers, [common_rate, private_rate]

    def learn(self, outcome: Outcome) -> None:
        budget_bits = self.station.backhaul_budget_bits
        shared = outcome.backhaul_bits / budget_bits if 0 < budget_bits < np.inf else 1.0
        self.outcome, self.used = outcome, (outcome.power / self.station.power_budget, shared)
        power, backhaul = (
            min(max(price + _PRICE_STEP * (used - 1), 0.0), 1.0)
            for price, used in zip(self.prices, self.used, strict=True)
        )
        self.prices = power, backhaul
        sent = (bits > 0 for bits in outcome.sent_bits)
        self._feedback = [*sent, *outcome.acknowledged, *outcome.near]


def transition(
    station: Any, settings: Any, prices: tuple[float, float], scenario: Any
) -> Transition:
    agent, bits = station.plug_in, int(station.state["backlog_bits"][0])
    by_threshold = settings.control["cost"] == "threshold"
    cost = bits >= settings.threshold_bits if by_threshold else bits / settings.buffer_bits
    cost *= settings.control["weight"]
    return Transition(agent.station, agent.seen, agent.outcome, cost, agent.used, prices)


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
