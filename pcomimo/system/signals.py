"""Ctrl-C, and the SIGTERM of a batch system, put off until the run has been saved."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

_USUAL_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_ECHO_S = 1.0
"""Wrappers such as `timeout` pass a signal on, so that one key press arrives twice."""


class Interrupted(KeyboardInterrupt):
    def __init__(self, summary: dict[str, Any] | None) -> None:
        self.summary = summary
        """Of the frames done, if any were."""


class StopSignals:
    """Make it before Ray starts and sets a handler. Those that the caller has set stay in force."""

    def __init__(self, wanted: bool) -> None:
        allowed = wanted and threading.current_thread() is threading.main_thread()
        self._numbers = [
            number
            for number, usual in _USUAL_HANDLERS.items()
            if allowed and signal.getsignal(number) is usual
        ]
        self.received: int | None = None
        self._received_s = 0.0

    @contextmanager
    def calling(self, stop: Callable[[], None]) -> Iterator[None]:
        """In the block a signal calls `stop`, and a second Ctrl-C ends the block at once."""

        def handle(number: int, _: object) -> None:
            if self.received is None:
                self.received, self._received_s = number, time.monotonic()
                stop()
            elif number == signal.SIGINT and time.monotonic() > self._received_s + _ECHO_S:
                raise KeyboardInterrupt

        before = {number: signal.signal(number, handle) for number in self._numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def deliver(self, summary: dict[str, Any] | None) -> NoReturn:
        """Do what the signal would have done."""
        if self.received == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
        raise Interrupted(summary)
