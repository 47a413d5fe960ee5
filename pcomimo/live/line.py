"""The stream of messages between the wire's process and the network's."""

import socket
from contextlib import suppress
from typing import Any

import msgpack

_READ_BYTES = 2**16


class Line:
    """Neither sending nor receiving ever waits, so neither end can hold the other up."""

    def __init__(self, end: socket.socket) -> None:
        self.end = end
        end.setblocking(False)
        self._unsent = bytearray()
        self._received = msgpack.Unpacker(max_buffer_size=0)

    def send(self, *message: Any) -> None:
        self._unsent += msgpack.packb(message)
        self.flush()

    def flush(self) -> None:
        if self._unsent:
            with suppress(BlockingIOError, ConnectionError):
                del self._unsent[: self.end.send(self._unsent)]

    @property
    def writers(self) -> list[socket.socket]:
        """For `select`: its end, while anything is left to flush."""
        return [self.end] if self._unsent else []

    def receive(self) -> list[list[Any]]:
        """Those that have come. Raises `EOFError` if the other end has gone."""
        try:
            raw = self.end.recv(_READ_BYTES)
        except BlockingIOError:
            return []
        except ConnectionError:
            raw = b""
        if not raw:
            raise EOFError
        self._received.feed(raw)
        return list(self._received)
