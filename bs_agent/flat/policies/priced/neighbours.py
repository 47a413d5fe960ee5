"""What a station learns of each backhaul link: if it is up, what fits it, and how stale it is.

A late harm price counts by the chance that the neighbour still serves that mobile.
"""

import math
from statistics import median_high
from typing import TypeAlias

from bs_agent.flat.policies.priced import correlation, csit_error
from bs_agent.flat.policies.priced.correlation import CORRELATOR
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, inlined, kernel, record_type
from pco_core.limits import MAX_CLUSTER_CELLS
from pco_core.neighbourhoods import NO_MOBILE

_MEMORY_FRAMES = 2000
_MOST_SILENT_FRAMES = 3
"""A longer silence is an outage, and not a few lost shares."""
_AMPLE_LATENCIES = 10
"""A shorter delay budget has no time to wait for a link."""
_MOST_TIERS = 8
MOST_JOINT_ERROR = 0.25
"""Of a link's power. CSIT that has aged by more is no use for sending jointly."""
NO_LATENCY, TOO_LATE = -1, _MOST_TIERS
"""In place of a tier."""

NEIGHBOUR = record_type(
    age_frames="i8",  # of what it sends
    delay_frames="i8",  # of what it is sent
    tier="i8",
    silent_frames="i8",  # since its last share
    limit_bits="f8",  # the largest block that the link to it is thought to take
    proven_bits="f8",  # the largest that it has taken
    mobile="i8",
    announced_frames="i8",
    change_rate="f8",  # the chance in a frame that it leaves the mobile that it named
    trust="f8",  # the chance that it has not, since its last bid
)
Neighbour: TypeAlias = Record
TIER = record_type(round_trip_frames="i8", correlator=CORRELATOR, gain_factor="f8")
"""The links with one round trip, from a helper's CSIT to the block that is planned on it."""
Tier: TypeAlias = Record
LINKS = record_type(
    neighbours=(NEIGHBOUR, MAX_CLUSTER_CELLS), tiers=(TIER, _MOST_TIERS), tier_count="i8"
)
Links: TypeAlias = Record


def set_up(links: Links, settings: StationSlice) -> int:
    """Return the latency of its typical link, or 0 if packets cannot wait for that."""
    network, cell = settings.network, settings.cell
    near = network.neighbourhoods.neighbours[cell]
    used = links.neighbours[: len(near)]
    used["age_frames"] = [network.latency(peer, cell) for peer in near]
    used["delay_frames"] = delays = [network.latency(cell, peer) for peer in near]
    used["mobile"], used["trust"], used["limit_bits"] = NO_MOBILE, 1, math.inf
    trips = used["age_frames"] + used["delay_frames"]
    in_time = _AMPLE_LATENCIES * used["delay_frames"] <= settings.deadline_frames
    distinct = sorted(set(trips[in_time].tolist()) - {0})
    # Past the most tiers, the slowest links share the last.
    tier_trips = distinct[: _MOST_TIERS - 1] + distinct[_MOST_TIERS - 1 :][-1:]
    links.tier_count = len(tier_trips)
    for tier, trip in zip(links.tiers, tier_trips, strict=False):
        tier.round_trip_frames, tier.gain_factor = trip, 1
        correlation.set_up(tier.correlator, trip + settings.csit_age_frames)
    for neighbour, trip, usable in zip(used, trips, in_time, strict=True):
        tier = sum(faster < trip for faster in tier_trips) if usable else TOO_LATE
        neighbour.tier = tier if trip else NO_LATENCY
    typical = median_high([d for d, peer in zip(delays, near, strict=True) if peer != cell] or [0])
    return typical if _AMPLE_LATENCIES * typical <= settings.deadline_frames else 0


@inlined
def is_heard(neighbour: Neighbour) -> bool:
    heard: bool = neighbour.silent_frames <= _MOST_SILENT_FRAMES
    return heard


@kernel
def observe_share(neighbour: Neighbour, heard: bool, mobile: int) -> None:
    """In each frame. `mobile` is the one that the neighbour last named."""
    neighbour.silent_frames = 0 if heard else neighbour.silent_frames + 1
    if neighbour.mobile != NO_MOBILE and neighbour.age_frames and heard:
        neighbour.announced_frames += 1
        step = 1.0 / min(neighbour.announced_frames + neighbour.age_frames, _MEMORY_FRAMES)
        neighbour.change_rate += step * ((mobile != neighbour.mobile) - neighbour.change_rate)
        if mobile != neighbour.mobile:
            neighbour.trust = (1.0 - neighbour.change_rate) ** neighbour.age_frames
    neighbour.mobile = mobile


@kernel
def late_error(tier: Tier, estimator: Record) -> float:
    """The share of a link's power that a helper's CSIT does not tell when the block is sent."""
    found = max(correlation.correlation(tier.correlator), 0.0)
    # Noise lowers a correlation at both of its ends, and a prediction at only one.
    clean_share = 1.0 if estimator.age_frames else 1.0 - csit_error.variance(estimator)
    return min(max(1.0 - found**2 / max(clean_share, 1e-3), 1e-3), 1.0)
