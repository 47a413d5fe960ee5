"""A base station as a party to the protocol."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bs_agent.blocks import assemble, commit, new_outstanding, settle
from bs_agent.buffers import MessageBuffers, OverlappingBuffers, new_arrays, new_coverage
from bs_agent.flows.figures import cell_figures, harq_counts, packet_figures, traffic_figures
from bs_agent.flows.link_failure import LEAST_USEFUL_RATE, patience_frames
from bs_agent.flows.packets import PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES, FLOW_TOTALS
from bs_agent.flows.schedulers import SCHEDULERS
from bs_agent.flows.sources import Sources
from bs_agent.policies.table import POLICIES
from bs_agent.state import FIRST_ROW, STATION, Shares
from bs_agent.station import steps_for, transmit
from pco_core.kernel import bind, from_plain, packed, to_plain, unpack
from pco_core.messages import (
    Csit,
    DataDelivery,
    DataShare,
    Feedback,
    Message,
    StateDelivery,
    StateShare,
    Transmission,
)
from pco_core.recordings import PacketTrace
from pco_core.slices import StationSlice
from pco_core.tally import difference
from pco_core.units import ratio

_FIRST_SIR = 10
"""A guess that stands until a mobile's first report."""
_BIT_COUNTS = ("arrived_bits", "delivered_bits", "dropped_bits")


