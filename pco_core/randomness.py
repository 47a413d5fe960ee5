"""Random streams that are a function of the frame number, so that agents carry no generator."""

import numpy as np

CHANNEL_STREAM = 0
TRAFFIC_STREAM = 1


def stream_key(seed: int, *stream: int) -> tuple[int, ...]:
    """An agent's own key. It holds this, not the seed, and so cannot replay another's luck."""
    return tuple(np.random.SeedSequence(seed, spawn_key=stream).generate_state(4).tolist())


def generator(key: tuple[int, ...], *batch: int) -> np.random.Generator:
    """The generator for one batch of frames."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key, spawn_key=batch)))
