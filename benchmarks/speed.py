"""Each engine beside its baselines, at K=2, M=3, N=2."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing

import numpy as np

import pcomimo
from benchmarks.empty_frames import EmptyCluster
from benchmarks.numpy_phy import physical_layer
from benchmarks.tables import print_table
from pco_core.kernel import Floats
from pcomimo.engines.ray.runtime import ray_runtime

ROUNDS = 9
NUMPY_BATCH_FRAMES = 10_000
NUMPY_BATCHES = 15
"""About as long as `local` takes for 10⁶ frames, the length of one of the paper's points."""


def frame_s(engine: str, frames: int) -> float:
    """The time of a frame in closed loop, with `learned` on `rayleigh`."""
    summary = pcomimo.run({"channel.model": "rayleigh"}, frames=frames, engine=engine)
    return 1 / summary["frames_per_s"]


def numpy_frame_s() -> float:
    """The physical layer alone: the channels are drawn before the clock starts."""
    parts = np.random.default_rng(0).standard_normal((2, NUMPY_BATCH_FRAMES, 2, 2, 2, 6))
    h_hat, error = parts.view(complex) / np.sqrt(2)
    h = h_hat + 0.15 * error
    start_s = time.perf_counter()
    for _ in range(NUMPY_BATCHES):
        physical_layer(h, h_hat, [1, 1], [1, 1], np.full(4, 8.0))
    return (time.perf_counter() - start_s) / (NUMPY_BATCHES * NUMPY_BATCH_FRAMES)


def in_turns(measures: Mapping[str, Callable[[], float]]) -> list[Floats]:
    """Take turns, so that a slow spell of the machine falls on every measure alike."""
    rounds = [[measure() for measure in measures.values()] for _ in range(ROUNDS)]
    times_s = list(np.transpose(rounds))
    rows = [(name, spread(1e6 * row)) for name, row in zip(measures, times_s, strict=True)]
    print_table(f"Median (range) of {ROUNDS} rounds", ["What", "µs a frame"], rows)
    return times_s


def spread(values: Floats) -> str:
    digits = 2 if np.median(values) < 10 else 1 if np.median(values) < 100 else 0
    return "{:,.{n}f} ({:,.{n}f}–{:,.{n}f})".format(*np.percentile(values, [50, 0, 100]), n=digits)


def main() -> None:
    local_s, numpy_s = in_turns(
        {
            "`local`, the whole closed loop": lambda: frame_s("local", 1_000_000),
            "NumPy in batches of 10,000, the physical layer alone": numpy_frame_s,
        }
    )
    with ray_runtime(None, 12, lambda _: None), closing(EmptyCluster(2)) as empty:
        ray_s, link_s, call_s = in_turns(
            {
                "`ray`, the whole closed loop": lambda: frame_s("ray", 10_000),
                "Empty messages on the same links": lambda: empty.link_frame_s(10_000),
                "Empty Ray actor calls": lambda: empty.call_frame_s(200),
            }
        )
    ratios = [
        ("Speed of `local` over NumPy's", numpy_s / local_s),
        ("Speed of `ray` over empty actor calls'", call_s / ray_s),
        ("Time of `ray` over empty messages'", ray_s / link_s),
    ]
    rows = [(name, spread(ratio)) for name, ratio in ratios]
    print_table("Ratios within each round", ["Ratio", "Measured"], rows)
