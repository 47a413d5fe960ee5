"""How late the frames hand over their packets, and when that spoils a run."""

from collections.abc import Callable, Mapping
from typing import Any

from pco_core.errors import RunError
from pco_core.limits import LATE_MS
from pcomimo.live.meters import Times

_LATE_SHARE = 0.01
"""Of the frames. A run with more is not to be trusted."""
_WINDOW_MS, _WINDOW_SHARE = 1000, 0.1
_HOPELESS_MS = 1000
ADVICE = (
    "Close other programs, or use fewer cells, longer frames or less live traffic. Or record the "
    "link with `pcomimo export --table mahimahi`, and play it with --link"
)


def _late_words(share: float) -> str:
    return (
        f"{share:.1%} of the frames were over {LATE_MS} ms late, so the programs met longer delays "
        f"than the network's. {ADVICE}."
    )


def lateness_warnings(figures: Mapping[str, Any]) -> list[str]:
    return (
        []
        if figures["kept_up"]
        else [_late_words(figures["late_frames"] / figures["paced_frames"])]
    )


class Lateness:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._times = Times()
        self._frames = self._late_frames = 0
        self._window = 0.0, 0, 0
        """Its start, and the two counts by then."""
        self._has_warned = self._gave_up = False

    def note(self, now_ms: float, due_ms: float) -> None:
        """A frame has handed its packets over."""
        self._times.add(now_ms - due_ms)
        self._frames += 1
        self._late_frames += now_ms - due_ms > LATE_MS
        if now_ms >= self._window[0] + _WINDOW_MS:
            self._end_window(now_ms)

    def check(self, now_ms: float, next_due_ms: float) -> None:
        if now_ms > next_due_ms + _HOPELESS_MS:
            self._gave_up = True
            raise RunError(
                "cannot keep up with the clock: the network is a second behind, so the "
                f"programs were stopped, and their figures are not the network's. {ADVICE}"
            )

    def _end_window(self, now_ms: float) -> None:
        _, frames, late_frames = self._window
        share = (self._late_frames - late_frames) / (self._frames - frames)
        if share > _WINDOW_SHARE and not self._has_warned:
            self._has_warned = True
            self._warn(f"In the last second {_late_words(share)}")
        self._window = now_ms, self._frames, self._late_frames

    def figures(self) -> dict[str, Any]:
        return {
            "late_frames": self._late_frames,
            "paced_frames": self._frames,
            "p99_late_ms": self._times.percentile(99),
            "worst_late_ms": self._times.percentile(100),
            "kept_up": self._late_frames <= _LATE_SHARE * self._frames and not self._gave_up,
        }
