"""A link's scripted faults: when it goes down and up, and which messages it loses."""

from collections.abc import Iterable

from pco_core.kernel import kernel, uncompiled
from pco_core.limits import MAX_FRAMES
from pco_core.slices import LossSlice, OutageSlice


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


@kernel
def turn_of(frame: int, data: bool) -> int:
    """A link's messages, numbered in order."""
    return 2 * frame + data


def lost_turns(losses: Iterable[LossSlice], sender: int, receiver: int) -> list[int]:
    """No run reaches the last."""
    own = (s for s in losses if s.sender in (None, sender) and s.receiver in (None, receiver))
    turns = {uncompiled(turn_of)(loss.frame, loss.data) for loss in own}
    return [*sorted(turns), 2 * MAX_FRAMES + 2]
