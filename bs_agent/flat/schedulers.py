"""Which of a cell's mobiles is served."""

from bs_agent.flat.state import Coverage, Station
from bs_agent.flows.link_failure import can_be_served
from bs_agent.flows.queue import Flow
from pco_core.flat.linalg import energy, spectral_efficiency
from pco_core.kernel import inlined, kernel

SCHEDULERS = ("proportional-fair", "shortest-first", "round-robin")
_PROPORTIONAL_FAIR, _SHORTEST_FIRST, _ROUND_ROBIN = range(len(SCHEDULERS))


@inlined
def rough_rate(station: Station, flow: Flow, gain: float, rx: int, tx: int) -> float:
    """In bit/s/Hz, on N equal streams. `gain` is the mean over the link's entries."""
    sinr = gain * tx / rx * station.full_power * flow.gain_factor / flow.interference
    return rx * min(spectral_efficiency(sinr), station.max_rate) + 1e-12


@inlined
def present_gain(station: Station, coverage: Coverage, index: int) -> float:
    """The mean |ĥ|² in this frame's CSIT for one of the station's own mobiles."""
    estimate, gain = coverage.estimates[station.first_listener + index], 0.0
    for row in range(len(estimate)):
        gain += energy(estimate, row, estimate.shape[1]) / estimate.size
    return gain


@kernel
def next_to_serve(station: Station, coverage: Coverage, ahead: bool) -> int:
    """Its index in the cell. If none has data, the one that was served last.

    A choice `ahead`, for the next frame, knows only mean gains, and allows for this frame's block.
    """
    best, best_metric = station.served, 0.0
    _, rx, tx = coverage.estimates.shape
    for turn in range(1, station.mobiles + 1):
        index = (station.served + turn) % station.mobiles
        flow = coverage.flows[index]
        if not can_be_served(flow, station.frame):
            continue
        gain = flow.mean_gain
        if station.scheduler == _ROUND_ROBIN:
            metric = 1.0
        elif station.scheduler == _SHORTEST_FIRST:
            metric = rough_rate(station, flow, gain, rx, tx) / flow.queue_bits
        else:
            gain = gain if ahead else present_gain(station, coverage, index)
            metric = rough_rate(station, flow, gain, rx, tx) / flow.mean_bits
        if ahead and index == station.served and flow.queue_bits <= station.last_block_bits:
            metric *= 1e-30
        if metric > best_metric:
            best, best_metric = index, metric
    return best  # type: ignore[no-any-return]
