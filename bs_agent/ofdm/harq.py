"""The station's side of HARQ. A mobile's process is empty, waits for its ack, or is to be resent.

A mobile's bits are numbered in the order of its queue. They leave the queue when they are decoded,
but a packet is delivered only once no bit before its last is missing.
"""

from dataclasses import dataclass

import numpy as np

from pco_core.ofdm.messages import HARQ_PROCESSES
from pco_core.ofdm.state import storable


@storable
@dataclass
class Block:
    process: int
    mcs: int
    size_bits: int
    data_bits: int
    """The rest is padding."""
    first_bit: int
    attempt: int = 0
    sent_frame: int = 0
    decoded: bool = False
    """For the accounts. The station acts on it only when the acknowledgement arrives."""


@storable
class Processes:
    """Of one mobile."""

    def __init__(self) -> None:
        self.blocks: dict[int, Block] = {}
        self.to_resend: list[int] = []
        self.next_bit = self.in_order_bits = 0
        self.returned_bits = self.first_returned_bit = 0
        """Of blocks that were given up. They are sent before any new ones."""

    def new_block(self, mcs: int, size_bits: int, data_bits: int) -> Block:
        process = next(k for k in range(HARQ_PROCESSES) if k not in self.blocks)
        first_bit = self.first_returned_bit if self.returned_bits else self.next_bit
        again = min(self.returned_bits, data_bits)
        self.returned_bits -= again
        self.next_bit += data_bits - again
        self.blocks[process] = Block(process, mcs, size_bits, data_bits, first_bit)
        return self.blocks[process]

    def give_up(self, block: Block) -> None:
        earlier = self.first_returned_bit if self.returned_bits else block.first_bit
        self.first_returned_bit = min(earlier, block.first_bit)
        self.returned_bits += block.data_bits

    def newly_in_order_bits(self) -> int:
        first_missing = self.first_returned_bit if self.returned_bits else self.next_bit
        for block in self.blocks.values():
            if not block.decoded and block.first_bit < first_missing:
                first_missing = block.first_bit
        bits, self.in_order_bits = first_missing - self.in_order_bits, first_missing
        return bits


class Harq:
    def __init__(self, mobiles: int, transmissions: int) -> None:
        self._transmissions = transmissions
        self.processes = [Processes() for _ in range(mobiles)]
        # By mobile:
        self.held_bits = np.zeros(mobiles, np.int64)
        """Queued bits that are in blocks."""
        self.resend_bits = np.zeros(mobiles, np.int64)
        self.has_room = np.ones(mobiles, bool)

    def _note(self, mobile: int) -> None:
        own = self.processes[mobile]
        self.resend_bits[mobile] = own.blocks[own.to_resend[0]].size_bits if own.to_resend else 0
        self.has_room[mobile] = len(own.blocks) < HARQ_PROCESSES

    def send(self, frame: int, mobile: int, mcs: int, size_bits: int, unsent_bits: int) -> Block:
        """The oldest block that must be sent again, or else a new one."""
        own = self.processes[mobile]
        if own.to_resend:
            block = own.blocks[own.to_resend.pop(0)]
            block.attempt += 1
        else:
            block = own.new_block(mcs, size_bits, min(size_bits, unsent_bits))
            self.held_bits[mobile] += block.data_bits
        block.sent_frame = frame
        self._note(mobile)
        return block

    def deliver(self, mobile: int, block: Block) -> int:
        """Book a block that was decoded. Return the bits that now have no gap before them."""
        block.decoded = True
        self.held_bits[mobile] -= block.data_bits
        return self.processes[mobile].newly_in_order_bits()

    def acknowledge(self, mobile: int, process: int, decoded: bool) -> tuple[Block, bool]:
        """Return the block, and whether it is given up."""
        own = self.processes[mobile]
        block = own.blocks[process]
        given_up = not decoded and block.attempt + 1 == self._transmissions
        if given_up:
            own.give_up(block)
            self.held_bits[mobile] -= block.data_bits
        if decoded or given_up:
            del own.blocks[process]
        else:
            own.to_resend.append(process)
        self._note(mobile)
        return block, given_up
