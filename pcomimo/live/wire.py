"""The process on the wall clock, which holds the packets and carries them between the devices.

A packet takes `core_delay_ms` to reach its station, so a frame's arrivals are known that long
before its end. The network is told their sizes then, and has until that end to answer. So a slow
frame delays no packet, unless the next ones are slow too.
"""

import math
import os
import select
import socket
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from pco_core.errors import RunError
from pcomimo.live import ip
from pcomimo.live.addresses import SERVER, of_mobile
from pcomimo.live.lateness import Lateness
from pcomimo.live.line import Line
from pcomimo.live.uplink import Uplink, UplinkSettings

_LARGEST_PACKET_BYTES = 2**16
_MOST_READS = 5000
"""At a time. A flood that needs more makes the frames late, and so is told."""
_QUIET_MS, _MOST_LINGER_MS = 50, 1000
"""After the commands end, their last packets still get to the server."""


class WireSettings(NamedTuple):
    core_device: int
    mobile_devices: list[tuple[int, int]]
    """Each after its mobile."""
    frame_ms: float
    core_delay_ms: float
    uplink: UplinkSettings


def _packets_in(device: int) -> Iterator[bytes]:
    with suppress(BlockingIOError):
        for _ in range(_MOST_READS):
            yield os.read(device, _LARGEST_PACKET_BYTES)


def _write(device: int, packet: bytes) -> None:
    with suppress(OSError):  # A program may take its device down, and then loses what comes.
        os.write(device, packet)


class _Wire:
    def __init__(self, line: Line, settings: WireSettings) -> None:
        self._line, self._core, self._frame_ms = line, settings.core_device, settings.frame_ms
        self._core_frames = settings.core_delay_ms / settings.frame_ms
        self._devices = dict(settings.mobile_devices)
        self._mobiles = {device: mobile for mobile, device in self._devices.items()}
        self._addressees = {own.packed: k for k in self._devices for own in of_mobile(k)}
        self._server = {address.packed for address in SERVER}
        self.uplink = Uplink(self._devices, UplinkSettings(*settings.uplink))
        self.lateness = Lateness(lambda warning: line.send("warning", warning))
        self._in_core: deque[tuple[float, int, bytes]] = deque()
        """Each with the time, in frames, at which it reaches its station."""
        self._queued: dict[int, tuple[int, bytes]] = {}
        """By id, each with its mobile."""
        self._ids = count()
        self._completed: deque[list[tuple[int, bytes]]] = deque()
        """By frame, from the first that has not been handed over."""
        self._frames_told = self._frames_over = 0
        self._start_s = 0.0
        self._end_ms = self._quiet_ms = math.inf

    def _now_ms(self) -> float:
        return (time.perf_counter() - self._start_s) * 1e3

    def _take_packets(self, device: int, now_ms: float) -> None:
        """Those for anyone else, such as the kernel's own multicasts, go nowhere."""
        arrival_frames = now_ms / self._frame_ms + self._core_frames
        for packet in _packets_in(device):
            destination = ip.destination(packet)
            if device == self._core and destination in self._addressees:
                self._in_core.append((arrival_frames, self._addressees[destination], packet))
            elif device != self._core and destination in self._server:
                self.uplink.send(now_ms, self._mobiles[device], packet)

    def _tell_frame(self) -> None:
        self._frames_told += 1
        arrivals, end = [], self._frames_told
        while self._in_core and self._in_core[0][0] < end:
            arrival_frames, mobile, packet = self._in_core.popleft()
            self._queued[packet_id := next(self._ids)] = mobile, packet
            wait_frames = end - arrival_frames
            arrivals.append((packet_id, mobile, len(packet), wait_frames, ip.allows_ecn(packet)))
        self._line.send("frame", arrivals)

    def _take_answers(self, now_ms: float) -> None:
        for message in self._line.receive():
            match message:
                case ["frame", delivered, marked, dropped]:
                    for packet_id in marked:
                        mobile, packet = self._queued[packet_id]
                        self._queued[packet_id] = mobile, ip.marked(packet)
                    for packet_id in dropped:
                        del self._queued[packet_id]
                    self._completed.append([*map(self._queued.pop, delivered)])
                case ["end in", delay_ms]:
                    self._end_ms = min(self._end_ms, now_ms + delay_ms)
                case ["end when quiet"]:
                    self._end_ms = min(self._end_ms, now_ms + _MOST_LINGER_MS)
                    self._quiet_ms = now_ms + _QUIET_MS

    @property
    def _due_ms(self) -> float:
        return (self._frames_over + 1) * self._frame_ms

    def _hand_over(self, now_ms: float) -> None:
        for packet in self.uplink.arrived(now_ms):
            _write(self._core, packet)
        while self._completed and self._due_ms <= now_ms:
            for mobile, packet in self._completed.popleft():
                _write(self._devices[mobile], packet)
            self.lateness.note(self._now_ms(), self._due_ms)
            self._frames_over += 1
        self.lateness.check(now_ms, self._due_ms)

    def _wait(self) -> list[int]:
        """Until there is work. Return the devices that have packets."""
        now_ms, line = self._now_ms(), self._line.end.fileno()
        known_ms = (self._frames_told + 1 - self._core_frames) * self._frame_ms
        # Only a late answer wakes this process: Linux would run it on the network's own core.
        is_late = self._due_ms <= now_ms and not self._completed
        until_ms = min(known_ms, math.inf if is_late else self._due_ms, self.uplink.next_ms)
        sources = [self._core, *self._mobiles, *[line] * is_late]
        # Unlike poll, select can wait for less than a millisecond.
        ready, _, _ = select.select(
            sources, self._line.writers, [], max(until_ms - now_ms, 0) / 1e3
        )
        return [source for source in ready if source != line]

    def _goes_on(self, now_ms: float) -> bool:
        if self._quiet_ms < math.inf and self.uplink.next_ms < math.inf:
            self._quiet_ms = now_ms + _QUIET_MS
        return now_ms < min(self._end_ms, self._quiet_ms) or not self._frames_over

    def run(self) -> None:
        list(_packets_in(self._core))  # From before there was a network.
        # Frame 0 begins when a first packet could reach it, so it too has its time to run.
        now_ms = -self._core_frames * self._frame_ms
        self._start_s = time.perf_counter() - now_ms / 1e3
        self._line.send("started")
        while self._goes_on(now_ms):
            devices, now_ms = self._wait(), self._now_ms()
            self._line.flush()
            for device in devices:
                self._take_packets(device, now_ms)
            while self._frames_told + 1 <= now_ms / self._frame_ms + self._core_frames:
                self._tell_frame()
            if self._due_ms <= now_ms:
                self._take_answers(now_ms)
            self._hand_over(now_ms)


def main() -> None:
    line, failure = Line(socket.socket(fileno=int(sys.argv[1]))), None
    with suppress(EOFError):
        select.select([line.end], [], [])
        (settings,) = line.receive()
        wire = _Wire(line, WireSettings(*settings))
        try:
            wire.run()
        except RunError as error:
            failure = str(error)
        dropped = list(wire.uplink.dropped.items())
        line.send("ended", wire.lateness.figures(), dropped, failure)
        line.end.setblocking(True)
        line.flush()
        while True:
            line.receive()  # Closing first would lose what is still unread.
