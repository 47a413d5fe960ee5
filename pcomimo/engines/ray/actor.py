"""The body of a Ray actor: one agent's place. It outlives the attempts that others' faults end."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module

from pcomimo.engines import kernel_cache
from pcomimo.engines.job import Checkpoint, Job
from pcomimo.engines.links.connector import Address, Connector
from pcomimo.engines.ray.attempt import Attempt, Grant, Status


def _import_numba_without_scipy() -> None:
    """Numba imports SciPy only to check its version. A plug-in may still import it later."""
    if "scipy" not in sys.modules:
        sys.modules["scipy"] = None  # type: ignore[assignment]
        try:
            import_module("numba")
        finally:
            del sys.modules["scipy"]


class AgentActor:
    def __init__(self, job: Job) -> None:
        _import_numba_without_scipy()
        self._attempt: Attempt | None = None
        self.assign(job)

    def assign(self, job: Job) -> None:
        (self._name,) = job.slices
        self._job = job

    def stand_by(self) -> tuple[int, bool]:
        """End any attempt. Return the process id, and whether the node has yet to compile."""
        if self._attempt:
            self._attempt.abandon()
        return os.getpid(), not kernel_cache.holds(self._job.kernel_set(self._name))

    def listen(self, host: str, ports: range | None, key: bytes, start: Checkpoint) -> Address:
        max_bytes = self._job.network.protocol.largest_message_bytes(self._job.network)
        connector = Connector(self._name, host, key, max_bytes, ports)
        self._attempt = Attempt(replace(self._job, start=start), connector)
        return connector.address

    def connect(self, addresses: Mapping[str, Address]) -> None:
        assert self._attempt
        self._attempt.start(addresses)

    def advance(self, grant: Grant | None) -> Status:
        """Take a grant, if any, and say shortly what has happened."""
        assert self._attempt
        return self._attempt.advance(grant)
