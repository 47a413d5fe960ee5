"""The body of a Ray actor: one agent's place. It outlives the attempts that others' faults end."""

import os
from collections.abc import Mapping
from dataclasses import replace

from pco_core.codec import largest_message_bytes
from pcomimo.engines.attempt import Attempt, Grant, News
from pcomimo.engines.job import Checkpoint, Job
from pcomimo.engines.rehearsal import needs_compiling, rehearse
from pcomimo.engines.switchboard import Address, Switchboard


class AgentActor:
    def __init__(self, job: Job, rehearsal: Job) -> None:
        (self._name,) = job.slices
        self._job, self._rehearsal = job, rehearsal
        self._attempt: Attempt | None = None

    def stand_by(self) -> tuple[int, bool]:
        """End any attempt. Return the process id, and whether the node has yet to compile."""
        if self._attempt:
            self._attempt.abandon()
        return os.getpid(), needs_compiling(self._rehearsal)

    def listen(self, host: str, ports: range | None, key: bytes, start: Checkpoint) -> Address:
        max_bytes = largest_message_bytes(self._job.network)
        switchboard = Switchboard(self._name, host, key, max_bytes, ports)
        self._attempt = Attempt(replace(self._job, start=start), switchboard)
        return switchboard.address

    def connect(self, addresses: Mapping[str, Address]) -> None:
        assert self._attempt
        self._attempt.start(addresses, lambda: rehearse(self._rehearsal))

    def advance(self, grant: Grant | None) -> News:
        """Take a grant, if any, and say shortly what has happened."""
        assert self._attempt
        return self._attempt.advance(grant)
