"""Times the frame loop, and holds it to the wall clock in a real-time run."""

import time

from pcomimo.engines.job import Timing


class FrameClock:
    """Frame t is due at start + (t + 1)·τ. The schedule never slips, so lateness cannot hide."""

    def __init__(self, frame_ms: float) -> None:
        self._frame_s = frame_ms / 1e3
        self._start_s = time.perf_counter()
        self._late_frames = 0
        self._worst_lateness_s = 0.0

    def pace(self, frames_done: int) -> None:
        """Wait until the next frame may open, or count the one just done as late."""
        lateness_s = time.perf_counter() - self._start_s - frames_done * self._frame_s
        if lateness_s > 0:
            self._late_frames += 1
            self._worst_lateness_s = max(self._worst_lateness_s, lateness_s)
        else:
            time.sleep(-lateness_s)

    def stop(self) -> Timing:
        loop_s = time.perf_counter() - self._start_s
        return Timing(loop_s, self._late_frames, self._worst_lateness_s)
