"""How far late bids and late CSIT can be trusted, learned from how fast each changes."""

from typing import TypeAlias

from pco_core.kernel import Complexes, Record, kernel, record_type
from pco_core.limits import MAX_CLUSTER_CELLS
from pco_core.linalg import abs2
from pco_core.neighbourhoods import NO_MOBILE
from pco_core.slices import StationSlice

_MEMORY_FRAMES, _MEMORY_PAIRS = 2000, 200
_FIRST_PAIRS = 3
"""Of uncorrelated CSIT, as which an estimate starts."""

NEIGHBOUR = record_type(
    age_frames="i8",  # of what it sends
    delay_frames="i8",  # of what it is sent
    mobile="i8",
    named_frames="i8",
    change_rate="f8",  # the chance in a frame that it leaves the mobile that it named
    trust="f8",  # the chance that it has not, since its last bid
)
STALENESS = record_type(
    neighbours=(NEIGHBOUR, MAX_CLUSTER_CELLS),
    lag_frames="i8",  # from a helper's CSIT to the block that is planned on it
    held_mobile="i8",
    held_frame="i8",
    held=("f8", (4, 2)),  # some entries of that frame's Ĥ
    pairs="i8",
    product="f8",
    power="f8",
)
Staleness: TypeAlias = Record


def set_up(staleness: Staleness, settings: StationSlice) -> None:
    network, cell = settings.network, settings.cell
    for place, peer in enumerate(network.neighbourhoods.neighbours[cell]):
        ages = network.latency(peer, cell), network.latency(cell, peer)
        staleness.neighbours[place] = (*ages, NO_MOBILE, 0, 0, 1)
    neighbours = staleness.neighbours
    staleness.lag_frames = (neighbours["age_frames"] + neighbours["delay_frames"]).max()
    staleness.held_mobile, staleness.power = NO_MOBILE, 1


@kernel
def observe_name(staleness: Staleness, place: int, mobile: int) -> None:
    neighbour = staleness.neighbours[place]
    if neighbour.mobile != NO_MOBILE and neighbour.age_frames:
        neighbour.named_frames += 1
        step = 1.0 / min(neighbour.named_frames + neighbour.age_frames, _MEMORY_FRAMES)
        neighbour.change_rate += step * ((mobile != neighbour.mobile) - neighbour.change_rate)
        if mobile != neighbour.mobile:
            neighbour.trust = (1.0 - neighbour.change_rate) ** neighbour.age_frames
    neighbour.mobile = mobile


@kernel
def observe_link(
    staleness: Staleness, frame: int, mobile: int, estimate: Complexes, amplitude: float
) -> None:
    """Compare the served mobile's Ĥ with what it was a lag ago."""
    age_frames, same = frame - staleness.held_frame, mobile == staleness.held_mobile
    if same and age_frames < staleness.lag_frames:
        return
    product = power = 0.0
    for index in range(min(estimate.shape[1], len(staleness.held))):
        now, held = estimate[0, index] / amplitude, staleness.held[index]
        product += now.real * held[0] + now.imag * held[1]
        power += (abs2(now) + held[0] ** 2 + held[1] ** 2) / 2
        held[0], held[1] = now.real, now.imag
    if same and age_frames == staleness.lag_frames:
        staleness.pairs += 1
        step = 1.0 / min(staleness.pairs + _FIRST_PAIRS, _MEMORY_PAIRS)
        staleness.product += step * (product - staleness.product)
        staleness.power += step * (power - staleness.power)
    staleness.held_mobile, staleness.held_frame = mobile, frame


@kernel
def late_error(staleness: Staleness) -> float:
    """The share of a link's power that CSIT of that age does not tell."""
    correlation: float = max(staleness.product / staleness.power, 0.0)
    return max(1.0 - correlation**2, 1e-3)
