"""Between a flat station and a learner: its observations, actions and costs."""

from typing import Any

import numpy as np

from bs_agent.flat.plugin.interface import Observation, Outcome, Station
from pco_core.kernel import Floats
from pcomimo.envs.agent import Features, Transition, checked_action

_FIRST_PRICE, _PRICE_STEP = 0.05, 2e-4
_MOST_POWER = 4
"""In budgets, so that an action of zero spends the budget."""
_MOST_RATE = 16
"""In bit/s/Hz, to which a stream's capacity is scaled."""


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
