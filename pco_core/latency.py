"""When a common block is radiated. The stations and the backhaul follow the same rule."""

from pco_core.kernel import Flags, Ints, kernel


@kernel
def block_delay(latency_frames: Ints, senders: Flags, period: int) -> int:
    """Frames until its slowest link has delivered it, and a split that rotates is as planned."""
    delay = 0
    for peer_index in range(len(latency_frames)):
        if senders[peer_index]:
            delay = max(delay, latency_frames[peer_index])
    return (delay + period - 1) // period * period