class BaseStation:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None = None) -> None:
        self._settings = settings
        self._cell, self.policy = settings.cell, POLICIES[settings.policy]
        self.state, self.policy_state = (
            np.zeros(1, STATION),
            np.zeros(1, self.policy.member("STATE")),
        )
        self.coverage, self.log = new_coverage(settings)
        self.shares, self.beamformer, self.radio = new_arrays(settings)
        self._mobiles = settings.network.neighbourhoods.mobiles(settings.cell)
        self._set_up(self.state[0])
        self._reported = self._totals("totals")
        self._sources = Sources(settings, trace)
        self._sources.open_batch(self.log, 0)
        self.catch_up()
        self._offered_streams = 0
        self._handlers: dict[type, Callable[[Any], Sequence[Message]]] = {
            Csit: self._share_state,
            StateDelivery: self._share_data,
            DataDelivery: self._transmit,
            Feedback: self._finish,
        }

    def _set_up(self, station: Any) -> None:
        settings, network = self._settings, self._settings.network
        sets, count = network.neighbourhoods, len(self._mobiles)
        near, listeners = sets.neighbours[self._cell], sets.listeners[self._cell]
        station.place, station.cells = near.index(self._cell), len(near)
        station.mobiles, station.first_mobile = count, self._mobiles.start
        station.listeners = len(listeners)
        station.first_listener = first = bisect_left(listeners, self._mobiles.start)
        station.overlapping = self.policy.overlapping
        station.names_ahead = sets.named and len(sets.clusters[self._cell]) > 1
        station.scheduler = SCHEDULERS.index(settings.control["scheduler"])
        station.aligned, station.max_rate = network.aligned, network.max_rate
        station.peak_power, station.circuit_power = settings.peak_power, settings.circuit_power
        has_peak = math.isfinite(settings.peak_power)
        station.full_power = settings.peak_power if has_peak else settings.power_budget
        station.warmup_frames = network.warmup_frames

        self.coverage.flows["interference"] = 1
        flows = self.coverage.flows[:count]
        flows["buffer_bits"] = settings.buffer_bits // max(count, 1)
        flows["threshold_bits"] = settings.threshold_bits // max(count, 1)
        flows["mean_gain"] = settings.listener_gains[first : first + count]
        flows["mean_bits"] = flows["gain_factor"] = 1
        if sets.has_outside:
            flows["interference"] += flows["mean_gain"] * station.full_power / _FIRST_SIR
        if settings.traffic.full_buffer:
            flows["full_buffer"], flows["queue_bits"] = True, flows["buffer_bits"]
        station.backlog_bits = flows["queue_bits"].sum()
        self.outstanding = new_outstanding(station, settings)
        station.bs_antennas = network.bs_antennas
        station.least_useful_bits = LEAST_USEFUL_RATE * network.bits_per_rate
        # Without HARQ, only a scheduler that favours the least served can be captured.
        fair = self.policy.overlapping or settings.control["scheduler"] == "proportional-fair"
        if (count > 1 and fair) or (network.nr and (count > 1 or sets.has_outside)):
            station.link_failure_frames = patience_frames(station.harq_transmissions)
        self._holds_blocks = network.holds_blocks
        self.policy.member("set_up")(station, self.policy_state[0], settings)

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _buffers(self) -> MessageBuffers:
        arrays = self.coverage, self.shares, self.beamformer, self.radio
        overlapping = self._settings.network.neighbourhoods.overlapping
        return (OverlappingBuffers if overlapping else MessageBuffers)(self._settings, *arrays)

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        near = self.state["cells"][0]
        parts: list[Any] = [part[:near] for part in self.shares]
        shares = Shares(*parts)
        return self.state, self.policy_state, self.coverage, shares, self.beamformer

    @cached_property
    def _open_frame(self) -> Callable[[], None]:
        return bind(steps_for(self.policy).open_frame, *self._arrays)

    @cached_property
    def _plan(self) -> Callable[[bool], tuple[int, int]]:
        return bind(steps_for(self.policy).plan, *self._arrays, self.radio, rest=(False,))

    @cached_property
    def _weigh_antennas(self) -> Callable[[bool, bool], tuple[int, int, int]]:
        return bind(transmit, self.state, self.beamformer, self.radio, rest=(False, False))

    @cached_property
    def _take_feedback(self) -> Callable[..., float]:
        arrays = self.state, self.policy_state, self.coverage.flows, self.log
        return bind(steps_for(self.policy).finish, *arrays, rest=((*[False] * 4, 0.0),))

    @cached_property
    def _commit(self) -> Callable[[int], tuple[int, int]]:
        arrays = self.coverage.flows, self.outstanding, self.beamformer, self.radio
        return bind(commit, self.state, *arrays, rest=(0,))

    @cached_property
    def _assemble(self) -> Callable[[], int]:
        return bind(assemble, self.state, self.outstanding, self.beamformer, self.radio)

    @cached_property
    def _settle(self) -> Callable[[bool, bool], None]:
        return bind(settle, self.state, self.coverage.flows, self.outstanding, rest=(False, False))

    def load_kernels(self) -> None:
        steps = ["_plan", "_open_frame", "_weigh_antennas", "_take_feedback"]
        steps += ["_commit", "_assemble", "_settle"] * self._holds_blocks
        # Stations that start together compile these from both ends.
        for name in steps[:: -1 if self._cell % 2 else 1]:
            getattr(self, name)

    def varying_steps(self) -> list[Callable[..., Any]]:
        """The kernels that depend on the policy, and then any that hold blocks."""
        steps: list[Any] = [self._open_frame, self._plan, self._take_feedback]
        return steps + ([self._commit, self._assemble, self._settle] if self._holds_blocks else [])

    def handle(self, message: Csit | StateDelivery | DataDelivery | Feedback) -> Sequence[Message]:
        return self._handlers[type(message)](message)

    def cause_of(self, error: Exception) -> Exception:
        """Of an error that one of the station's kernels raised."""
        return error

    def _share_state(self, message: Csit) -> tuple[StateShare]:
        self._buffers.put_csit(message.csit)
        self._open_frame()
        return (self._buffers.own_share(message.frame, self._cell, self.power_price),)

    def _share_data(self, message: StateDelivery) -> tuple[DataShare]:
        self._buffers.put_shares(message.shares)
        self._offered_streams, bits = self._plan(message.links_up)
        if self._holds_blocks:
            self._offered_streams, bits = self._commit(self._offered_streams)
        block = self._buffers.own_block(self._offered_streams)
        return (DataShare(message.frame, self._cell, bits, *block),)

    def _transmit(self, message: DataDelivery) -> tuple[Transmission]:
        self._buffers.put_blocks(message.blocks)
        grants = b""
        if self._holds_blocks:
            self._offered_streams = self._assemble()
            grants = self.outstanding.grants.tobytes() if self._settings.network.nr else b""
        common_bits, private_bits, mobile = self._weigh_antennas(message.granted, message.lost)
        sent = common_bits, private_bits, *self._buffers.radiated(), self._offered_streams, mobile
        return (Transmission(message.frame, self._cell, *sent, grants),)

    def _finish(self, message: Feedback) -> tuple[()]:
        if self._holds_blocks:
            self._settle(message.common_ack, message.private_ack)
        self.power_price = self._take_feedback(message[2:])
        if (message.frame + 1) % BATCH_FRAMES == 0:
            self.catch_up()
        return ()

    def catch_up(self) -> None:
        """Follow frames that ran on `state` directly. They must not pass the end of a batch."""
        # By name, not by attribute, for which NumPy first walks the whole nested type.
        self.power_price = float(self.state["power_price"][0])
        self._sources.catch_up(self.log, int(self.state["frame"][0]))

    def _totals(self, which: str) -> dict[str, Any]:
        """The station's own, with its mobiles' summed."""
        flows = self.coverage.flows[which]
        sums = {name: sum(flows[name].tolist()) for name in FLOW_TOTALS.names or ()}
        return {**to_plain(self.state[which][0]), **sums}

    def report(self) -> dict[str, Any]:
        totals, count = self._totals("totals"), len(self._mobiles)
        recent, self._reported = difference(totals, self._reported), totals
        record = {"queue_bits": int(self.state["backlog_bits"][0])}
        record |= cell_figures(recent, count, self._settings.network.frame_ms)
        if self._settings.network.neighbourhoods.named:
            record["busy_mobiles"] = int(np.count_nonzero(self.coverage.flows["queue_bits"]))
        return {**record, **self.policy.member("report")(self.policy_state[0])}

    def _mobile_results(self, flow: Any, ledger: PacketLedger, start: str) -> dict[str, Any]:
        station, frame_ms = self.state[0], self._settings.network.frame_ms
        totals, frames = to_plain(flow.totals), int(station.frame - station[start].frames)
        counts = {name: totals[name] for name in _BIT_COUNTS}
        counts["arrived_bits"] += int(flow.buffer_bits * flow.full_buffer)
        figures = packet_figures([ledger], frame_ms, int(station.frame))
        del figures["packet_delay_percentiles"], figures["estimated_packet_delays"]
        figures["user_mbps"] = figures["user_mbps"]["mean"]
        span = difference(totals, to_plain(flow[start]))
        return {
            "cell": self._cell,
            **counts,
            "queued_bits": int(flow.queue_bits),
            **traffic_figures(span, frames, frame_ms),
            "idle_fraction": ratio(span["empty_frames"], frames),
            **figures,
            "longest_stall_ms": int(flow.stall.longest_frames) * frame_ms,
        }

    def results(self) -> dict[str, Any]:
        """The cell's figures, its `mobiles`', and their `ledgers` for those of the network."""
        station, frame_ms = self.state[0], self._settings.network.frame_ms
        start = "warmup_totals" if station.frame >= station.warmup_frames else "totals"
        span = difference(self._totals("totals"), self._totals(start))
        ledgers = self._sources.ledgers(self.log, int(station.frame))
        pairs = zip(self.coverage.flows, ledgers, strict=False)
        mobiles = [self._mobile_results(flow, ledger, start) for flow, ledger in pairs]
        sending_frames = span["price_limited_frames"] + span["flat_out_frames"]
        return {
            **{name: sum(own[name] for own in mobiles) for name in (*_BIT_COUNTS, "queued_bits")},
            **cell_figures(span, len(mobiles), frame_ms),
            **packet_figures(ledgers, frame_ms, int(station.frame)),
            "idle_fraction": ratio(span["idle_frames"], span["frames"]),
            "peak_power": float(station.most_radiated),
            "longest_stall_ms": int(station.stall.longest_frames) * frame_ms,
            "price_limited_fraction": ratio(span["price_limited_frames"], sending_frames),
            "backhaul_priced_fraction": ratio(span["backhaul_priced_frames"], span["frames"]),
            "harq": harq_counts(self.outstanding.totals[0], self.outstanding.schemes),
            "digest": f"{station.digest:016x}",
            "mobiles": mobiles,
            "ledgers": [ledger.to_plain() for ledger in ledgers],
        }

    def _held_records(self) -> list[Any]:
        held = self.outstanding
        return [held.blocks, held.plans, held.schemes, held.totals] * self._holds_blocks

    def snapshot(self) -> dict[str, Any]:
        near = self.state["cells"][0]
        return {
            "station": to_plain(self.state[0]),
            "policy": to_plain(self.policy_state[0]),
            "flows": to_plain(self.coverage.flows[: len(self._mobiles)]),
            "power_prices": self.shares.power_prices[:near].tolist(),
            "bids": self.shares.bids[:near].tolist(),
            "named": self.shares.mobiles[:near, :FIRST_ROW].tolist(),
            **self._sources.snapshot(self.log, int(self.state["frame"][0])),
            "reported": self._reported,
            "outstanding": [*map(to_plain, self._held_records())],
            "planned_weights": packed([self.outstanding.weights]),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        near = self.state["cells"][0]
        from_plain(self.state[0], snapshot["station"])
        from_plain(self.policy_state[0], snapshot["policy"])
        from_plain(self.coverage.flows[: len(self._mobiles)], snapshot["flows"])
        self.shares.power_prices[:near] = snapshot["power_prices"]
        self.shares.bids[:near] = snapshot["bids"]
        self.shares.mobiles[:near, :FIRST_ROW] = snapshot["named"]
        self._sources.restore(self.log, snapshot["station"]["frame"], snapshot)
        for records, plain in zip(
            self._held_records(), snapshot.get("outstanding", ()), strict=True
        ):
            from_plain(records, plain)
        if self._holds_blocks:
            unpack([self.outstanding.weights], snapshot["planned_weights"])
        self._reported |= snapshot["reported"]
        self.catch_up()
