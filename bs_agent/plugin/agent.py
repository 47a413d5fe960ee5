"""A base station that asks a plug-in for its powers and rates."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bs_agent.agent import BaseStation
from bs_agent.plugin.answers import BadAnswer, checked_decision, checked_price, checked_report
from bs_agent.plugin.interface import Code, Observation, Outcome, Station
from pco_core.errors import RunError, raised_words
from pco_core.messages import Csit, Feedback, StateShare, agent_name
from pco_core.randomness import generator
from pco_core.recordings import PacketTrace
from pco_core.slices import StationSlice
from pco_core.stream_slots import COMMON, PRIVATE
from pco_core.units import whole_bits


def _station(settings: StationSlice) -> Station:
    network = settings.network
    cluster = network.neighbourhoods.clusters[settings.cell]
    return Station(
        cell=cluster.index(settings.cell),
        cells=len(cluster),
        bs_antennas=network.bs_antennas,
        ms_antennas=network.ms_antennas,
        frame_ms=network.frame_ms,
        bits_per_rate=network.bits_per_rate,
        buffer_bits=settings.buffer_bits
        // max(network.neighbourhoods.mobile_counts[settings.cell], 1),
        power_budget=settings.power_budget,
        circuit_power=settings.circuit_power,
        backhaul_budget_bits=settings.backhaul_budget_bits,
        near_window=2 / settings.control["sharpness"],
        random=generator(settings.policy_key),
    )


class PluginStation(BaseStation):
    def __init__(self, settings: StationSlice, trace: PacketTrace | None, code: Code) -> None:
        super().__init__(settings, trace)
        self._code, self._name, self._frame = code, settings.control["policy"], 0
        with self._blamed():
            self._policy = code.load()(_station(settings))
        self._frozen()  # Better to fail now than at the first checkpoint.

    @contextmanager
    def _blamed(self, stage: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, BadAnswer) else raised_words(error)
            where = f"policy {self._name}, cell {self._cell}, frame {self._frame}"
            raise RunError(f"{where}: {stage}{cause}", agent_name("bs", self._cell)) from error

    def _share_state(self, message: Csit) -> tuple[StateShare]:
        self._frame = message.frame
        with self._blamed():
            self.power_price = checked_price(getattr(self._policy, "power_price", 0))
        self.state["power_price"] = self.power_price
        return super()._share_state(message)

    def _observation(self) -> Observation:
        shares, streams, network = self._arrays[3], self.state["streams"][0], self._settings.network
        count, cells, tx = int(streams["end"]), len(shares.heard), network.bs_antennas
        # A missed share's last value is still there, and must not pass for this frame's.
        csit = np.where(shares.heard[:, None, None, None], shares.csit[:, :cells], 0)
        beams = self.beamformer.beams[:count, : cells * tx].reshape(count, cells, tx)
        return Observation(
            frame=self._frame,
            queue_bits=int(self.state["queue_bits"][0]),
            common_streams=int(streams["common_end"]),
            common_usable=bool(streams["common_usable"]),
            gains=streams["gain"][:count].copy(),
            prices=streams["price"][:count].copy(),
            beams=beams.copy(),
            csit=csit.swapaxes(0, 1),
            heard=shares.heard.copy(),
            power_prices=shares.power_prices.copy(),
        )

    def _decide(self, links_up: bool) -> tuple[int, int]:
        offered_streams, _ = super()._decide(links_up)
        seen = self._observation()
        common, count = seen.common_streams, len(seen.gains)
        with self._blamed():
            powers, rates = checked_decision(self._policy.decide(seen), count)
        if not offered_streams:
            powers[:common] = rates[COMMON] = 0
        if count == common:
            rates[PRIVATE] = 0
        bits = [whole_bits(rate * self._settings.network.bits_per_rate) for rate in rates.tolist()]
        action = self.state["action"][0]
        action["power"][:count] = self.radio.powers[self.state["place"][0], :count] = powers
        action["bits"] = bits
        return offered_streams, bits[COMMON]

    def _finish(self, message: Feedback) -> tuple[()]:
        state = self.state[0]
        arrived_bits = self.coverage.flows["totals"]["arrived_bits"]
        arrived_before = sum(arrived_bits.tolist())
        sent_bits = tuple(state["action"]["bits"].tolist())
        super()._finish(message)
        outcome = Outcome(
            frame=message.frame,
            sent_bits=sent_bits,
            acknowledged=(message.common_ack, message.private_ack),
            near=(message.common_near, message.private_near),
            power=float(state["consumed_power"]),
            backhaul_bits=int(state["backhaul_bits"]),
            arrived_bits=sum(arrived_bits.tolist()) - arrived_before,
        )
        with self._blamed():
            if hasattr(self._policy, "learn"):
                self._policy.learn(outcome)
        return ()

    def report(self) -> dict[str, Any]:
        record = super().report()
        with self._blamed():
            if hasattr(self._policy, "power_price"):
                record["power_price"] = checked_price(self._policy.power_price)
            if hasattr(self._policy, "report"):
                record["policy"] = checked_report(self._policy.report())
        return record

    def _frozen(self) -> bytes:
        with self._blamed("cannot be checkpointed: "):
            return self._code.freeze(self._policy)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"plugin": self._frozen()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._frame = snapshot["station"]["frame"]
        with self._blamed("cannot be restored: "):
            self._policy = self._code.thaw(snapshot["plugin"])
