"""A recording that repeats."""

from pco_core.kernel import Floats, Ints, kernel


@kernel
def count_up_to(ordered: Ints | Floats, most: float) -> int:
    """By bisection. Numba's own would bring SciPy into an actor."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] <= most else (low, middle)
    return low


@kernel
def events_before(times: Ints, period: int, end: int) -> int:
    """Of sorted whole times from 0 to `period`, which come again in every period."""
    if end <= 0:
        return 0
    passes, rest = divmod(end - 1, period)
    return passes * len(times) + count_up_to(times, rest)
