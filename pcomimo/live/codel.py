"""CoDel's control law, with the constants of RFC 8289."""

import math

_TARGET_MS, _INTERVAL_MS = 5, 100
_LARGEST_PACKET_BYTES = 1500
_MEMORY_INTERVALS = 16


class CoDel:
    def __init__(self) -> None:
        self._too_long_ms = math.inf
        """When the wait will have been above the target for an interval."""
        self._dropping = False
        self._next_drop_ms = 0.0
        self._count = self._first_count = 0

    def objects(self, now_ms: float, waited_ms: float, backlog_bytes: int) -> bool:
        """Whether the packet at the head is to be dropped or marked. The backlog is behind it."""
        if waited_ms < _TARGET_MS or backlog_bytes <= _LARGEST_PACKET_BYTES:
            self._too_long_ms, self._dropping = math.inf, False
            return False
        self._too_long_ms = min(self._too_long_ms, now_ms + _INTERVAL_MS)
        if now_ms < (self._next_drop_ms if self._dropping else self._too_long_ms):
            return False
        if self._dropping:
            self._count += 1
        else:
            # The rate that last controlled the queue is a better start, if that was lately.
            recent = now_ms - self._next_drop_ms < _MEMORY_INTERVALS * _INTERVAL_MS
            self._count = self._first_count = max((self._count - self._first_count) * recent, 1)
            self._dropping, self._next_drop_ms = True, now_ms
        self._next_drop_ms += _INTERVAL_MS / math.sqrt(self._count)
        return True
