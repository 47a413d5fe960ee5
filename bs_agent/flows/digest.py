"""A step of a running 64-bit hash. It is not cryptographic."""

import numpy as np

from pco_core.kernel import kernel

_SHIFT = np.uint64(29)
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def absorb(digest: np.uint64, word: np.uint64) -> np.uint64:
    # Each step is one-to-one, so two runs that differ in one word never hash alike.
    mixed = (digest ^ word) * _ODD_MULTIPLIER
    mixed = (mixed ^ (mixed >> _SHIFT)) * _ODD_MULTIPLIER
    return mixed ^ (mixed >> _SHIFT)
