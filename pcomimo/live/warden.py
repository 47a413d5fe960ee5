"""The process that holds the namespaces, and starts the programs in them.

It is the first of its own processes, so when it ends, the kernel ends all that the programs began.
And it ends when its line to `Programs` closes, however the other end died. It uses the standard
library alone, since a process with threads cannot leave its namespaces.
"""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from pcomimo.live import namespaces
from pcomimo.live.addresses import SERVER, of_mobile

LISTENING_S = 10
"""How long a server has to open a socket."""
_SETTLING_S = 0.2
"""For a server that opens several."""
_POLL_S = 0.02
_LONGEST_MESSAGE_BYTES = 2**16


def tell(line: socket.socket, *message: Any, files: list[int] | None = None) -> None:
    socket.send_fds(line, [json.dumps(message).encode()], files or [])


def hear(line: socket.socket) -> tuple[list[Any], list[int]]:
    """A message and any file with it. Raises `EOFError` if the other end has gone."""
    with suppress(ConnectionError):
        text, files, _, _ = socket.recv_fds(line, _LONGEST_MESSAGE_BYTES, 1)
        if text:
            return json.loads(text), files
    raise EOFError


def _environment(mobile: int | None = None) -> dict[str, str]:
    ipv4, ipv6 = (str(address.ip) for address in SERVER)
    own = {"PCOMIMO_SERVER": ipv4, "PCOMIMO_SERVER6": ipv6}
    own |= {} if mobile is None else {"PCOMIMO_MOBILE": str(mobile)}
    # The host's proxy is out of reach.
    return os.environ | own | {"no_proxy": "*", "NO_PROXY": "*"}


def _open_sockets() -> int:
    tables = (Path("/proc/self/net", name) for name in ("tcp", "tcp6", "udp", "udp6"))
    return sum(len(table.read_text().splitlines()) - 1 for table in tables if table.exists())


def _exit_code(program: subprocess.Popen[bytes]) -> int:
    """As a shell gives it."""
    return program.returncode if program.returncode >= 0 else 128 - program.returncode


class _Warden:
    def __init__(self, line: socket.socket, signals: set[int]) -> None:
        self._line, self._signals = line, signals
        self._networks: dict[int | None, int] = {}
        """By mobile, and the core's."""
        self._server: subprocess.Popen[bytes] | None = None
        self._commands: list[subprocess.Popen[bytes]] = []
        self._told: set[str] = set()

    def make_networks(self, mobiles: list[int]) -> None:
        for mobile in (*mobiles, None):
            self._networks[mobile] = namespaces.new_network()
            device = namespaces.new_device(SERVER if mobile is None else of_mobile(mobile))
            tell(self._line, "device", files=[device])
            os.close(device)

    def _serve(self, command: str) -> None:
        # In a session of its own, it outlasts a Ctrl-C, and can still answer its client.
        self._server = subprocess.Popen(
            command,
            shell=True,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
            start_new_session=True,
        )
        sockets, end_s = 0, time.monotonic() + LISTENING_S
        while time.monotonic() < end_s and not self._server.poll():
            if select.select([self._line], [], [], _POLL_S)[0]:
                return
            if (now_open := _open_sockets()) > sockets:
                sockets, end_s = now_open, time.monotonic() + _SETTLING_S
        if not self._server.poll():
            tell(self._line, "serving", sockets > 0)

    def _start(self, command: list[str]) -> None:
        mobiles = [mobile for mobile in self._networks if mobile is not None]
        keyboard = None if len(mobiles) == 1 else subprocess.DEVNULL
        for mobile in mobiles:
            namespaces.enter_network(self._networks[mobile])
            self._commands.append(
                subprocess.Popen(command, env=_environment(mobile), stdin=keyboard)
            )

    def _pass_on(self, number: int) -> None:
        """A terminal's Ctrl-C has reached the commands already, as it has reached us."""
        for command in self._commands if number not in self._signals else ():
            command.send_signal(number)

    def _tell_once(self, event: str, code: int) -> None:
        if event not in self._told:
            self._told.add(event)
            tell(self._line, event, code)

    def _watch(self) -> None:
        own = {program.pid: program for program in (self._server, *self._commands) if program}
        with suppress(ChildProcessError):
            # Orphans become our children too.
            while ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                program = own.get(ended.si_pid)
                if program and program.returncode is None:
                    program.wait()
                else:
                    os.waitpid(ended.si_pid, 0)
        if self._server and self._server.returncode:
            self._tell_once("server failed", _exit_code(self._server))
        if self._commands and all(command.returncode is not None for command in self._commands):
            self._tell_once("ended", next(filter(None, map(_exit_code, self._commands)), 0))

    def obey(self, server: str, command: list[str]) -> None:
        while True:
            if select.select([self._line], [], [], _POLL_S)[0]:
                match hear(self._line)[0]:
                    case ["serve"]:
                        self._serve(server)
                    case ["start"]:
                        self._start(command)
                    case ["signal", number]:
                        self._pass_on(number)
            self._watch()


def main() -> None:
    _, line_file, mobiles, server, *command = sys.argv
    line, signals, stage = socket.socket(fileno=int(line_file)), set(), "namespaces"
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.add(number))
    try:
        namespaces.leave_the_host()
        if first := os.fork():
            line.close()
            os.waitpid(first, 0)
            return
        namespaces.show_own_processes()
        warden = _Warden(line, signals)
        warden.make_networks(json.loads(mobiles))
        stage = "command"
        warden.obey(server, command)
    except (EOFError, ConnectionError):
        pass
    except OSError as error:
        stage = "device" if error.filename == namespaces.TUN_FILE else stage
        tell(line, "refused", stage, error.strerror)
