"""A base station that asks a plug-in for its decisions."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from bs_agent.flat.agent import BaseStation
from bs_agent.flat.plugin import answers
from bs_agent.flat.plugin.interface import Mobiles, Observation, Outcome, Station
from bs_agent.plugin.answers import BadAnswer, checked_report
from bs_agent.plugin.code import Code, taken_by
from pco_core.errors import RunError, raised_words
from pco_core.flat.indirect import Callback
from pco_core.flat.slices import StationSlice
from pco_core.protocol import COMMON, PRIVATE, Message, StateDelivery, agent_name
from pco_core.randomness import generator
from pco_core.recordings import PacketTrace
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
        mobiles=network.neighbourhoods.mobile_counts[settings.cell],
        peak_power=settings.peak_power,
        max_rate=network.max_rate,
    )


class PluginStation(BaseStation):
    def __init__(self, settings: StationSlice, trace: PacketTrace | None, code: Code) -> None:
        super().__init__(settings, trace)
        self._code, self._name = code, settings.control["policy"]
        self._failure: BaseException | None = None
        # In the order of the questions in `policies/external.py`.
        self._steps = self._pick, self._bid, self._decide, self._learn
        self._callback = Callback(self._answer)
        with self._blamed():
            policy = code.load()
            parameters = taken_by(policy, settings.control["parameters"])
            self._adopt(policy(_station(settings), **parameters))
        self._frozen()  # Better to fail now than at the first checkpoint.

    def _adopt(self, plug_in: Any) -> None:
        self.plug_in, state = plug_in, self.policy_state
        state["callback"] = ctypes.cast(self._callback, ctypes.c_void_p).value
        state["picks"] = hasattr(plug_in, "pick_mobile")
        if state["picks"]:
            self.state["link_failure_frames"] = 0  # Its choice is never overruled.
        state["bids"] = self._settings.network.bid_numbers[self._cell] > 0
        self._take_price()

    def _take_price(self) -> None:
        self.power_price = answers.checked_price(getattr(self.plug_in, "power_price", 0))
        self.state["power_price"] = self.power_price

    def _blame(self, error: BaseException, stage: str = "") -> RunError:
        cause = str(error) if isinstance(error, BadAnswer) else raised_words(error)
        where = f"policy {self._name}, cell {self._cell}, frame {self.state['frame'][0]}"
        blamed = RunError(f"{where}: {stage}{cause}", agent_name("bs", self._cell))
        blamed.__cause__ = error
        return blamed

    @contextmanager
    def _blamed(self, stage: str = "") -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise self._blame(error, stage) from error

    @cached_property
    def _views(self) -> Any:
        """Made at first use, as the compiled loop moves the arrays. A field's look-up is slow."""
        station, question, shares = self.state[0], self.policy_state, self._arrays[3]
        network, cells = self._settings.network, len(shares.heard)
        beams = self.beamformer.beams[: network.ms_antennas, : cells * network.bs_antennas]
        return SimpleNamespace(
            peer_index=int(station.peer_index),
            answer=question["answer"],
            **{name: question[name] for name in ("frame", "served", "situation", "outcome")},
            power_price=self.state["power_price"],
            gains=station.streams["gain"],
            prices=station.streams["price"],
            powers=station.action["power"],
            bits=station.action["bits"],
            beams=beams.reshape(len(beams), cells, -1),
            csit=shares.csit[:, :cells].swapaxes(0, 1),
            shares=shares,
        )

    def _answer(self, question: int) -> None:
        """Compiled code calls this, and cannot pass an exception on."""
        try:
            views = self._views
            views.answer[0] = self._steps[question](views) or 0
        except BaseException as error:
            self._failure = error

    def cause_of(self, error: Exception) -> Exception:
        failure, self._failure = self._failure, None
        if isinstance(failure, KeyboardInterrupt):
            raise failure from None
        return self._blame(failure) if failure else error

    def handle(self, message: Any) -> Sequence[Message]:
        try:
            return super().handle(message)
        except RuntimeError as error:
            cause = self.cause_of(error)
        raise cause

    def preview(self, message: StateDelivery) -> None:
        """Have the plug-in decide on a delivery, and keep nothing of it."""
        before = self.state.copy()
        self._buffers.put_shares(message.shares)
        self._plan(message.links_up)
        self.state[...] = before

    def _own_mobiles(self, views: Any) -> Mobiles:
        flows, first = self.coverage.flows[: len(self._mobiles)], self.state["first_listener"][0]
        names = "queue_bits", "mean_bits", "mean_gain", "interference"
        queue_bits, mean_bits, gains, interference = (flows[name].copy() for name in names)
        # An engine need not draw the CSIT of a mobile that has no data.
        csit = np.where(queue_bits[:, None, None], self.coverage.estimates[first:][: len(flows)], 0)
        frame, served = views.frame.item(), views.served.item()
        return Mobiles(frame, served, queue_bits, mean_bits, gains, interference, csit)

    def _pick(self, views: Any) -> int:
        pick = self.plug_in.pick_mobile(self._own_mobiles(views))
        return answers.checked_mobile(pick, self.coverage.flows["queue_bits"][: len(self._mobiles)])

    def _bid(self, views: Any) -> None:
        count = self._settings.network.bid_numbers[self._cell]
        bid = self.plug_in.make_bid(self._own_mobiles(views))
        views.shares.bids[views.peer_index, :count] = answers.checked_bid(bid, count)

    def _take_beams(self, views: Any, answer: Any) -> tuple[int, int]:
        beams, common = answers.checked_beams(answer, views.beams.shape, views.peer_index)
        views.beams[: len(beams)], streams = beams, self.state["streams"]
        streams["common_end"], streams["end"] = common, len(beams)
        return common, len(beams)

    def _decide(self, views: Any) -> None:
        queue_bits, backlog_bits, common, count, usable, interference = views.situation.item()
        shares, network = views.shares, self._settings.network
        # A missed share's last value is still there, and must not pass for this frame's.
        csit = views.csit.copy() if usable else np.where(shares.heard[:, None, None], views.csit, 0)
        seen = Observation(
            frame=views.frame.item(),
            queue_bits=queue_bits,
            common_streams=common,
            common_usable=usable,
            gains=views.gains[:count].copy(),
            prices=views.prices[:count].copy(),
            beams=views.beams[:count].copy(),
            csit=csit,
            heard=shares.heard.copy(),
            power_prices=shares.power_prices.copy(),
            mobile=views.served.item(),
            backlog_bits=backlog_bits,
            interference=interference,
            bids=shares.bids.copy(),
        )
        answer = self.plug_in.decide(seen)
        if network.chosen_streams[self._cell]:
            (common, count), answer = self._take_beams(views, answer), answer[:2]
        powers, rates = answers.checked_decision(answer, count)
        if not (usable and common):
            powers[:common], rates[COMMON] = [0] * common, 0
        if count == common:
            rates[PRIVATE] = 0
        views.powers[:count] = powers
        views.bits[:] = [whole_bits(rate * network.bits_per_rate) for rate in rates]

    def _learn(self, views: Any) -> None:
        plug_in = self.plug_in
        if hasattr(plug_in, "learn"):
            result = dict(zip(views.outcome.dtype.names, views.outcome.item(), strict=True))
            outcome = Outcome(
                frame=views.frame.item(),
                sent_bits=(result["common_bits"], result["private_bits"]),
                acknowledged=(result["common_ack"], result["private_ack"]),
                near=(result["common_near"], result["private_near"]),
                power=result["power"],
                backhaul_bits=result["backhaul_bits"],
                arrived_bits=result["arrived_bits"],
            )
            plug_in.learn(outcome)
        if hasattr(plug_in, "power_price"):
            views.power_price[0] = answers.checked_price(plug_in.power_price)

    def report(self) -> dict[str, Any]:
        record = super().report()
        with self._blamed():
            if hasattr(self.plug_in, "power_price"):
                record["power_price"] = answers.checked_price(self.plug_in.power_price)
            if hasattr(self.plug_in, "report"):
                record["policy"] = checked_report(self.plug_in.report())
            self._take_price()
        return record

    def _frozen(self) -> bytes:
        with self._blamed("cannot be checkpointed: "):
            return self._code.freeze(self.plug_in)

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"policy": {}, "plugin": self._frozen()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        with self._blamed("cannot be restored: "):
            self._adopt(self._code.thaw(snapshot["plugin"]))
