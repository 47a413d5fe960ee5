"""A base station as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bs_agent import baselines, fixed
from bs_agent.adaptive import policy as adaptive
from bs_agent.board import Board
from bs_agent.figures import packet_figures, span_figures
from bs_agent.learned import policy as learned
from bs_agent.learned.table import ENTRY, TABLE_SIZE
from bs_agent.packets import PacketLedger
from bs_agent.queue import BATCH_FRAMES
from bs_agent.station import (
    ADAPTIVE,
    BASELINE,
    FIXED,
    LEARNED,
    ORDERED,
    PLUGIN,
    STATION,
    bid,
    finish,
    plan,
    transmit,
)
from bs_agent.traffic import PacketTrace, draw_packets
from pco_core.kernel import bind, from_plain, to_plain
from pco_core.layout import set_layout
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
from pco_core.slices import (
    AdaptiveSlice,
    BaselineSlice,
    FixedSlice,
    LearnedSlice,
    OptimalSlice,
    PluginSlice,
    StationSlice,
)
from pco_core.tally import difference
from pco_core.units import ratio


class BaseStation:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None = None) -> None:
        self._settings, self._trace = settings, trace
        self._cell = settings.cell
        self.state = np.zeros(1, STATION)
        self.entries = np.zeros(TABLE_SIZE, ENTRY)
        """The learned action table."""
        self._set_up(self.state[0])
        self._reported = to_plain(self.state[0].totals)
        self._ledger = PacketLedger(
            settings.network.warmup_frames, settings.traffic.delay_budget_frames
        )
        self._open_batch(0)
        self.catch_up()

        self._board = Board(settings.network)
        self._handlers: dict[type, Callable[[Any], Sequence[Message]]] = {
            Csit: self._share_state,
            StateDelivery: self._share_data,
            DataDelivery: self._transmit,
            Feedback: self._finish,
        }

    def _set_up(self, station: Any) -> None:
        settings = self._settings
        set_layout(station.layout, settings.network)
        station.cell = settings.cell
        station.warmup_frames = settings.network.warmup_frames
        station.buffer_bits = settings.buffer_bits
        station.threshold_bits = settings.threshold_bits
        station.circuit_power = settings.circuit_power
        station.full_buffer = settings.traffic.full_buffer
        if station.full_buffer:
            station.queue_bits = settings.buffer_bits
        match policy := settings.policy:
            case LearnedSlice():
                station.policy = LEARNED
                learned.set_up(station.learner, station.allocator, settings, policy)
            case AdaptiveSlice():
                station.policy = ADAPTIVE
                adaptive.set_up(station.adapter, station.allocator, settings, policy)
            case BaselineSlice():
                station.policy = BASELINE
                baselines.set_up(station.baseline, station.allocator, settings, policy)
            case OptimalSlice():
                station.policy = ORDERED
            case PluginSlice():
                station.policy = PLUGIN
            case FixedSlice():
                station.policy = FIXED
                fixed.set_up(station.fixed, policy)

    # Bound at first use, as the compiled loop moves `state` and `entries` and never needs these.
    @cached_property
    def _bid(self) -> Callable[[], None]:
        return bind(bid, self.state, *self._board.for_bidding)

    @cached_property
    def _plan(self) -> Callable[[bool], tuple[int, int]]:
        return bind(plan, self.state, self.entries, *self._board.for_planning, rest=(False,))

    @cached_property
    def _weigh_antennas(self) -> Callable[[bool], tuple[int, int]]:
        return bind(transmit, self.state, *self._board.for_transmitting, rest=(False,))

    @cached_property
    def _take_feedback(self) -> Callable[..., float]:
        return bind(finish, self.state, self.entries, rest=(False,) * 4)

    def handle(self, message: Csit | StateDelivery | DataDelivery | Feedback) -> Sequence[Message]:
        return self._handlers[type(message)](message)

    def _share_state(self, message: Csit) -> tuple[StateShare]:
        share = StateShare(message.frame, self._cell, message.csit, self.power_price)
        self._board.post_state(share)
        if self._settings.network.adaptive:
            self._bid()
            return (share._replace(bid=self._board.bid(self._cell)),)
        return (share,)

    def _share_data(self, message: StateDelivery) -> tuple[DataShare]:
        board = self._board
        for share in message.shares:
            board.post_state(share)
        streams, bits = self._decide(message.links_up)
        return (DataShare(message.frame, self._cell, bits, *board.block(self._cell, streams)),)

    def _decide(self, links_up: bool) -> tuple[int, int]:
        """Fill the board's beams and powers; return the common streams and bits to share."""
        return self._plan(links_up)

    def _transmit(self, message: DataDelivery) -> tuple[Transmission]:
        board, cell = self._board, self._cell
        board.post_blocks(cell, message.granted, message.blocks)
        common_bits, private_bits = self._weigh_antennas(message.lost)
        sent = Transmission(message.frame, cell, common_bits, private_bits, *board.radiated(cell))
        board.clear()
        return (sent,)

    def _finish(self, message: Feedback) -> tuple[()]:
        self.power_price = self._take_feedback(*message[2:])
        if (message.frame + 1) % BATCH_FRAMES == 0:
            self.catch_up()
        return ()

    def catch_up(self) -> None:
        """Follow frames that ran on `state` directly. They must not pass the end of a batch."""
        # By name, not by attribute, for which NumPy first walks the whole nested type.
        self.power_price = float(self.state["allocator"]["prices"]["power"][0])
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
        totals, policy = to_plain(self.state["totals"][0]), self._settings.policy
        recent, self._reported = difference(totals, self._reported), totals
        record: dict[str, Any] = {"queue_bits": int(self.state["queue_bits"][0])}
        record |= span_figures(recent, self._settings.network.frame_ms)
        if isinstance(policy, LearnedSlice | AdaptiveSlice | BaselineSlice):
            record["power_price"] = self.power_price
            record["backhaul_price"] = self.state["allocator"]["prices"]["backhaul"].item()
        if isinstance(policy, LearnedSlice):
            record["potential"] = self.state["learner"]["potential"]["value"][0].tolist()
        elif isinstance(policy, AdaptiveSlice):
            record |= adaptive.report(self.state["adapter"][0])
        elif isinstance(policy, BaselineSlice) and policy.error_target is not None:
            record["gain_offset_db"] = baselines.offsets_db(self.state["baseline"][0])
        return record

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
            "entries": [to_plain(entry) for entry in self.entries],
            "ledger": self._ledger.to_plain(),
            "reported": self._reported,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        from_plain(self.state[0], snapshot["station"])
        for entry, plain in zip(self.entries, snapshot["entries"], strict=True):
            from_plain(entry, plain)
        self._ledger = self._ledger.restored(snapshot["ledger"])
        self._reported |= snapshot["reported"]
        self._open_batch(snapshot["station"]["frame"] // BATCH_FRAMES)
        self.catch_up()
