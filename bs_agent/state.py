"""A base station's state, and the arrays on which it works in a frame."""

from typing import NamedTuple, TypeAlias

from bs_agent.action import ACTION, STREAMS
from bs_agent.flows.queue import QUEUE_LOG, TOTALS
from pco_core.kernel import Complexes, Flags, Floats, Ints, Record, record_type

STATION = record_type(
    cell="i8",
    cells="i8",
    aligned="?",
    frame="i8",
    warmup_frames="i8",
    buffer_bits="i8",
    threshold_bits="i8",
    full_buffer="?",
    circuit_power="f8",
    power_price="f8",  # γ_P, as it will next be shared
    queue_bits="i8",
    stall_frames="i8",  # in a row after the warm-up, with data queued and none delivered
    longest_stall_frames="i8",
    digest="u8",
    totals=TOTALS,
    warmup_totals=TOTALS,
    log=QUEUE_LOG,
    # This frame.
    streams=STREAMS,
    action=ACTION,
    offered_common_bits="i8",  # to the backhaul
    fitted="?",  # whether those fitted every link
    backhaul_bits="i8",  # what they took of each link
    consumed_power="f8",
)
Station: TypeAlias = Record


class Shares(NamedTuple):
    """The stations' `StateShare`s, this one's too, each in its sender's row.

    A row that was not heard in this frame is stale.
    """

    heard: Flags
    csit: Complexes
    """[bs, ms, rx, tx]."""
    power_prices: Floats
    bids: Floats
    """[bs, number]."""


class Beamformer(NamedTuple):
    splits: Ints
    """[phase, cell, 3], as `pco_core.stream_slots` describes."""
    beams: Complexes
    """[slot, K·M]: this cell's unit beams, over all stations' antennas."""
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
    acknowledged: tuple[bool, bool]
    near: tuple[bool, bool]
    offered_bits: int
    """By the traffic source, admitted or not."""
