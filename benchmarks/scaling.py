"""Time and memory against the number of cells, and memory against the length of a run."""

from collections.abc import Iterator

from benchmarks.processes import measured_run
from benchmarks.tables import print_table

LOCAL_FRAMES = {2: 1_000_000, 3: 400_000, 4: 200_000, 7: 50_000, 16: 5000}
RAY_FRAMES = {2: 30_000, 3: 20_000, 4: 15_000, 7: 8000}
"""By cells: several seconds of each."""


def _figures(engine: str, cells: int, frames: int | None) -> list[str]:
    if frames is None:
        return ["", ""]
    summary, peak_mib = measured_run(engine, cells, frames)
    frame_us = 1e6 / summary["frames_per_s"]
    return [f"{frame_us:,.{1 if frame_us < 100 else 0}f}", f"{peak_mib:,.0f}"]


def _by_length() -> Iterator[list[str]]:
    short_mib, long_mib = (measured_run("local", 2, frames).peak_mib for frames in (10**6, 10**7))
    growth = long_mib / short_mib
    yield [f"{short_mib:.0f}", f"{long_mib:.0f}", f"{growth:.3f}"]


def main() -> None:
    rows = (
        [cells, *_figures("local", cells, frames), *_figures("ray", cells, RAY_FRAMES.get(cells))]
        for cells, frames in LOCAL_FRAMES.items()
    )
    header = ["K", "`local`, µs a frame", "`local`, MiB", "`ray`, µs a frame", "`ray`, MiB"]
    print_table("By the number of cells", header, rows)
    header = ["MiB at 10⁶ frames", "MiB at 10⁷ frames", "Ratio"]
    print_table("Peak memory of `local`", header, _by_length())
