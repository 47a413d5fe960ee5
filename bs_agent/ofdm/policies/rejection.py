"""What a station expects of a mobile's receiver: the more layers it gets, the less it can reject.

A layer that is parted from r − 1 others keeps rx − r + 1 of the antennas' dimensions to turn away
from interference. So what it lets in is taken to go as one over that number.
"""

from pco_core.kernel import vectorised


@vectorised
def exposure(rank: float, antennas: int) -> float:
    """Over that with one layer."""
    return antennas / (antennas - rank + 1)


@vectorised
def exposed(interference: float, factor: float) -> float:
    """`interference` includes the noise of 1, which no rank changes."""
    return interference + (factor - 1) * (interference - 1) * (interference > 1)
