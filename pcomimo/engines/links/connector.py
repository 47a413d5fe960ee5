"""Makes an actor's links. Both ends of a link prove the run's key."""

import errno
import socket
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import answer_challenge, deliver_challenge
from typing import Any

from pco_core.errors import RunError
from pco_core.protocol import ProtocolError
from pcomimo.engines.links.link import Link, LinkClosed, hang_up

Address = tuple[str, int]

_NAME_BYTES = 256
_DIAL_S = 10.0
_WIRING_S = 60.0
_MOST_STRANGERS = 200
"""One more drops the oldest, so that silent connections cannot keep a peer out."""
# Before Python 3.12, a challenge that is not one fails an assertion.
_FAILED_HANDSHAKE = OSError, AuthenticationError, ProtocolError, AssertionError


def _listen(host: str, ports: range | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports or (0,):
        try:
            return socket.create_server((host, port), family=family, backlog=socket.SOMAXCONN)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise RunError(f"cannot listen on {host}: {error.strerror}") from error
    span = f" in {ports[0]}-{ports[-1]}" if ports else ""
    raise RunError(f"has no free port{span} on {host}: a node needs one for each of its actors")


class Connector:
    """Listens only until the links are made. Each caller has a thread, and so delays no other."""

    def __init__(
        self, name: str, host: str, key: bytes, max_bytes: int, ports: range | None = None
    ) -> None:
        self._name, self._key, self._max_bytes = name, key, max_bytes
        self._listener = _listen(host, ports)
        self.address: Address = self._listener.getsockname()[:2]
        self._changed = threading.Condition()
        self._listening, self._closed = True, False
        self._links: dict[str, Link] = {}
        self._strangers: deque[socket.socket] = deque()
        threading.Thread(target=self._accept, name="accept", daemon=True).start()

    def connect(self, peers: Iterable[str], addresses: Mapping[str, Address]) -> dict[str, Link]:
        """Dial the peers whose names sort first, and wait for the rest."""
        wanted = set(peers)
        for peer in sorted(wanted):
            if peer < self._name:
                self._dial(peer, addresses[peer])
        with self._changed:
            self._changed.wait_for(lambda: self._closed or wanted <= set(self._links), _WIRING_S)
            missing = wanted - set(self._links)
        self._stop_listening()
        if missing:
            raise LinkClosed(f"got no connection from {', '.join(sorted(missing))}")
        return self._links

    def close(self) -> None:
        """From any thread. Whoever waits on a link, at either end, wakes with `LinkClosed`."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._stop_listening()
        for link in self._links.values():
            link.close()

    def _stop_listening(self) -> None:
        with self._changed:
            self._listening = False
            while self._strangers:
                hang_up(self._strangers.pop())
        hang_up(self._listener)
        self._listener.close()

    def _dial(self, peer: str, address: Address) -> None:
        try:
            connection = socket.create_connection(address, _DIAL_S)
        except OSError as error:
            raise LinkClosed(
                f"cannot reach {peer} at {address[0]}:{address[1]} ({error.strerror or error})"
            ) from error
        link: Any = Link(connection, peer, self._max_bytes)
        try:
            answer_challenge(link, self._key)
            deliver_challenge(link, self._key)
            link.send_bytes(self._name.encode())
        except _FAILED_HANDSHAKE as error:
            link.close()
            raise LinkClosed(f"could not agree on the run's key with {peer} ({error})") from error
        connection.settimeout(None)
        if not self._keep(link):
            link.close()

    def _keep(self, link: Link) -> bool:
        with self._changed:
            if self._closed or not self._listening or link.peer in self._links:
                return False
            self._links[link.peer] = link
            self._changed.notify_all()
            return True

    def _accept(self) -> None:
        while self._listening:
            with suppress(OSError):
                connection, _ = self._listener.accept()
                with self._changed:
                    self._strangers.append(connection)
                    if not self._listening or len(self._strangers) > _MOST_STRANGERS:
                        hang_up(self._strangers.popleft())
                threading.Thread(target=self._admit, args=(connection,), daemon=True).start()

    def _admit(self, connection: socket.socket) -> None:
        proven: Link | None = None
        with suppress(*_FAILED_HANDSHAKE):
            link: Any = Link(connection, "a stranger", self._max_bytes)
            deliver_challenge(link, self._key)
            answer_challenge(link, self._key)
            link.peer = link.recv_bytes(_NAME_BYTES).decode(errors="replace")
            proven = link
        with self._changed:
            if connection in self._strangers:
                self._strangers.remove(connection)
                if proven and self._keep(proven):
                    return
        connection.close()
