"""Times the frame loop, and holds it to the wall clock in a real-time run."""

import time

from pcomimo.engines.job import Checkpoint, Timing


class FrameClock:
    """Frame t is due at start + (t + 1)·τ. The schedule never slips, so lateness cannot hide.

    From a checkpoint it starts afresh, and adds to the checkpoint's figures.
    """

    def __init__(self, frame_ms: float, start: Checkpoint) -> None:
        self._frame_s, self._first_frame = frame_ms / 1e3, start.frame
        self._earlier_s, self._late_frames, self._worst_lateness_s = start.timing
        self._start_s = time.perf_counter()

    def pace(self, frames_done: int) -> None:
        """Wait until the next frame may open, or count the one just done as late."""
        due_s = self._start_s + (frames_done - self._first_frame) * self._frame_s
        lateness_s = time.perf_counter() - due_s
        if lateness_s > 0:
            self._late_frames += 1
            self._worst_lateness_s = max(self._worst_lateness_s, lateness_s)
        else:
            time.sleep(-lateness_s)

    def read(self) -> Timing:
        loop_s = self._earlier_s + time.perf_counter() - self._start_s
        return Timing(loop_s, self._late_frames, self._worst_lateness_s)
