"""The user's server and commands in their private networks, as the emulator's process sees them."""

import json
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from pco_core.errors import InputError, RunError
from pcomimo.live.namespaces import TUN_FILE
from pcomimo.live.warden import LISTENING_S, hear, tell
from pcomimo.system.streams import say

_ENDING_S = 2
"""How long programs have to write their last files."""
_WITHOUT = "Emulator.send needs none of this, and works in emulated time"
_IN_DOCKER = (
    "Start a Docker container with --device /dev/net/tun --security-opt seccomp=unconfined "
    "--security-opt apparmor=unconfined"
)
_REFUSALS = {
    "namespaces": (
        "this system forbids users their own namespaces ({}). On Ubuntu from 23.10, allow them "
        "with: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0. Elsewhere, set "
        "user.max_user_namespaces above 0, and kernel.unprivileged_userns_clone to 1. "
        f"{_IN_DOCKER}. {_WITHOUT}"
    ),
    "device": (
        f"cannot open {TUN_FILE} ({{}}). Provide it with: sudo modprobe tun; sudo chmod 666 "
        f"{TUN_FILE}. {_IN_DOCKER}. {_WITHOUT}"
    ),
    "command": "cannot start the command: {}",
}


def python_running(module: str, *options: str) -> list[str]:
    """A command that runs a module of this very package, whatever the present folder holds."""
    root = str(Path(__file__).parents[2])
    code = f"import sys; sys.path[:0] = [{root!r}]; from pcomimo.live.{module} import main; main()"
    return [sys.executable, "-P", *options, "-c", code]


def check_can_run(command: Sequence[str]) -> None:
    if sys.platform != "linux":
        raise RunError(
            f"pcomimo live needs Linux's namespaces: use WSL 2 or a Linux machine. {_WITHOUT}"
        )
    if not command:
        raise InputError("name the program to run after --, as in: -- ping -c 5 10.64.0.1")
    if not shutil.which(command[0]):
        advice = " For a shell's line, use: -- sh -c '…'" * (" " in command[0])
        raise InputError(f"{command[0]}: no such program, or it may not be run.{advice}")


class Programs:
    """When the block ends, none of their processes is left."""

    def __init__(self, mobiles: Sequence[int], server: str | None, command: Sequence[str]) -> None:
        self._server, self.cores = server, os.sched_getaffinity(0)
        self.exit_code: int | None = None
        """Once every command has ended: the first that is not 0."""
        with ExitStack() as self._stack:
            self.line, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
            with far_end:
                file, python = far_end.fileno(), python_running("warden", "-I", "-S")
                arguments = str(file), json.dumps(list(mobiles)), server or "", *command
                self._warden = subprocess.Popen([*python, *arguments], pass_fds=[file])
            self._stack.callback(self._end)
            self.mobile_devices = {mobile: self._device() for mobile in mobiles}
            self.core_device = self._device()
            self._stack = self._stack.pop_all()

    def _device(self) -> int:
        _, (device,) = self.take_news()
        self._stack.callback(os.close, device)
        return device

    def take_news(self) -> tuple[list[Any], list[int]]:
        """It waits, unless `line` can be read."""
        try:
            message, files = hear(self.line)
        except EOFError:
            raise RunError("the process that held the namespaces was killed") from None
        match message:
            case ["refused", stage, cause]:
                raise RunError(_REFUSALS[stage].format(cause))
            case ["server failed", code] if self.exit_code is None:
                raise RunError(f"the server ended with exit code {code}: {self._server}")
            case ["ended", code]:
                self.exit_code = code
        return message, files

    def _tell(self, *message: Any) -> None:
        with suppress(ConnectionError):  # The next news tells why.
            tell(self.line, *message)

    def leave_our_core(self) -> None:
        """Have the programs run on the others, if there are any. Call it before they start."""
        self.cores = (self.cores - {psutil.Process().cpu_num()}) or self.cores
        for warden in psutil.Process(self._warden.pid).children():
            warden.cpu_affinity(list(self.cores))

    def start_server(self) -> None:
        """Return once it listens."""
        if self._server:
            self._tell("serve")
            (_, listens), _ = self.take_news()
            if not listens:
                say(f"The server has opened no socket in {LISTENING_S} s. Going on.")

    def start_commands(self) -> None:
        self._tell("start")

    def interrupt(self, signal_number: int) -> None:
        self._tell("signal", signal_number)

    def _end(self) -> None:
        try:
            with suppress(psutil.Error):
                firsts = psutil.Process(self._warden.pid).children()
                programs = [own for first in firsts for own in first.children(recursive=True)]
                for program in programs:
                    with suppress(psutil.Error):
                        program.terminate()
                psutil.wait_procs(programs, _ENDING_S)
        finally:
            self.line.close()
            self._warden.wait()

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
