"""A share on time in words, with no more digits than its packets can bear out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

_CLEAN_RUN = 3
"""With no packet late among n, the late share is under 3/n with 95% confidence."""


def on_time_words(share: float | None, packets: int | None) -> str:
    """Such as "99.95% of 14,400". It is rounded down. An older summary has no count."""
    if share is None:
        return "-"
    digits = max(math.ceil(-math.log10(100 * (1 - share))) + 1, 1) if share < 1 else 0
    if packets:
        digits = min(digits, max(len(str(packets)) - 3, 0))
    shown = math.floor(100 * share * 10**digits + 1e-6) / 10**digits
    return f"{shown:.{digits}f}%" + (f" of {packets:,}" if packets else "")


def share_of(figures: Mapping[str, Any]) -> str:
    return on_time_words(figures["within_delay_budget"], figures.get("judged_packets"))


def unshown_target(
    whose: str, share: float | None, packets: int | None, target: float
) -> Iterator[str]:
    """For a share that meets its target on too few packets."""
    if share is None or not packets or not target <= share or target == 1:
        return
    if packets < (needed := math.ceil(_CLEAN_RUN / (1 - target) * (1 - 1e-9))):
        yield (
            f"{whose} has {on_time_words(share, packets)} packets on time, which is too few to "
            f"show its target of {100 * target:.10g}%. That takes at least {needed:,}."
        )
