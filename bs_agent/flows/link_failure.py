"""Radio link failure: a weak mobile that decodes nothing is left unserved, for ever longer.

A fair scheduler favours the mobile that has had least, so one out of coverage would take every
frame of its cell, and keep the station interfering with its neighbours.
"""

from bs_agent.flows.queue import Flow
from pco_core.kernel import inlined

_WEAK_SINR = 0.3
"""After beamforming at full power. NR's lowest MCS needs about this."""
LEAST_USEFUL_RATE = 0.01
"""In bit/s/Hz. At Shannon's limit any link carries a trickle, which counts as nothing."""
_FIRST_PAUSE_FRAMES, _LONGEST_PAUSE_FRAMES = 16, 512


def patience_frames(harq_transmissions: int) -> int:
    """Enough for two blocks to use all their transmissions."""
    return 2 * max(harq_transmissions, 4)


@inlined
def can_be_served(flow: Flow, frame: int) -> bool:
    ready: bool = flow.queue_bits > 0 and frame >= flow.paused_until_frame
    return ready


@inlined
def note_service(flow: Flow, frame: int, delivered: bool, sinr: float, patience: int) -> None:
    """After a frame in which the mobile was chosen and had data."""
    if delivered or sinr >= _WEAK_SINR:
        flow.failed_frames = flow.pause_frames = 0
        return
    flow.failed_frames += 1
    if flow.failed_frames >= patience:
        longer = max(2 * flow.pause_frames, _FIRST_PAUSE_FRAMES)
        flow.failed_frames, flow.pause_frames = 0, min(longer, _LONGEST_PAUSE_FRAMES)
        flow.paused_until_frame = frame + 1 + flow.pause_frames
