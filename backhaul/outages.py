"""From scheduled outages, which may overlap, to the frames at which a link goes down and up."""

from collections.abc import Iterable

from pco_core.limits import MAX_FRAMES
from pco_core.slices import OutageSlice


def switch_frames(outages: Iterable[OutageSlice], sender: int, receiver: int) -> list[int]:
    """Down at the first, up at the second, and so on. No run reaches the last."""
    spans = sorted(
        (outage.start_frame, outage.end_frame)
        for outage in outages
        if outage.sender in (None, sender) and outage.receiver in (None, receiver)
    )
    frames: list[int] = []
    for start, end in spans:
        if frames and start <= frames[-1]:
            frames[-1] = max(frames[-1], end)
        else:
            frames += [start, end]
    return [*frames, MAX_FRAMES]
