"""A context and a queue on their way over one link: go-back-N, with a piece in each slot.

A link takes a piece whole or not at all, after the policy's own shares. So pieces halve whenever an
answer is overdue, and grow again while answers come.
"""

from dataclasses import dataclass

from bs_agent.ofdm.state import record

_LEAST_PIECE_BITS = 256
_FILL, _HEADER_BITS = 0.9, 500
"""Of a link's nominal capacity, a piece leaves some for signals, bids and its own header."""
_GROWTH = 1.25


@record("Transfer")
@dataclass
class Transfer:
    cell: int
    total_bits: int
    round_trip_frames: int
    most_bits: int
    piece_bits: int
    sent_bits: int = 0
    received_bits: int = 0
    due_frame: int = 0
    """Of the next answer."""

    @classmethod
    def over(cls, cell: int, total_bits: int, round_trip_frames: int, link_bits: int) -> "Transfer":
        most_bits = max(min(int(_FILL * link_bits) - _HEADER_BITS, total_bits), _LEAST_PIECE_BITS)
        return cls(cell, total_bits, round_trip_frames, most_bits, most_bits)

    def next_piece(self, frame: int) -> tuple[int, int]:
        """Its first bit, and its size, which may be 0."""
        if self.received_bits < self.sent_bits and frame >= self.due_frame:
            self.sent_bits = self.received_bits
            self.piece_bits = max(self.piece_bits // 2, _LEAST_PIECE_BITS)
        if self.received_bits == self.sent_bits:
            self.due_frame = frame + self.round_trip_frames
        first_bit = self.sent_bits
        self.sent_bits = min(first_bit + self.piece_bits, self.total_bits)
        return first_bit, self.sent_bits - first_bit

    def confirm(self, frame: int, received_bits: int) -> None:
        if received_bits > self.received_bits:
            self.received_bits = received_bits
            self.sent_bits = max(self.sent_bits, received_bits)
            self.due_frame = frame + self.round_trip_frames
            self.piece_bits = min(int(_GROWTH * self.piece_bits), self.most_bits)
