"""Frames as a user names them."""

import re
from decimal import Decimal

from pco_core.errors import InputError
from pco_core.limits import MAX_FRAMES, MAX_TRACED_FRAMES
from pcomimo.scenarios.mistakes import mistake

_FRAME = r"\s*(\d{1,12}(?:[eE]\d)?)?\s*"


def frame_span(name: str, given: str | int | range) -> range:
    """N, or FIRST:LAST with both included. An end that is left out is the run's."""
    if isinstance(given, range) and given and given.step == 1 and given.start >= 0:
        return given
    parts = re.fullmatch(f"{_FRAME}(?:(:){_FRAME})?", str(given))
    if parts and any(parts.groups()):
        first, last = parts[1] or 0, parts[3] or MAX_FRAMES if parts[2] else parts[1]
        if span := range(int(Decimal(first)), int(Decimal(last)) + 1):
            return span
    advice = "must be a frame, or FIRST:LAST with both included, such as 800:820"
    raise InputError(mistake(name, given, advice))


def traced_span(name: str, given: str | int | range, run_frames: int) -> range:
    span = frame_span(name, given)
    span = range(span.start, min(span.stop, run_frames))
    if not span:
        raise InputError(mistake(name, given, f"the run's frames are 0 to {run_frames - 1:,}"))
    if len(span) > MAX_TRACED_FRAMES:
        raise InputError(mistake(name, given, f"must be at most {MAX_TRACED_FRAMES:,} frames"))
    return span
