"""Random streams that are a function of the frame number, so that agents carry no generator."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Floats, inlined, kernel, uncompiled

CHANNEL_STREAM = 0
TRAFFIC_STREAM = 1
LOSS_STREAM = 2
POLICY_STREAM = 3
LAYOUT_STREAM = 4
DECODING_STREAM = 5
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# The published constants of the SplitMix64 generator.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def stream_key(seed: int, *stream: int) -> tuple[int, ...]:
    """An agent's own key. It holds this, not the seed, and so cannot replay another's draws."""
    return tuple(np.random.SeedSequence(seed, spawn_key=stream).generate_state(4).tolist())


def generator(key: tuple[int, ...], *batch: int) -> np.random.Generator:
    """The generator for one batch of frames."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key, spawn_key=batch)))


@kernel
def evenly_spread(frame: int) -> float:
    """In [0, 1). Unlike a counter, it cannot fall in step with a rotating split or a short file."""
    phase = frame * _GOLDEN_RATIO
    return phase - math.floor(phase)


@inlined
def random_word(key: np.uint64, index: int) -> np.uint64:
    """Any 64 bits of a key's sequence, with no need for those before them."""
    word = key + np.uint64(index + 1) * _STRIDE
    word = (word ^ (word >> np.uint64(30))) * _MULTIPLIERS[0]
    word = (word ^ (word >> np.uint64(27))) * _MULTIPLIERS[1]
    return word ^ (word >> np.uint64(31))


@inlined
def as_uniform(word: np.uint64) -> float:
    """In [0, 1), from the top 53 bits."""
    return float(np.int64(word >> np.uint64(11))) / 2.0**53


@kernel
def uniform_draw(key: np.uint64, index: int) -> float:
    return as_uniform(random_word(key, index))


def uniform_draws(keys: NDArray[np.uint64], indices: Any) -> Floats:
    """In (0, 1): many draws at once. The two broadcast."""
    words = uncompiled(random_word)(keys, np.asarray(indices, np.uint64))
    return np.asarray(((words >> np.uint64(12)) + 0.5) / 2.0**52)
