"""Direct TCP links between actors. A link carries whole byte strings, and is never unpickled."""

import socket
from contextlib import suppress

from pco_core.protocol import ProtocolError

_HEADER_BYTES = 4


class LinkClosed(ConnectionError):
    """The other end has gone. The cause is with that actor, not this one."""


def hang_up(connection: socket.socket) -> None:
    """Wake any thread that waits on the socket, which closing it would not."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class Link:
    """Length-prefixed messages, at one system call each."""

    def __init__(self, connection: socket.socket, peer: str, max_bytes: int) -> None:
        self.peer = peer
        self._socket = connection
        self._max_bytes = max_bytes
        self._read_bytes = min(_HEADER_BYTES + max_bytes, 2**17)
        self._unread = b""
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send_bytes(self, raw: bytes) -> None:
        try:
            self._socket.sendall(len(raw).to_bytes(_HEADER_BYTES) + raw)
        except OSError as error:
            raise LinkClosed(f"lost its link to {self.peer}") from error

    def recv_bytes(self, max_bytes: int | None = None) -> bytes:
        data = self._unread
        while len(data) < _HEADER_BYTES:
            data += self._read()
        size = int.from_bytes(data[:_HEADER_BYTES])
        if size > (max_bytes or self._max_bytes):
            raise ProtocolError(f"{self.peer} sent a message of {size} bytes, which is too large")
        end = _HEADER_BYTES + size
        while len(data) < end:
            data += self._read()
        self._unread = data[end:]
        return data[_HEADER_BYTES:end]

    def _read(self) -> bytes:
        try:
            if data := self._socket.recv(self._read_bytes):
                return data
        except OSError:
            pass
        raise LinkClosed(f"lost its link to {self.peer}")

    def close(self) -> None:
        # The descriptor goes with the object. Freed now, a new socket could take its number while
        # another thread is about to use it.
        hang_up(self._socket)

    def __del__(self) -> None:
        self._socket.close()
