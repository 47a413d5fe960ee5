"""The station's side of HARQ: TS 38.321, 5.3.2, with RLC's order on top.

Each mobile has 16 processes. A process is empty, or holds a block that waits for its
acknowledgement or to be sent again. After its last transmission a block is given up, and its bits
go back to the head of the queue.

A mobile's bits are numbered in the order of its queue. They leave the queue when they are decoded,
but a packet is delivered only once no bit before its last is missing.
"""

from dataclasses import dataclass, field

import numpy as np

from bs_agent.ofdm.state import Part, record
from pco_core.ofdm.messages import HARQ_PROCESSES

_ALL_PROCESSES = frozenset(range(HARQ_PROCESSES))


@record("Block")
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


@record("Processes")
@dataclass
class Processes:
    """Of one mobile."""

    blocks: dict[int, Block] = field(default_factory=dict)
    to_resend: list[int] = field(default_factory=list)
    next_bit: int = 0
    """The first that has never been in a block."""
    in_order_bits: int = 0
    returned_bits: int = 0
    """Of blocks that were given up. They are sent before any new ones."""
    first_returned_bit: int = 0

    @property
    def first_unsent_bit(self) -> int:
        return self.first_returned_bit if self.returned_bits else self.next_bit

    def new_block(self, mcs: int, size_bits: int, data_bits: int) -> Block:
        process = min(_ALL_PROCESSES.difference(self.blocks))
        self.blocks[process] = Block(process, mcs, size_bits, data_bits, self.first_unsent_bit)
        old_bits = min(self.returned_bits, data_bits)
        self.returned_bits -= old_bits
        self.next_bit += data_bits - old_bits
        return self.blocks[process]

    def give_up(self, block: Block) -> None:
        self.first_returned_bit = min(self.first_unsent_bit, block.first_bit)
        self.returned_bits += block.data_bits

    def newly_in_order_bits(self) -> int:
        gaps = [block.first_bit for block in self.blocks.values() if not block.decoded]
        before = self.in_order_bits
        self.in_order_bits = min([self.first_unsent_bit, *gaps])
        return self.in_order_bits - before


class Harq(Part):
    MOBILE_STATE = {
        "processes": "processes",
        "held_bits": "held_bits",
        "resend_bits": "resend_bits",
        "has_room": "has_room",
    }

    def __init__(self, mobiles: int, transmissions: int) -> None:
        self._transmissions = transmissions
        self.processes = [Processes() for _ in range(mobiles)]
        self.held_bits = np.zeros(mobiles, np.int64)
        """Queued bits that are in blocks."""
        self.resend_bits = np.zeros(mobiles, np.int64)
        """The size of the next block that must be sent again, or 0."""
        self.has_room = np.ones(mobiles, bool)

    def _update_arrays(self, mobile: int) -> None:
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
        self._update_arrays(mobile)
        return block

    def reset(self, mobile: int) -> None:
        """As at a handover. PDCP's status report tells which blocks need not go again."""
        own = self.processes[mobile]
        for block in own.blocks.values():
            if not block.decoded:
                own.give_up(block)
        own.blocks, own.to_resend = {}, []
        self.held_bits[mobile] = 0
        self._update_arrays(mobile)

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
        self._update_arrays(mobile)
        return block, given_up
