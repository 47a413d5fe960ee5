"""The station where mobiles move. It acts on a slot's signals at that slot's end."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import msgpack
import numpy as np

from bs_agent.flows.packets import Batch
from bs_agent.ofdm.agent import Station
from bs_agent.ofdm.contexts import Context
from bs_agent.ofdm.handover.queues import MovingQueues
from bs_agent.ofdm.handover.roster import Roster
from bs_agent.ofdm.handover.seats import Parked
from bs_agent.ofdm.handover.source import Source
from bs_agent.ofdm.handover.target import Target
from bs_agent.ofdm.hosting import heard_pairs
from bs_agent.ofdm.interface import Station as Known
from bs_agent.ofdm.state import restored, stored
from bs_agent.plugin.code import Code
from pco_core.ofdm.handover import PIECE, Piece, Signal, Step, signal_bytes, signals_in
from pco_core.ofdm.messages import Csit, DataShare, Feedback, StateShare, Transmission, pieces
from pco_core.ofdm.slices import StationSlice
from pco_core.offers import Offer
from pco_core.protocol import DataDelivery, Message, StateDelivery
from pco_core.recordings import PacketTrace


def _drained(*outboxes: list[tuple[int, ...]]) -> bytes:
    raw = signal_bytes(Signal(*own) for outbox in outboxes for own in outbox)
    for outbox in outboxes:
        outbox.clear()
    return raw


def _packed(queues: MovingQueues, rest: Any) -> Parked:
    """`rest` is the context's radio state and averages."""
    context = msgpack.packb([queues.snapshot(), stored(rest)])
    return Parked(queues.frame, context, queues.flows["queue_bits"].item())


