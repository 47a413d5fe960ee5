"""A recording that repeats."""

import numpy as np

from pco_core.kernel import Ints, kernel


@kernel
def events_before(times: Ints, period: int, end: int) -> int:
    """Of sorted whole times from 0 to `period`, which come again in every period."""
    if end <= 0:
        return 0
    passes, rest = divmod(end - 1, period)
    return passes * len(times) + int(np.searchsorted(times, rest, side="right"))
