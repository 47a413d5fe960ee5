"""The way back to the server, which is only a rate and a delay for each mobile."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple


class UplinkSettings(NamedTuple):
    rate_mbps: float
    delay_ms: float
    queue_kbyte: float


class Uplink:
    def __init__(self, mobiles: Iterable[int], settings: UplinkSettings) -> None:
        self._bytes_per_ms = settings.rate_mbps * 1e3 / 8
        self._most_queued_ms = settings.queue_kbyte * 1e3 / self._bytes_per_ms
        self._delay_ms = settings.delay_ms
        self._free_ms = dict.fromkeys(mobiles, -math.inf)
        """When each will have sent all that it holds."""
        self.dropped = dict.fromkeys(self._free_ms, 0)
        self._under_way: list[tuple[float, int, bytes]] = []
        self._order = count()

    def send(self, now_ms: float, mobile: int, packet: bytes) -> None:
        queued_ms = max(self._free_ms[mobile] - now_ms, 0) + len(packet) / self._bytes_per_ms
        if queued_ms > self._most_queued_ms:
            self.dropped[mobile] += 1
            return
        self._free_ms[mobile] = sent_ms = now_ms + queued_ms
        heapq.heappush(self._under_way, (sent_ms + self._delay_ms, next(self._order), packet))

    @property
    def next_ms(self) -> float:
        return self._under_way[0][0] if self._under_way else math.inf

    def arrived(self, now_ms: float) -> Iterator[bytes]:
        while self.next_ms <= now_ms:
            yield heapq.heappop(self._under_way)[-1]
