"""A base station's state, and the arrays on which it works in a frame."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bs_agent.action import ACTION, STREAMS
from bs_agent.flows.queue import STALL
from pco_core.kernel import Complexes, Flags, Floats, Ints, Record, Records, inlined, record_type
from pco_core.limits import MAX_MS_ANTENNAS

MEMO_NUMBERS = 8 + MAX_MS_ANTENNAS
TOTALS = record_type(
    frames="i8",
    idle_frames="i8",  # with no data for any mobile
    power="f8",
    backhaul_bits="i8",
    blocks=("i8", 2),
    block_errors=("i8", 2),
    refused_blocks="i8",
    lost_blocks="i8",
    fallback_frames="i8",
    # Frames with a block: those that a lower price would have made larger, and the others.
    price_limited_frames="i8",
    flat_out_frames="i8",
    backhaul_priced_frames="i8",
)
STATION = record_type(
    place="i8",  # among its neighbours
    cells="i8",  # its neighbours and itself
    mobiles="i8",
    first_mobile="i8",
    listeners="i8",
    first_listener="i8",  # where its own mobiles are among those
    overlapping="?",  # whether its policy lists its own rows of CSIT, and picks its helpers
    names_ahead="?",  # so that its cluster can share the right CSIT in time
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
    least_stay_frames="i8",  # with a mobile, so that late shares and bids are still about it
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
    stay_frames="i8",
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
    stays="?",  # whether it may plan a block for a later frame
    due_streams="i8",  # of the common block that an earlier frame planned for this one
    late_block="?",  # whether that is what it radiates
    memo=("f8", MEMO_NUMBERS),  # a policy's notes on a common block, which wait with it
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
    untelling=("u1", 2),  # whether a class's feedback says nothing about the policy's rate
)
Station: TypeAlias = Record
LISTENER = record_type(mobile="i8", owner="i8", mean_gain="f8", helped="?")
"""A mobile that measures the station. `owner` is the place of that mobile's own station."""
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


class Shares(NamedTuple):
    """The neighbours' `StateShare`s, this station's too, each at its sender's place.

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
    """[place]: who gets this station's own rows."""


class Beamformer(NamedTuple):
    splits: Ints
    """[phase, cell, 3], as `pco_core.stream_slots` describes."""
    beams: Complexes
    """[slot, K·M]: this cell's unit beams, over the antennas of the `senders`."""
    senders: Flags
    """[place]: the stations that radiate them. In a cluster, all."""
    arrivals: Complexes
    """[cell, slot, rx]: how beams are predicted to reach this cell's mobile."""
    rows: Complexes
    """Scratch for the linear algebra."""


class Radio(NamedTuple):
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
def named_mobile(shares: Shares, place: int) -> int:
    """The one that a neighbour serves in this frame: as it has just said, or as it last did."""
    return shares.mobiles[place, NOW if shares.heard[place] else NEXT]  # type: ignore[no-any-return]


@inlined
def beam_column(senders: Flags, place: int) -> int:
    """Which part of a beam is a station's."""
    column = 0
    for earlier in range(place):
        column += senders[earlier]
    return column
