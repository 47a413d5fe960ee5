"""The end of a handover that a mobile leaves. It keeps a context until the target has it all."""

from dataclasses import dataclass

from bs_agent.ofdm.handover.seats import CONTEXT_BITS, Parked, Seats, round_trip_frames
from bs_agent.ofdm.handover.transfer import Transfer
from bs_agent.ofdm.state import Part, record
from pco_core.ofdm.handover import Piece, Signal, Step
from pco_core.ofdm.slices import StationSlice

_PATIENCE_MS = 100
"""For an accept, beyond the link's round trip: TS 38.423's timer of preparation."""


@record("Departure")
@dataclass
class Departure:
    frame: int
    """Of the command or the release."""
    mobile: int
    to_cell: int
    outcome: str
    forwarded_bits: int = 0


class Source(Part):
    CELL_STATE = {
        "requests": "_requests",
        "parked": "parked",
        "transfers": "_transfers",
        "departures": "departures",
        "for_backhaul": "for_backhaul",
        "for_mobiles": "for_mobiles",
    }

    def __init__(self, settings: StationSlice, seats: Seats) -> None:
        self._network = network = settings.network
        self._cell = settings.cell
        neighbours = network.neighbourhoods.neighbours[settings.cell]
        self._link_bits = dict(zip(neighbours, settings.link_bits, strict=True))
        self._seats = seats
        self._requests: dict[int, tuple[int, int]] = {}
        """By mobile, as are the next two: the target, and when its accept is overdue."""
        self.parked: dict[int, Parked] = {}
        self._transfers: dict[int, Transfer] = {}
        self.departures: list[Departure] = []
        self.for_backhaul: list[tuple[int, ...]] = []
        """Signals for the next slot, as are the next."""
        self.for_mobiles: list[tuple[int, ...]] = []

    def _let_go(self, frame: int, mobile: int, cell: int, outcome: str) -> None:
        self._requests.pop(mobile, None)
        self._transfers.pop(mobile, None)  # An earlier one, whose last answer was lost.
        self.parked[mobile] = self._seats.park(mobile)
        self.departures.append(Departure(frame + 1, mobile, cell, outcome))
        step = Step.COMMAND if outcome == "completed" else Step.RELEASE
        self.for_mobiles.append((int(step), mobile, cell))

    def _forward(self, mobile: int, cell: int) -> None:
        queue_bits = self.parked[mobile].queue_bits
        departure = next(own for own in reversed(self.departures) if own.mobile == mobile)
        departure.forwarded_bits = queue_bits
        round_trip = round_trip_frames(self._network, self._cell, cell)
        self._transfers[mobile] = Transfer.over(
            cell, CONTEXT_BITS + queue_bits, round_trip, self._link_bits[cell]
        )

    def hear_mobile(self, frame: int, signal: Signal) -> None:
        """One that it serves, and whose whole queue it has."""
        step, mobile, cell, *_ = signal
        if step == Step.FAILURE:
            self._let_go(frame, mobile, cell, "link_failure")
        elif mobile not in self._requests:
            patience = round(_PATIENCE_MS / self._network.frame_ms)
            due_frame = frame + round_trip_frames(self._network, self._cell, cell) + patience
            self._requests[mobile] = cell, due_frame
            self.for_backhaul.append((int(Step.REQUEST), mobile, cell))

    def hear_station(self, frame: int, sender: int, signal: Signal) -> None:
        mobile, parked = signal.mobile, self.parked.get(signal.mobile)
        transfer = self._transfers.get(mobile)
        if signal.step == Step.ACCEPT and sender in self._requests.get(mobile, ())[:1]:
            self._let_go(frame, mobile, sender, "completed")
            self._forward(mobile, sender)
        elif signal.step == Step.RETRIEVE and parked and not transfer:
            self.parked[mobile] = self._seats.caught_up(mobile, parked)
            self._forward(mobile, sender)
        elif transfer and parked and parked.frame == signal.context_frame:
            transfer.confirm(frame, signal.bits)
            if signal.bits == transfer.total_bits:
                del self._transfers[mobile], self.parked[mobile]

    def end_slot(self, frame: int) -> None:
        for mobile, (cell, due_frame) in list(self._requests.items()):
            if frame >= due_frame:
                self._let_go(frame, mobile, cell, "lost_request")

    def pieces(self, frame: int) -> list[tuple[Piece, bytes]]:
        """This slot's, each with its context if it is a first."""
        found = []
        for mobile, transfer in self._transfers.items():
            parked = self.parked[mobile]
            first_bit, bits = transfer.next_piece(frame)
            if bits:
                context = b"" if first_bit else parked.context
                sizes = first_bit, bits, transfer.total_bits, len(context)
                found.append((Piece(transfer.cell, mobile, parked.frame, *sizes), context))
        return found
