"""A base station's state, and the arrays on which it works in a frame."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bs_agent.flat.action import ACTION, STREAMS
from bs_agent.flows.queue import STALL, TOTALS
from pco_core.kernel import Complexes, Flags, Floats, Ints, Record, Records, inlined, record_type
from pco_core.limits import MAX_MS_ANTENNAS

BLOCK_NOTES = 8 + MAX_MS_ANTENNAS
STATION = record_type(
    peer_index="i8",  # among its neighbours
    cells="i8",  # its neighbours and itself
    mobiles="i8",
    first_mobile="i8",
    listeners="i8",
    first_listener="i8",  # where its own mobiles are among those
    overlapping="?",  # whether its policy lists its own rows of CSIT, and picks its helpers
    schedules_ahead="?",  # by a frame, so that its cluster can share the right CSIT
    scheduler="i8",
    aligned="?",
    max_rate="f8",
    full_power="f8",  # the peak, or without one the budget
    peak_power="f8",
    circuit_power="f8",
    warmup_frames="i8",
    snr_gap="f8",
    holds_blocks="?",
    chooses_streams="?",
    split_period="i8",
    latency_frames="i8",  # of its slowest link
    least_dwell_frames="i8",  # on a mobile, so that late shares are still about it
    least_block_bits="i8",
    harq_transmissions="i8",
    bs_antennas="i8",
    least_useful_bits="f8",  # in a frame
    link_failure_frames="i8",  # of service in vain, before a weak mobile is paused; 0 for never
    frame="i8",
    power_price="f8",  # γ_P, as it will next be shared
    backlog_bits="i8",  # of all its mobiles
    next_served="i8",
    last_block_bits="i8",
    dwell_frames="i8",
    planned_blocks="i8",  # on the backhaul
    resend_to="i8",  # the mobile whose block has just failed, or −1
    most_radiated="f8",
    digest="u8",
    stall=STALL,
    totals=TOTALS,
    warmup_totals=TOTALS,
    # This frame.
    served="i8",  # the mobile's index in the cell
    queue_bits="i8",  # what that mobile has to send
    interference="f8",  # at that mobile, with the noise and the link's gap
    may_plan_ahead="?",  # whether it will still serve this mobile when a late block is due
    due_streams="i8",  # of the common block that an earlier frame planned for this one
    late_block="?",  # whether that is what it radiates
    block_notes=("f8", BLOCK_NOTES),  # a policy's own, which wait with a common block
    streams=STREAMS,
    action=ACTION,
    links_up="?",  # whether every link from it took its share
    offered_common_bits="i8",  # to the backhaul
    fitted="?",  # whether those fitted every link
    backhaul_bits="i8",  # what they took of each link
    consumed_power="f8",
    sent_bits=("i8", 2),
    delivered_bits="i8",
    in_order_bits="i8",
    feedback_ignored=("u1", 2),  # by class: for a retransmission, or a rate below MCS 0
)
Station: TypeAlias = Record
LISTENER = record_type(mobile="i8", owner="i8", mean_gain="f8", helped="?")
"""A mobile that measures the station. `owner` is the index of that mobile's own station."""
Listener: TypeAlias = Record
NOW, NEXT, FIRST_ROW = range(3)
"""Columns of `Shares.mobiles`."""


class Coverage(NamedTuple):
    """The mobiles that a station knows."""

    flows: Records
    """Its own."""
    listeners: Records
    estimates: Complexes
    """[listener, rx, tx]: this frame's `Csit`."""


class TrafficLog(NamedTuple):
    """The frames of a batch."""

    arrival_bits: Ints
    """[frame, mobile]: offered, and once a frame has passed, admitted."""
    served: Ints
    delivered_bits: Ints

    def delivered_to(self, mobile: int, frames: slice) -> Ints:
        return np.asarray(self.delivered_bits[frames] * (self.served[frames] == mobile))

    def delivered_in(self, row: int, mobile: int) -> int:
        return self.delivered_bits.item(row) if self.served.item(row) == mobile else 0

    def copy(self) -> "TrafficLog":
        return TrafficLog(*map(np.copy, self))

    def parts(self, mobiles: int) -> list[Ints]:
        return [self.arrival_bits[:, :mobiles], self.served, self.delivered_bits]


class Shares(NamedTuple):
    """The neighbours' `StateShare`s, this station's too, each at its sender's index.

    One that was not heard in this frame is stale.
    """

    heard: Flags
    csit: Complexes
    """[bs, ms, rx, tx]."""
    power_prices: Floats
    bids: Floats
    """[bs, number]."""
    mobiles: NDArray[np.int16]
    """[bs, column]: its mobile in this frame and in the next, and those of its rows of `csit`."""
    rows: Ints
    """[bs]: how many it has."""
    row_prices: Floats
    csit_to: Flags
    """[peer]: who gets this station's own rows."""


class Beamformer(NamedTuple):
    splits: Ints
    """[phase, cell, 3], as `pco_core.stream_slots` describes."""
    beams: Complexes
    """[slot, K·M]: this cell's unit beams, over the antennas of the `senders`."""
    senders: Flags
    """[peer]: the stations that radiate them. In a cluster, all."""
    arrivals: Complexes
    """[cell, slot, rx]: how beams are predicted to reach this cell's mobile."""
    rows: Complexes
    """Scratch for the linear algebra."""


class Transmitter(NamedTuple):
    """What this station's antennas send for each cell."""

    common_streams: Ints
    """[cell]: of a block that the backhaul granted, and otherwise 0."""
    powers: Floats
    """[cell, slot]."""
    weights: Complexes
    """[cell, slot, tx]."""


class Outcome(NamedTuple):
    """What a station learns at the end of a frame. Pairs are (common, private)."""

    queue_bits: int
    """The queue that the action was chosen for."""
    backlog_bits: int
    acknowledged: tuple[bool, bool]
    near: tuple[bool, bool]
    offered_bits: int
    """By all the cell's sources, admitted or not."""


@inlined
def announced_mobile(shares: Shares, peer_index: int) -> int:
    """The one that a neighbour serves in this frame: as it has just said, or as it last did."""
    return shares.mobiles[peer_index, NOW if shares.heard[peer_index] else NEXT]  # type: ignore[no-any-return]


@inlined
def beam_column(senders: Flags, peer_index: int) -> int:
    """Which part of a beam is a station's."""
    column = 0
    for earlier in range(peer_index):
        column += senders[earlier]
    return column
