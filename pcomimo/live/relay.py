"""The network's side of a live run: it runs each frame that the wire tells it of."""

import os
import select
import socket
import subprocess
from collections import deque
from typing import Any, NamedTuple

from pco_core.errors import RunError
from pcomimo.live.downlink import Downlink
from pcomimo.live.line import Line
from pcomimo.live.programs import Programs, python_running
from pcomimo.live.uplink import UplinkSettings
from pcomimo.live.wire import WireSettings
from pcomimo.scenarios.live_keys import LiveKeys
from pcomimo.system.streams import say

_INTERRUPTED_MS = 2000
"""How long the commands have to end by themselves."""
_LONGEST_SLEEP_S = 0.1


class Ending(NamedTuple):
    lateness: dict[str, Any]
    uplink_drops: list[tuple[int, int]]
    """Each mobile with its count."""
    failure: str | None


class Relay:
    def __init__(self, programs: Programs, downlink: Downlink, keys: LiveKeys) -> None:
        self._programs, self._downlink = programs, downlink
        self._settings = WireSettings(
            programs.core_device,
            list(programs.mobile_devices.items()),
            downlink.link.frame_ms,
            keys.core_delay_ms,
            UplinkSettings(
                keys.uplink_mbps, keys.uplink_delay_ms + keys.core_delay_ms, keys.queue_kbyte
            ),
        )
        self._frames: deque[list[Any]] = deque()
        """The arrivals of those that wait to be run."""
        self._signals: list[int] = []
        self._failure: str | None = None

    def interrupt(self, signal_number: int) -> None:
        """A signal's handler may call this."""
        self._signals.append(signal_number)

    def _take_news(self, line: Line) -> None:
        try:
            message, _ = self._programs.take_news()
        except RunError as error:
            self._failure = str(error)
            line.send("end in", 0)
        else:
            if message[0] == "ended":
                line.send("end when quiet")

    def _take_messages(self, line: Line) -> Ending | None:
        for message in line.receive():
            match message:
                case ["frame", arrivals]:
                    self._frames.append(arrivals)
                case ["started"]:
                    self._programs.start_commands()
                case ["warning", warning]:
                    say(warning)
                case ["ended", lateness, uplink_drops, failure]:
                    return Ending(lateness, uplink_drops, self._failure or failure)
        return None

    def _follow(self, line: Line) -> Ending:
        # A heavy link spins, since after a sleep its frames run far slower.
        is_heavy, has_worked = self._downlink.link.is_heavy, True
        while True:
            if self._signals:
                self._programs.interrupt(self._signals.pop())
                line.send("end in", _INTERRUPTED_MS)
            pause_s = 0 if is_heavy or self._frames or not has_worked else _LONGEST_SLEEP_S
            sources = [line.end] if self._failure else [line.end, self._programs.line]
            ready, _, _ = select.select(sources, line.writers, [], pause_s)
            line.flush()
            if self._programs.line in ready:
                self._take_news(line)
            if line.end in ready and (ending := self._take_messages(line)):
                self._downlink.run_frame([])  # For the last drops.
                return ending
            if self._frames:
                line.send("frame", *self._downlink.run_frame(self._frames.popleft()))
                has_worked = False
            elif not has_worked:
                self._downlink.link.work_ahead()
                has_worked = True

    def run(self) -> Ending:
        """Start the clock and the commands, and return when they have ended."""
        end, far_end = socket.socketpair()
        files = [far_end.fileno(), self._programs.core_device]
        files += self._programs.mobile_devices.values()
        command = [*python_running("wire"), str(far_end.fileno())]
        # In a session of its own, no Ctrl-C reaches it. It ends when its line closes.
        with subprocess.Popen(command, pass_fds=files, start_new_session=True) as wire, end:
            os.sched_setaffinity(wire.pid, self._programs.cores)
            far_end.close()
            line = Line(end)
            line.send(*self._settings)
            try:
                return self._follow(line)
            except EOFError:
                raise RunError("the process that carried the packets has ended") from None
