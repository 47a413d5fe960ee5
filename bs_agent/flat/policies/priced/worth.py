"""Whom to serve, and what a nat is worth.

A mobile with Q bits and a rate r needs Q/r frames. Served one after another, each delays all that
are still waiting. The potential function is the cost of that waiting, so its slope for the mobile
in service is the waiting mobiles' total urgency over its rate.
"""

from typing import TypeAlias

from bs_agent.flat.schedulers import present_gain, rough_rate
from bs_agent.flat.state import Coverage, Station
from bs_agent.flows.link_failure import can_be_served
from bs_agent.flows.queue import Flow
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, inlined, kernel, record_type

_USUAL_PATIENCE_MS = 500.0
_MOST_WAITED = 4.0
"""In patiences. Beyond it a queue is overloaded, and more urgency would only spread the harm."""
_ENDLESS_MS = 1000.0
"""Beside finite queues, a full buffer that has its fair share counts as so much work."""
_STALL_FRAMES = 200.0
_FULLY_KNOWN_SHARE = 0.9
_LOYALTY = 2.0
"""To the mobile in service: its helpers have its CSIT, and its interference report is fresh."""

PRIORITIES = record_type(
    bits_per_rate="f8",
    patience_frames="f8",  # after which a waiting mobile is twice as urgent
    base_urgency="f8",
    endless_frames="f8",
    fairness="f8",  # from 0, for shortest first, to 1
)
Priorities: TypeAlias = Record


def set_up(priorities: Priorities, settings: StationSlice) -> None:
    network = settings.network
    usual_frames = _USUAL_PATIENCE_MS / network.frame_ms
    priorities.bits_per_rate = network.bits_per_rate
    priorities.patience_frames = max(min(usual_frames, settings.deadline_frames / 2), 1)
    priorities.base_urgency = usual_frames / priorities.patience_frames
    priorities.endless_frames = _ENDLESS_MS / network.frame_ms


@inlined
def set_fairness(priorities: Priorities, error_variance: float) -> None:
    """Long waits are shortened at the cost of short ones, which only good beams make up for."""
    priorities.fairness = min((1.0 - error_variance) / _FULLY_KNOWN_SHARE, 1.0) ** 2


@inlined
def _is_endless(priorities: Priorities, flow: Flow) -> bool:
    overflowing = flow.queue_bits >= 0.9 * flow.buffer_bits
    endless: bool = flow.full_buffer or (overflowing and priorities.fairness > 0.5)
    return endless


@inlined
def _urgency(priorities: Priorities, flow: Flow) -> float:
    waited = 0.0 if _is_endless(priorities, flow) else flow.busy_frames / priorities.patience_frames
    waited = priorities.fairness * min(waited, _MOST_WAITED)
    urgency: float = priorities.base_urgency * (1.0 + waited)
    return urgency


@kernel
def most_pressing(station: Station, priorities: Priorities, coverage: Coverage) -> int:
    """The highest urgency over the time that is left. Endless queues are proportionally fair."""
    best: int = station.served
    best_pressure = 0.0
    _, rx, tx = coverage.estimates.shape
    for index in range(station.mobiles):
        flow = coverage.flows[index]
        if not can_be_served(flow, station.frame):
            continue
        rate = flow.served_rate
        if priorities.fairness < 1:
            # The rate that it has had includes the power that its weakness bought it.
            plain_rate = rough_rate(station, flow, flow.mean_gain, rx, tx)
            rate = plain_rate + priorities.fairness * (rate - plain_rate)
        pressure = _urgency(priorities, flow) * rate * priorities.bits_per_rate
        if _is_endless(priorities, flow):
            now = rough_rate(station, flow, present_gain(station, coverage, index), rx, tx)
            fading_gain = now / rough_rate(station, flow, flow.mean_gain, rx, tx)
            pressure *= fading_gain / (flow.mean_bits * station.mobiles * priorities.endless_frames)
        else:
            pressure *= (
                1 + priorities.fairness * flow.stall.frames / _STALL_FRAMES
            ) / flow.queue_bits
            pressure *= _LOYALTY**priorities.fairness if index == station.served else 1.0
        if pressure > best_pressure:
            best, best_pressure = index, pressure
    return best


@kernel
def potential_slope(station: Station, priorities: Priorities, coverage: Coverage) -> float:
    """Per bit/s/Hz, for the mobile in service."""
    waiting = 0.0
    for index in range(station.mobiles):
        if can_be_served(coverage.flows[index], station.frame):
            weight = 1.0 if index == station.served else priorities.fairness
            waiting += weight * _urgency(priorities, coverage.flows[index])
    slope: float = waiting / coverage.flows[station.served].served_rate
    return slope