class MovingStation(Station):
    CELL_STATE = Station.CELL_STATE | {
        "source": "_source",
        "target": "_target",
        "deaf_frame": "_deaf_frame",
        "logged": "_logged",
    }
    queues: MovingQueues

    def __init__(
        self, settings: StationSlice, trace: PacketTrace | None, code: Code | None
    ) -> None:
        super().__init__(settings, trace, code)
        self._roster: Roster | None = None
        self._source = Source(settings, self)
        self._target = Target(settings, self)
        self._deaf_frame = 0
        """Bids from before it may name a mobile that the station no longer hears."""
        self._logged = 0
        """How many of the departures."""
        # Of the present slot:
        self._signals: list[tuple[int, Signal]] = []
        """From the backhaul, each with its sender."""

    def _new_queues(self, settings: StationSlice) -> MovingQueues:
        return MovingQueues(settings)

    def _known(self, settings: StationSlice) -> Known:
        assert self._roster
        return self._roster.station(settings)

    def _take_roster(self, frame: int, raw: bytes) -> None:
        if self._roster and raw == self._roster.raw:
            return
        before = heard_pairs(self._station)
        self._roster = Roster(self._network, self._cell, raw)
        self._reseat(self._roster.applied_to(self._settings))
        if not set(heard_pairs(self._station)).issuperset(before):
            self._deaf_frame = frame

    def handle(self, message: Message) -> Sequence[Message]:
        if isinstance(message, Csit):
            if message.has_roster:
                self._take_roster(message.frame, message.roster)
            self._withhold()
        return super().handle(message)

    def _withhold(self) -> None:
        contexts = self._contexts
        contexts.withheld_bits[:] = 0
        for mobile, bits in self._target.bits_at_hand().items():
            row = contexts.row_of[mobile]
            contexts.withheld_bits[row] = max(contexts.queue_bits.item(row) - bits, 0)

    def _bid(self, frame: int) -> StateShare:
        share = super()._bid(frame)
        signals = _drained(self._source.for_backhaul, self._target.for_backhaul)
        return share._replace(handovers=signals) if signals else share

    def _decide(self, delivery: StateDelivery) -> DataShare:
        shares = delivery.shares
        self._signals = [
            (k.cell, own) for k in shares if k.handovers for own in signals_in(k.handovers)
        ]
        first_frame = 0 if getattr(self.plug_in, "takes_old_bids", False) else self._deaf_frame
        bids = (k for k in shares if (k.addresses or k.csi_addresses) and k.frame >= first_frame)
        share = super()._decide(delivery._replace(shares=tuple(bids)) if shares else delivery)
        if not (forwarded := self._source.pieces(delivery.frame)):
            return share
        rows, contexts = zip(*forwarded, strict=True)
        return share._replace(
            forwards=np.array([*rows], PIECE).tobytes(), contexts=b"".join(contexts)
        )

    def _transmit(self, delivery: DataDelivery) -> Transmission:
        if forwarded := [share for share in delivery.blocks if share.forwards]:
            delivery = delivery._replace(blocks=tuple(k for k in delivery.blocks if k.blocks))
        for share in forwarded:
            table = np.frombuffer(share.forwards, PIECE)
            for row, context in zip(table.tolist(), pieces(table, share.contexts), strict=True):
                self._target.take_piece(share.cell, Piece(*row), context)
        sent = super()._transmit(delivery)
        signals = _drained(self._source.for_mobiles)
        return sent._replace(handovers=signals) if signals else sent

    def _hear_mobile(self, frame: int, signal: Signal) -> None:
        """It does not let a mobile go before it has the whole queue. The mobile will ask again."""
        mobile = signal.mobile
        if signal.step == Step.REESTABLISH and signal.cell == self._cell:
            self._target.take_on(frame, mobile, self._source.parked.pop(mobile))
        elif signal.step in (Step.COMPLETE, Step.REESTABLISH):
            self._target.hear_mobile(frame, signal)
        elif self.serves(mobile) and mobile not in self._target.bits_at_hand():
            self._source.hear_mobile(frame, signal)

    def _take_feedback(self, feedback: Feedback) -> None:
        super()._take_feedback(feedback)
        frame = feedback.frame
        for sender, signal in self._signals:
            if signal.step == Step.REQUEST:
                self._target.hear_request(frame, sender, signal.mobile)
            else:
                self._source.hear_station(frame, sender, signal)
        for signal in signals_in(feedback.handovers):
            self._hear_mobile(frame, signal)
        self._source.end_slot(frame)
        self._target.end_slot(frame)

    def take(self, offer: Offer) -> None:
        """Every station is offered every packet, and takes those of the mobiles that it holds."""
        if self.serves(offer.mobile):
            super().take(offer)
        elif newcomer := self._target.newcomers.get(offer.mobile):
            newcomer.parked.offers.append(tuple(offer))
        if parked := self._source.parked.get(offer.mobile):
            parked.offers.append(tuple(offer))

    def serves(self, mobile: int) -> bool:
        return mobile in self._contexts.row_of

    def is_on_roster(self, mobile: int) -> bool:
        return bool(self._roster and mobile in self._roster.own)

    def delivered_bits(self, mobile: int) -> int:
        return int(self.queues.flows["totals"]["delivered_bits"][self._contexts.row_of[mobile]])

    def park(self, mobile: int) -> Parked:
        row = self._contexts.row_of[mobile]
        self._contexts.harq.reset(row)
        for name in ("failed_frames", "pause_frames", "paused_until_frame"):
            self.queues.flows[name][row] = 0  # Another link owes nothing to this one's failures.
        context = self.give_up(mobile).in_another_cell()
        return _packed(self.queues.parted(mobile, context.queue), (context.radio, context.averages))

    def _unpacked(self, mobile: int, parked: Parked, is_booked: bool) -> tuple[MovingQueues, Any]:
        snapshot, plain = msgpack.unpackb(parked.context)
        radio, _ = rest = restored(plain)
        offers = [*map(Offer._make, parked.offers)]
        in_blocks_bits = radio["harq"]["processes"].returned_bits
        return self.queues.caught_up(mobile, snapshot, offers, in_blocks_bits, is_booked), rest

    def caught_up(self, mobile: int, parked: Parked) -> Parked:
        return _packed(*self._unpacked(mobile, parked, is_booked=True))

    def seat(self, mobile: int, parked: Parked) -> None:
        assert self._roster
        alone, (radio, averages) = self._unpacked(mobile, parked, is_booked=True)
        snrs = self._roster.measured_snrs(mobile)
        self.take_on(Context(mobile, self._cell, snrs, alone.queue_of(0), radio, averages, []))
        self.queues.joined(alone)

    def _in_transit(self) -> Iterator[tuple[int, int, MovingQueues]]:
        """Its parked mobiles, each with the frame of its context. The target has the same."""
        held = {k: own.parked for k, own in self._target.newcomers.items() if own.parked.context}
        for mobile, parked in [*self._source.parked.items(), *held.items()]:
            if not self.serves(mobile):
                yield mobile, parked.frame, self._unpacked(mobile, parked, is_booked=False)[0]

    def last_batches(self) -> Iterator[tuple[int, float, list[Batch]]]:
        """For a table: each mobile that it holds, how new its copy is, and the batches left."""
        yield from ((mobile, np.inf, [batch]) for mobile, batch in self.queues.open_batches())
        for mobile, frame, alone in self._in_transit():
            batches = [*(alone.ended_batches or ()), *alone.open_batches()]
            yield mobile, frame, [batch for _, batch in batches]

    def report(self) -> dict[str, Any]:
        departures = self._source.departures
        recent, self._logged = departures[self._logged :], len(departures)
        record = super().report()
        mobiles = record.pop("mobiles")  # Lists go last, as a log gives each entry its own line.
        return record | {"handovers": [*map(asdict, recent)], "mobiles": mobiles}

    def results(self) -> dict[str, Any]:
        parked = ((mobile, frame, alone.results()) for mobile, frame, alone in self._in_transit())
        moves = {
            "mobiles": list(self._settings.mobiles),
            "parked": [[k, frame, *own["mobiles"], *own["ledgers"]] for k, frame, own in parked],
            "departures": [*map(asdict, self._source.departures)],
            "arrivals": [*map(list, self._target.arrivals)],
        }
        return super().results() | {"moves": moves}

    def snapshot(self) -> dict[str, Any]:
        roster = self._roster and self._roster.raw
        return super().snapshot() | {"mobiles": list(self._settings.mobiles), "roster": roster}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if snapshot["roster"] is not None:
            self._roster = Roster(self._network, self._cell, snapshot["roster"])
            ids = tuple(snapshot["mobiles"])
            traffic = tuple(self._settings.all_traffic[mobile] for mobile in ids)
            settings = self._roster.applied_to(
                replace(self._settings, mobiles=ids, traffic=traffic)
            )
            self._begin(settings, self._known(settings))
        super().restore(snapshot)
