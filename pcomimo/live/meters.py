"""What a live run measures of each mobile's packets: in all, and over time."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from pco_core.units import bits_to_mbps, ratio

_STEPS_PER_MS = 100
_ROW_MS = 100


def row_frames(frame_ms: float) -> int:
    return max(round(_ROW_MS / frame_ms), 1)


class Times:
    """Their distribution, to a hundredth of a millisecond. Adding one must cost next to nothing."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def add(self, time_ms: float) -> None:
        self._counts[round(time_ms * _STEPS_PER_MS)] += 1

    def percentile(self, percent: float) -> float | None:
        steps = sorted(self._counts)
        counts = [*accumulate(self._counts[step] for step in steps)]
        return (
            steps[bisect_left(counts, percent * counts[-1] / 100)] / _STEPS_PER_MS
            if steps
            else None
        )


@dataclass(slots=True)
class Counts:
    arrived: int = 0
    delivered: int = 0
    dropped: int = 0
    marked: int = 0
    arrived_bytes: int = 0
    delivered_bytes: int = 0
    total_delay_ms: float = 0.0
    longest_delay_ms: float = 0.0


class Meter:
    """Of one mobile's downlink. Frames count from the start of the clock."""

    def __init__(self, mobile: int, frame_ms: float) -> None:
        self._mobile, self._frame_ms = mobile, frame_ms
        self._delays = Times()
        self.now = Counts()
        self._spans = [self.now]

    def note_arrival(self, size_bytes: int) -> None:
        self.now.arrived += 1
        self.now.arrived_bytes += size_bytes

    def note_delivery(self, size_bytes: int, delay_ms: float) -> None:
        now = self.now
        now.delivered += 1
        now.delivered_bytes += size_bytes
        now.total_delay_ms += delay_ms
        now.longest_delay_ms = max(now.longest_delay_ms, delay_ms)
        self._delays.add(delay_ms)

    def begin_row(self) -> None:
        self.now = Counts()
        self._spans.append(self.now)

    def _mbps(self, size_bytes: int, frames: int) -> float | None:
        return bits_to_mbps(8 * size_bytes, frames, self._frame_ms) if frames else None

    def rows(self, frames_done: int) -> list[dict[str, Any]]:
        rows, step = [], row_frames(self._frame_ms)
        for first, span in zip(range(0, frames_done, step), self._spans, strict=False):
            frames = min(step, frames_done - first)
            rows.append(
                {
                    "time_s": (first + frames) * self._frame_ms / 1e3,
                    "mobile": self._mobile,
                    "offered_mbps": self._mbps(span.arrived_bytes, frames),
                    "goodput_mbps": self._mbps(span.delivered_bytes, frames),
                    "mean_delay_ms": ratio(span.total_delay_ms, span.delivered),
                    "longest_delay_ms": span.longest_delay_ms if span.delivered else None,
                    "dropped": span.dropped,
                    "marked": span.marked,
                }
            )
        return rows

    def figures(self, frames_done: int) -> dict[str, Any]:
        def total(name: str) -> Any:
            return sum(getattr(span, name) for span in self._spans)

        return {
            "mobile": self._mobile,
            "offered_mbps": self._mbps(total("arrived_bytes"), frames_done),
            "goodput_mbps": self._mbps(total("delivered_bytes"), frames_done),
            "packets": {
                name: total(name) for name in ("arrived", "delivered", "dropped", "marked")
            },
            "packet_delay_ms": {"mean": ratio(total("total_delay_ms"), total("delivered"))}
            | {f"p{percent}": self._delays.percentile(percent) for percent in (50, 95, 99)},
        }
