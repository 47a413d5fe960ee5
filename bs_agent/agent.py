"""A base station as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bs_agent.buffers import MessageBuffers, new_arrays
from bs_agent.flows.figures import packet_figures, span_figures
from bs_agent.flows.packets import PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.traffic import draw_packets
from bs_agent.policies.table import POLICIES
from bs_agent.state import STATION, Station
from bs_agent.station import steps_for, transmit
from pco_core.kernel import bind, from_plain, to_plain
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


class BaseStation:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None = None) -> None:
        self._settings, self._trace = settings, trace
        self._cell, self.policy = settings.cell, POLICIES[settings.policy]
        self.state, self.policy_state = (
            np.zeros(1, STATION),
            np.zeros(1, self.policy.member("STATE")),
        )
        self.shares, self.beamformer, self.radio = new_arrays(settings.network)
        self._set_up(self.state[0])
        self._reported = to_plain(self.state[0].totals)
        self._ledger = PacketLedger(
            settings.network.warmup_frames, settings.traffic.delay_budget_frames
        )
        self._open_batch(0)
        self.catch_up()
        self._offered_streams = 0
        self._handlers: dict[type, Callable[[Any], Sequence[Message]]] = {
            Csit: self._share_state,
            StateDelivery: self._share_data,
            DataDelivery: self._transmit,
            Feedback: self._finish,
        }

    def _set_up(self, station: Station) -> None:
        settings = self._settings
        station.cell, station.cells = settings.cell, settings.network.cells
        station.aligned = settings.network.aligned
        station.warmup_frames = settings.network.warmup_frames
        station.buffer_bits = settings.buffer_bits
        station.threshold_bits = settings.threshold_bits
        station.circuit_power = settings.circuit_power
        station.full_buffer = settings.traffic.full_buffer
        if station.full_buffer:
            station.queue_bits = settings.buffer_bits
        self.policy.member("set_up")(station, self.policy_state[0], settings)

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _buffers(self) -> MessageBuffers:
        return MessageBuffers(self._cell, self.shares, self.beamformer, self.radio)

    @cached_property
    def _open_frame(self) -> Callable[[], None]:
        arrays = self.state, self.policy_state, self.shares, self.beamformer
        return bind(steps_for(self.policy).open_frame, *arrays)

    @cached_property
    def _plan(self) -> Callable[[bool], tuple[int, int]]:
        arrays = self.state, self.policy_state, self.shares, self.beamformer, self.radio
        return bind(steps_for(self.policy).plan, *arrays, rest=(False,))

    @cached_property
    def _weigh_antennas(self) -> Callable[[bool, bool], tuple[int, int]]:
        return bind(transmit, self.state, self.beamformer.beams, self.radio, rest=(False, False))

    @cached_property
    def _take_feedback(self) -> Callable[..., float]:
        return bind(
            steps_for(self.policy).finish, self.state, self.policy_state, rest=((False,) * 4,)
        )

    def load_kernels(self) -> None:
        steps = ["_plan", "_open_frame", "_weigh_antennas", "_take_feedback"]
        # Stations that start together compile these from both ends.
        for name in steps[:: -1 if self._cell % 2 else 1]:
            getattr(self, name)

    def handle(self, message: Csit | StateDelivery | DataDelivery | Feedback) -> Sequence[Message]:
        return self._handlers[type(message)](message)

    def _share_state(self, message: Csit) -> tuple[StateShare]:
        self._buffers.put_csit(message.csit)
        self._open_frame()
        bid = self._buffers.own_bid()
        return (StateShare(message.frame, self._cell, message.csit, self.power_price, bid),)

    def _share_data(self, message: StateDelivery) -> tuple[DataShare]:
        self._buffers.put_shares(message.shares)
        self._offered_streams, bits = self._decide(message.links_up)
        block = self._buffers.own_block(self._offered_streams)
        return (DataShare(message.frame, self._cell, bits, *block),)

    def _decide(self, links_up: bool) -> tuple[int, int]:
        """Fill the beams and powers; return the common streams and bits to share."""
        return self._plan(links_up)

    def _transmit(self, message: DataDelivery) -> tuple[Transmission]:
        self._buffers.put_blocks(message.blocks)
        bits = self._weigh_antennas(message.granted, message.lost)
        radiated = self._buffers.radiated()
        return (Transmission(message.frame, self._cell, *bits, *radiated, self._offered_streams),)

    def _finish(self, message: Feedback) -> tuple[()]:
        self.power_price = self._take_feedback(message[2:])
        if (message.frame + 1) % BATCH_FRAMES == 0:
            self.catch_up()
        return ()

    def catch_up(self) -> None:
        """Follow frames that ran on `state` directly. They must not pass the end of a batch."""
        # By name, not by attribute, for which NumPy first walks the whole nested type.
        self.power_price = float(self.state["power_price"][0])
        if self.state["frame"][0] == (self._batch + 1) * BATCH_FRAMES:
            self._ledger = self._ledger_now()
            self._open_batch(self._batch + 1)

    def _open_batch(self, batch: int) -> None:
        self._batch = batch
        self._packets = draw_packets(self._settings.traffic, batch, self._trace)
        self.state[0].log.offered_bits[:] = self._packets.bits_per_frame()

    def _ledger_now(self) -> PacketLedger:
        station, first_frame = self.state[0], self._batch * BATCH_FRAMES
        frames = station.frame - first_frame
        return self._ledger.after(
            first_frame,
            self._packets,
            station.log.admitted_bits[:frames],
            station.log.delivered_bits[:frames],
        )

    def report(self) -> dict[str, Any]:
        totals = to_plain(self.state["totals"][0])
        recent, self._reported = difference(totals, self._reported), totals
        return {
            "queue_bits": int(self.state["queue_bits"][0]),
            **span_figures(recent, self._settings.network.frame_ms),
            **self.policy.member("report")(self.policy_state[0]),
        }

    def results(self) -> dict[str, Any]:
        station, frame_ms = self.state[0], self._settings.network.frame_ms
        totals = to_plain(station.totals)
        warm = station.frame >= station.warmup_frames
        uncounted = to_plain(station.warmup_totals) if warm else totals
        span = difference(totals, uncounted)
        first_queue_bits = self._settings.buffer_bits if station.full_buffer else 0
        return {
            "arrived_bits": first_queue_bits + totals["arrived_bits"],
            "delivered_bits": totals["delivered_bits"],
            "dropped_bits": totals["dropped_bits"],
            "queued_bits": int(station.queue_bits),
            **span_figures(span, frame_ms),
            **packet_figures(self._ledger_now(), frame_ms, int(station.frame)),
            "longest_stall_ms": int(station.longest_stall_frames) * frame_ms,
            "price_limited_fraction": ratio(
                span["price_limited_frames"], span["price_limited_frames"] + span["flat_out_frames"]
            ),
            "backhaul_priced_fraction": ratio(span["backhaul_priced_frames"], span["frames"]),
            "digest": f"{station.digest:016x}",
        }

    def snapshot(self) -> dict[str, Any]:
        return {
            "station": to_plain(self.state[0]),
            "policy": to_plain(self.policy_state[0]),
            "power_prices": self.shares.power_prices.tolist(),
            "ledger": self._ledger.to_plain(),
            "reported": self._reported,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        from_plain(self.state[0], snapshot["station"])
        from_plain(self.policy_state[0], snapshot["policy"])
        self.shares.power_prices[:] = snapshot["power_prices"]
        self._ledger = self._ledger.restored(snapshot["ledger"])
        self._reported |= snapshot["reported"]
        self._open_batch(snapshot["station"]["frame"] // BATCH_FRAMES)
        self.catch_up()
