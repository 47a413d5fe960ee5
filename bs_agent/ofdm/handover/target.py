"""The end of a handover that a mobile comes to.

It serves the mobile once that and its context have both come, and sends no bit of the queue before
that has been forwarded. From its accept on it keeps the mobile's new packets, as the core would
send them to it.
"""

from dataclasses import dataclass

from bs_agent.ofdm.handover.seats import CONTEXT_BITS, Parked, Seats, round_trip_frames
from bs_agent.ofdm.state import Part, record
from pco_core.ofdm.handover import Piece, Signal, Step
from pco_core.ofdm.slices import StationSlice

_PATIENCE_MS = 2000
"""For a mobile that it has accepted, beyond the interruption and some round trips."""


@record("Newcomer")
@dataclass
class Newcomer:
    parked: Parked
    """Its context is empty until the first piece has come."""
    due_frame: int
    """When it is given up for lost; or once it has come, when to ask for its context again."""
    has_come: bool = False
    retrieved_from: int | None = None
    received_bits: int = 0
    total_bits: int = 0
    delivered_bits: int | None = None
    """Before this station served it, once it does."""


class Target(Part):
    CELL_STATE = {
        "newcomers": "newcomers",
        "finished": "_finished",
        "arrivals": "arrivals",
        "for_backhaul": "for_backhaul",
    }

    def __init__(self, settings: StationSlice, seats: Seats) -> None:
        self._network = settings.network
        self._cell = settings.cell
        self._seats = seats
        self.newcomers: dict[int, Newcomer] = {}
        self._finished: dict[int, int] = {}
        """By mobile: the frame of the last context that came whole."""
        self.arrivals: list[tuple[int, int]] = []
        """The first frame in which it had a mobile, and that mobile."""
        self.for_backhaul: list[tuple[int, ...]] = []

    def _expect(self, mobile: int) -> Newcomer:
        return self.newcomers.setdefault(mobile, Newcomer(Parked(0, b""), 0))

    def hear_request(self, frame: int, sender: int, mobile: int) -> None:
        if self._seats.serves(mobile) or self._expect(mobile).has_come:
            return  # Over a slow link, a re-establishment has overtaken it.
        network = self._network
        assert network.handover
        patience = network.handover.interruption_frames + round(_PATIENCE_MS / network.frame_ms)
        patience += 2 * round_trip_frames(network, self._cell, sender)
        self._expect(mobile).due_frame = frame + patience
        self.for_backhaul.append((int(Step.ACCEPT), mobile, sender))

    def hear_mobile(self, frame: int, signal: Signal) -> None:
        newcomer = self._expect(signal.mobile)
        newcomer.has_come = True
        if signal.step == Step.REESTABLISH:
            newcomer.retrieved_from = signal.cell
            newcomer.due_frame = frame

    def take_piece(self, sender: int, piece: Piece, context: bytes) -> None:
        received_bits = piece.total_bits
        if piece.context_frame > self._finished.get(piece.mobile, -1):
            newcomer = self.newcomers[piece.mobile]
            if piece.first_bit <= newcomer.received_bits:
                newcomer.received_bits = max(newcomer.received_bits, piece.first_bit + piece.bits)
            if context:
                newcomer.parked.frame, newcomer.parked.context = piece.context_frame, context
                newcomer.total_bits = piece.total_bits
            received_bits = newcomer.received_bits
        answer = int(Step.RECEIVED), piece.mobile, sender, piece.context_frame, received_bits
        self.for_backhaul.append(answer)

    def take_on(self, frame: int, mobile: int, parked: Parked) -> None:
        self._seats.seat(mobile, parked)
        self.arrivals.append((frame + 1, mobile))

    def _attend(self, frame: int, mobile: int, own: Newcomer) -> None:
        """To one that has come."""
        if own.retrieved_from is not None and not own.received_bits and frame >= own.due_frame:
            own.due_frame = frame + round_trip_frames(self._network, self._cell, own.retrieved_from)
            self.for_backhaul.append((int(Step.RETRIEVE), mobile, own.retrieved_from))
        can_serve = own.received_bits >= CONTEXT_BITS and self._seats.is_on_roster(mobile)
        if can_serve and own.delivered_bits is None:
            self.take_on(frame, mobile, own.parked)
            own.delivered_bits = self._seats.delivered_bits(mobile)
        if own.delivered_bits is not None and own.received_bits == own.total_bits:
            self._finished[mobile] = own.parked.frame
            del self.newcomers[mobile]

    def end_slot(self, frame: int) -> None:
        for mobile, own in list(self.newcomers.items()):
            if own.has_come:
                self._attend(frame, mobile, own)
            elif frame >= own.due_frame:
                del self.newcomers[mobile]

    def bits_at_hand(self) -> dict[int, int]:
        """By served mobile whose queue is still on its way: those that have come and not gone."""
        return {
            mobile: own.received_bits
            - CONTEXT_BITS
            - (self._seats.delivered_bits(mobile) - own.delivered_bits)
            for mobile, own in self.newcomers.items()
            if own.delivered_bits is not None
        }
