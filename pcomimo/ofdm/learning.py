"""Between an OFDM station and a learner. It steers `priced`: the weights, the power and sharing.

An action holds from the slot after the one that was observed, since bids go out before that.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bs_agent.ofdm.agent import Station as StationAgent
from bs_agent.ofdm.plugin import Grant, Layers, Priced, Station, View
from bs_agent.ofdm.policies.precoding import beam_powers
from pco_core.kernel import Complex64s, Floats
from pco_core.ofdm.slices import StationSlice
from pco_core.units import bits_to_mbps
from pcomimo.envs.agent import Features, Transition, checked_action
from pcomimo.scenarios.keys import Scenario

PLACES = 16
"""Of mobiles, in an observation and an action. A cell's further mobiles keep their weights."""
_MOST_WEIGHT_FACTOR, _MOST_BACK_OFF_DB, _MOST_DB = 10, 20, 60


@dataclass(frozen=True)
class Outcome:
    frame: int
    delivered_bits: int
    power: float
    """As a share of the station's."""
    backhaul_bits: int


def sizes(scenario: Scenario) -> tuple[int, int]:
    """Of an observation, and of an action."""
    return 4 * PLACES + 2, PLACES + 2


class Agent(Priced):
    """The plug-in. It plays `action`, which an environment sets."""

    features: Features
    prices = 0.0, 0.0

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.action = self.playing = np.zeros(PLACES + 2)
        self.totals = 0, 0.0, 0

    def carry_on(self, earlier: "Agent") -> None:
        for name in vars(earlier).keys() & {"action", "playing", "totals", "features"}:
            setattr(self, name, getattr(earlier, name))

    def choose(self, features: Features) -> Any:
        return self.action

    def checked(self, action: Any) -> Floats:
        return checked_action(action, len(self.action))

    def _observe(self, view: View) -> Features:
        peak_bits = self.station.carrier.resource_blocks * self.station.carrier.data_elements * 30
        sinr_db = 10 * np.log10(1 + beam_powers(view.csi.rows[0, :, 0]) / self.link.interference)
        parts = (
            view.ready,
            np.log10(1 + view.queue_bits) / 8,
            self.scheduler.mean_bits / peak_bits,
            sinr_db / _MOST_DB,
        )
        own = np.zeros((len(parts), PLACES))
        own[:, : len(view.ready)] = np.array(parts)[:, :PLACES]
        busy = view.heard.sounding.sum() / max(len(view.heard.sounding), 1)
        return np.append(own, [busy, self.sharing.price > 0]).clip(0, 1).astype(np.float32)

    def bid(self, view: View) -> Mapping[int, bytes]:
        self.playing = self.action
        bids = super().bid(view)
        self.features = self._observe(view)
        self.action = self.checked(self.choose(self.features))
        return bids

    def weights(self, view: View) -> Floats:
        weights = super().weights(view)
        weights[:PLACES] *= _MOST_WEIGHT_FACTOR ** self.playing[: min(len(weights), PLACES)]
        return weights

    def powers(self, view: View, layers: Layers) -> Floats:
        return np.asarray(
            super().powers(view, layers) * 10 ** (min(self.playing[-2], 0) * _MOST_BACK_OFF_DB / 10)
        )

    def grants(self, view: View, layers: Layers, beams: Complex64s) -> list[Grant]:
        self.sharing.eagerness = 1 + self.playing[-1]
        return super().grants(view, layers, beams)


def transition(
    station: StationAgent, settings: StationSlice, prices: tuple[float, float], scenario: Scenario
) -> Transition:
    """The cost is the share of the buffers that is full; with full buffers, minus the bit/s/Hz."""
    agent = station.plug_in
    network = settings.network
    sums = station.queues.account["totals"]
    power = network.powers[settings.cell]
    totals = (
        station.queues.totals()["delivered_bits"],
        float(sums["power"]) / power,
        int(sums["backhaul_bits"]),
    )
    outcome = Outcome(
        station.queues.frame - 1,
        totals[0] - agent.totals[0],
        totals[1] - agent.totals[1],
        totals[2] - agent.totals[2],
    )
    agent.totals = totals
    budget_bits = settings.backhaul_budget_bits
    cost = station.queues.flows["queue_bits"].sum() / settings.buffer_bits
    if any(own.full_buffer for own in settings.traffic):
        goodput_mbps = bits_to_mbps(outcome.delivered_bits, 1, network.frame_ms)
        cost = -goodput_mbps / scenario.network.bandwidth_mhz
    used = outcome.power, outcome.backhaul_bits / budget_bits if 0 < budget_bits < np.inf else 1.0
    return Transition(agent.station, agent.features, outcome, float(cost), used, prices)
