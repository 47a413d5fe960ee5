"""A station as a party to the protocol. It hands each message to its parts; its policy decides."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bs_agent.flows.cell_queues import CellQueues, Queue
from bs_agent.flows.sources import Sources, TrafficLog
from bs_agent.ofdm import migration, transmitter
from bs_agent.ofdm.ahead import Ahead
from bs_agent.ofdm.contexts import Context, Contexts
from bs_agent.ofdm.forecasts import Forecaster
from bs_agent.ofdm.heard import HeardCsi
from bs_agent.ofdm.hosting import Host, station_of
from bs_agent.ofdm.interface import Bid, View, read_only
from bs_agent.ofdm.interface import Station as Known
from bs_agent.ofdm.rehearsal import rehearse
from bs_agent.ofdm.settings import Settings
from bs_agent.ofdm.state import (
    Stateful,
    carry,
    moves_between,
    restored,
    row_of,
    set_row,
    set_state,
    state_of,
    stored,
)
from bs_agent.ofdm.tally import Tally
from bs_agent.plugin.code import Code
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.messages import (
    ACK,
    ADDRESS,
    CSI_ADDRESS,
    MOBILE,
    SOUNDING,
    Csit,
    DataShare,
    Feedback,
    StateShare,
    Transmission,
    joined,
)
from pco_core.ofdm.slices import StationSlice
from pco_core.offers import Offer
from pco_core.protocol import DataDelivery, Message, StateDelivery
from pco_core.recordings import PacketTrace


class Station(Stateful):
    CELL_STATE = {"contexts": "_contexts", "heard": "_heard", "tally": "_tally", "ahead": "_ahead"}

    def __init__(
        self, settings: StationSlice, trace: PacketTrace | None, code: Code | None
    ) -> None:
        self._cell = settings.cell
        self._trace, self._code = trace, code
        self._begin(settings, station_of(settings))
        self._ahead = Ahead()
        # Of the present slot:
        self._seen: View | None = None
        self._decided: list[transmitter.Sent] = []
        self.sent: list[transmitter.Sent] = []
        """The same, unless the policy decides ahead."""
        self.sent_ids = self._station.mobiles
        """By the row that its grants name."""

    def _begin(self, settings: StationSlice, known: Known) -> None:
        """Make the parts that depend on its mobiles, with no state."""
        self._settings, self._station = settings, known
        self._network = network = settings.network
        self.queues = self._new_queues(settings)
        self._contexts = Contexts(network, known, self.queues)
        self._host = Host(settings, known, self._code)
        self._heard = HeardCsi(network, known.settings.csi, self._cell, known.heard_mobiles)
        self._tally = Tally(network, self._cell, self.queues.account)

    def _new_queues(self, settings: StationSlice) -> CellQueues:
        return CellQueues(settings, self._trace)

    @property
    def plug_in(self) -> Any:
        return self._host.policy

    @property
    def sources(self) -> Sources:
        return self.queues.sources

    @property
    def log(self) -> TrafficLog:
        return self.queues.log

    def load_kernels(self) -> None:
        self.queues.load_kernels()
        rehearse(self._network, self._station._replace(settings=Settings()))

    def preview(self, delivery: StateDelivery) -> None:
        """For an environment. Its agent has already seen the slot, when it made its bid."""

    def handle(self, message: Message) -> Sequence[Message]:
        match message:
            case Csit():
                self._seen = None
                self._take_soundings(message)
                return [self._bid(message.frame)]
            case StateDelivery():
                return [self._decide(message)]
            case DataDelivery():
                return [self._transmit(message)]
        self._take_feedback(message)
        return ()

    def take(self, offer: Offer) -> None:
        """Just before its slot."""
        row, harq = self._contexts.row_of[offer.mobile], self._contexts.harq
        in_blocks_bits = int(harq.held_bits[row]) + harq.processes[row].returned_bits
        self.queues.take(row, offer, in_blocks_bits)

    def _take_soundings(self, csit: Csit) -> None:
        if not csit.soundings:
            return
        soundings = np.frombuffer(csit.soundings, SOUNDING)
        mobiles = soundings["mobile"].tolist()
        noise = soundings["noise"].astype(float)
        shape = len(mobiles), self._network.carrier.subbands, self._network.ms_antennas, -1
        estimates = np.frombuffer(csit.estimates, np.complex64).reshape(shape)
        for csi, rows in (
            (self._contexts.csi, self._contexts.row_of),
            (self._heard, self._heard.row_of),
        ):
            if known := [index for index, mobile in enumerate(mobiles) if mobile in rows]:
                links = np.array([rows[mobiles[index]] for index in known])
                csi.take_soundings(csit.frame, links, estimates.take(known, 0), noise[known])

    def _view(self, frame: int) -> View:
        if not self._seen:
            self._heard.move_to(frame)
            own = self._contexts.csi.estimator, self._contexts.row_of
            heard = self._heard.estimator, self._heard.row_of
            forecast = Forecaster(self._network, frame, (own, heard))
            self._seen = self._contexts.view(frame, self._heard.view, forecast)
        return self._seen

    def _bid(self, frame: int) -> StateShare:
        if not hasattr(self.plug_in, "bid"):
            return StateShare(frame, self._cell)
        bids = self._host.bid(self._view(frame))
        csi = self._host.share_csi(self._view(frame))
        self._contexts.outcomes = []
        return StateShare(frame, self._cell, *joined(bids, ADDRESS), *joined(csi, CSI_ADDRESS))

    def _deciding_view(self, delivery: StateDelivery, lead_frames: int) -> View:
        """Of the slot for which the policy now decides, with the shares that have just come."""
        view = self._view(delivery.frame)
        if shares := delivery.shares:
            self._seen = view = view._replace(
                bids=tuple(Bid(own.cell, own.frame, own.bids) for own in shares if own.addresses),
                shared_csi=tuple(
                    Bid(own.cell, own.frame, own.csi) for own in shares if own.csi_addresses
                ),
            )
        due_frame = delivery.frame + lead_frames
        if due_frame == view.frame and due_frame not in self._ahead.grants:
            return view
        elements = self._network.carrier.elements(due_frame)
        is_open = elements > 0 and due_frame not in self._ahead.grants
        (ready,) = read_only(view.waiting & is_open)
        return view._replace(frame=due_frame, elements=elements, ready=ready)

    def _decide(self, delivery: StateDelivery) -> DataShare:
        frame, contexts = delivery.frame, self._contexts
        self._decided = []
        self._tally.note_links(delivery.links_up)
        lead_frames = self._host.lead_frames(frame)
        if contexts.queue_bits.any() or delivery.shares:
            view = self._deciding_view(delivery, lead_frames)
            if delivery.shares or view.ready.any():
                contexts.outcomes = []
                grants = self._host.decide(view, lead_frames)
                self._decided = transmitter.filled(grants, self._station, view, contexts.harq)
        self.sent = self._ahead.due_grants(frame, contexts.row_of, contexts.harq)
        self.sent_ids = self._station.mobiles
        if lead_frames:
            self._ahead.hold_grants(frame + lead_frames, self._decided, self._station.mobiles)
        else:
            self.sent += self._decided
        return transmitter.data_share(frame, self._station, self._decided, lead_frames)

    def _transmit(self, delivery: DataDelivery) -> Transmission:
        frame = delivery.frame
        helped = []
        radiated = None
        sounding = self._contexts.due_to_sound(frame).astype(MOBILE).tobytes()
        shares = self._ahead.due_shares(frame, delivery.blocks)
        if shares and hasattr(self.plug_in, "assist"):
            subbands = self._network.carrier.subbands
            blocks = transmitter.shared_blocks(shares, subbands, self._heard.row_of)
            helped = self._host.assist(self._view(frame), blocks)
        if self.sent or helped:
            with self._host.blamed(f"in frame {frame}, in decide"):
                radiated = transmitter.radiated(self._station, self.sent, helped)
            self._tally.note_power(radiated)
        self._tally.note_sharing(self._decided, delivery)
        self._tally.note_layers(frame, len(self.sent), radiated)
        arrays = (radiated.table.tobytes(), radiated.beams.tobytes()) if radiated else (b"", b"")
        return Transmission(frame, self._cell, *arrays, sounding)

    def _take_feedback(self, feedback: Feedback) -> None:
        frame, contexts = feedback.frame, self._contexts
        delivered_bits, in_order_bits = np.zeros((2, len(contexts.ids)), np.int64)
        for (grant, block), decoded in zip(self.sent, feedback.decoded, strict=True):
            if decoded:
                delivered_bits[grant.mobile] = block.data_bits
                in_order_bits[grant.mobile] = contexts.harq.deliver(grant.mobile, block)
        if self.sent:
            self._tally.note_blocks(frame, self.sent, feedback.decoded)
        if feedback.acks:
            given_up = contexts.take_acks(frame, np.frombuffer(feedback.acks, ACK))
            self._tally.note_given_up(frame, given_up)
        if feedback.reports:
            kind = report_type(self._network.ports[self._cell], self._network.carrier.subbands)
            contexts.take_reports(frame + 1, np.frombuffer(feedback.reports, kind))
        self.queues.end_frame(delivered_bits, in_order_bits)

    @property
    def _averages(self) -> Stateful:
        """A policy that derives from no built-in one declares none."""
        return self.plug_in if isinstance(self.plug_in, Stateful) else Stateful()

    def _context(self, row: int) -> Context:
        return Context(
            mobile=self._settings.mobiles[row],
            cell=self._cell,
            measured_snrs=self._settings.measured_snrs[row],
            queue=self.queues.queue_of(row),
            radio=row_of(self._contexts, row),
            averages=row_of(self._averages, row),
            outcomes=[own for own in self._contexts.outcomes if own.mobile == row],
        )

    def _known(self, settings: StationSlice) -> Known:
        return station_of(settings)

    def _reseat(self, settings: StationSlice) -> None:
        """Make anew the parts whose mobiles or pilots have changed, with the state of the old."""
        before, network = self._station, settings.network
        is_replanned = not np.array_equal(self._network.pilots[1:3], network.pilots[1:3])
        self._settings, self._network = settings, network
        self._station = known = self._known(settings)
        if is_replanned or before.mobiles != known.mobiles:
            earlier, self._contexts = self._contexts, Contexts(network, known, self.queues)
            carry(earlier, self._contexts, moves_between(before.mobiles, known.mobiles), {})
        if is_replanned or before.heard_mobiles != known.heard_mobiles:
            heard = HeardCsi(network, known.settings.csi, self._cell, known.heard_mobiles)
            moves = moves_between(before.heard_mobiles, known.heard_mobiles)
            carry(self._heard, heard, moves, moves)
            self._heard = heard
        self._host.reseat(known, self.queues.frame)

    def _hold(self, held: Mapping[int, tuple[Queue, dict[int, float]]]) -> None:
        """Serve these mobiles alone. Each has its queue and its measured SNRs."""
        ids = sorted(held)
        queues = [held[mobile][0] for mobile in ids]
        settings = replace(
            self._settings,
            mobiles=tuple(ids),
            traffic=tuple(own.traffic for own in queues),
            measured_snrs=tuple(held[mobile][1] for mobile in ids),
        )
        self.queues.hold(settings, queues)
        self._reseat(settings)

    def _held(self) -> dict[int, tuple[Queue, dict[int, float]]]:
        pairs = enumerate(zip(self._settings.mobiles, self._settings.measured_snrs, strict=True))
        return {mobile: (self.queues.queue_of(row), snrs) for row, (mobile, snrs) in pairs}

    def give_up(self, mobile: int) -> Context:
        """Between two slots: stop serving the mobile with that id, and return its context."""
        leaving = self._context(self._contexts.row_of[mobile])
        self._ahead.drop_grants(mobile)
        self._hold({other: own for other, own in self._held().items() if other != mobile})
        return leaving

    def take_on(self, context: Context) -> None:
        """Between two slots: serve a mobile that a station has given up."""
        if context.mobile in self._settings.mobiles or self._cell not in context.measured_snrs:
            raise ValueError(f"mobile {context.mobile} is in cell {self._cell}, or cannot hear it")
        context = context if context.cell == self._cell else context.in_another_cell()
        self._hold(self._held() | {context.mobile: (context.queue, context.measured_snrs)})
        contexts = self._contexts
        row = contexts.row_of[context.mobile]
        set_row(contexts, row, context.radio)
        set_row(self._averages, row, context.averages)
        contexts.outcomes += [own._replace(mobile=row) for own in context.outcomes]
        contexts.outcomes.sort(key=lambda outcome: (outcome.frame, outcome.mobile))

    def report(self) -> dict[str, Any]:
        wideband = {"wideband_mobiles": int(np.count_nonzero(self._contexts.csi.wideband))}
        return self.queues.report() | wideband | self._host.report(self.queues.frame)

    def results(self) -> dict[str, Any]:
        price = self._host.backhaul_price(self.queues.frame)
        return self.queues.results() | self._tally.figures() | {"backhaul_price": price}

    def snapshot(self) -> dict[str, Any]:
        if frozen := self._host.frozen():
            return self.queues.snapshot() | {"state": stored(state_of(self)), "plugin": frozen}
        state = state_of(self) | {"policy": state_of(self.plug_in)}
        return self.queues.snapshot() | {"state": stored(state)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.queues.restore(snapshot)
        if "plugin" in snapshot:
            self._host.thaw(snapshot["plugin"])
        state = restored(snapshot.get("state"))
        if not (state and "estimator" in state["heard"]):
            state = migration.station_state(snapshot, len(self._settings.mobiles))
            if "plugin" in snapshot:
                migration.renew_parts(self.plug_in, self._station, "state" not in snapshot)
        set_state(self._averages, state.pop("policy", {}))
        set_state(self, state)
