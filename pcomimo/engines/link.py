"""Direct TCP links between actors. A link carries whole byte strings, and is never unpickled."""

import socket
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import answer_challenge, deliver_challenge
from typing import Any

from pco_core.messages import ProtocolError

Address = tuple[str, int]

_HEADER_BYTES = 4
_HANDSHAKE_BYTES = 256
_HANDSHAKE_S = 5.0
_WIRING_S = 60.0


class LinkClosed(ConnectionError):
    """The other end has gone. The cause is with that actor, not this one."""


class Link:
    """Length-prefixed messages, at one system call each."""

    def __init__(self, connection: socket.socket, peer: str, max_bytes: int) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.peer = peer
        self._socket = connection
        self._max_bytes = max_bytes
        self._read_bytes = min(_HEADER_BYTES + max_bytes, 2**16)
        self._unread = b""

    def send_bytes(self, raw: bytes) -> None:
        try:
            self._socket.sendall(len(raw).to_bytes(_HEADER_BYTES) + raw)
        except ConnectionError as error:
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
        except ConnectionError:
            pass
        raise LinkClosed(f"lost its link to {self.peer}")

    def close(self) -> None:
        # Closing alone would not wake a thread that is waiting on the socket.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


class Switchboard:
    """Listens only until an actor's links are made. Both ends of a link prove the run's key."""

    def __init__(self, name: str, host: str, key: bytes, max_bytes: int) -> None:
        self._name, self._key, self._max_bytes = name, key, max_bytes
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, 0), family=family)
        self.address: Address = self._listener.getsockname()[:2]

    def connect(self, peers: Iterable[str], addresses: Mapping[str, Address]) -> dict[str, Link]:
        """Dial the peers whose names sort first, then accept the rest: this cannot deadlock."""
        wanted = sorted(peers)
        links = {peer: self._dial(peer, addresses[peer]) for peer in wanted if peer < self._name}
        deadline_s = time.monotonic() + _WIRING_S
        with self._listener:
            self._listener.settimeout(1.0)
            while missing := [peer for peer in wanted if peer not in links]:
                if time.monotonic() > deadline_s:
                    raise TimeoutError(f"no connection from {', '.join(missing)}")
                with suppress(TimeoutError):
                    if link := self._admit(self._listener.accept()[0], missing):
                        links[link.peer] = link
        return links

    def _dial(self, peer: str, address: Address) -> Link:
        try:
            connection = socket.create_connection(address, _WIRING_S)
        except OSError as error:
            raise LinkClosed(
                f"cannot reach {peer} at {address[0]}:{address[1]}: {error}"
            ) from error
        link: Any = Link(connection, peer, self._max_bytes)
        answer_challenge(link, self._key)
        deliver_challenge(link, self._key)
        link.send_bytes(self._name.encode())
        connection.settimeout(None)
        return link  # type: ignore[no-any-return]

    def _admit(self, connection: socket.socket, missing: list[str]) -> Link | None:
        link: Any = Link(connection, "a stranger", self._max_bytes)
        with suppress(OSError, AuthenticationError, ProtocolError):
            connection.settimeout(_HANDSHAKE_S)
            deliver_challenge(link, self._key)
            answer_challenge(link, self._key)
            link.peer = link.recv_bytes(_HANDSHAKE_BYTES).decode(errors="replace")
            if link.peer in missing:
                connection.settimeout(None)
                return link  # type: ignore[no-any-return]
        link.close()
        return None
