"""The body of a Ray actor: one agent, its links, and the thread that runs its frames.

The frames have their own thread so that the actor can always answer the driver. One that does not
answer is therefore the one at fault, not a peer that is waiting for it.
"""

import os
import threading
from collections import deque
from collections.abc import Mapping
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from pco_core.codec import largest_message_bytes
from pcomimo.engines.clock import FrameClock
from pcomimo.engines.job import Delivery, Job, Report, Stretch, Timing
from pcomimo.engines.link import Address, LinkClosed, Switchboard
from pcomimo.engines.linked_loop import LinkedLoop, peers
from pcomimo.engines.rehearsal import needs_compiling, rehearse

_STRETCH_S = 0.5
_Item = TypeVar("_Item")


class Failure(NamedTuple):
    by_a_peer: bool
    """Whether this actor only lost a link to one that failed first."""
    cause: str


def _drain(items: deque[_Item]) -> list[_Item]:
    return [items.popleft() for _ in range(len(items))]


class AgentActor:
    def __init__(self, job: Job, rehearsal: Job) -> None:
        (self._name,) = job.slices
        self._job, self._rehearsal = job, rehearsal
        self._stop_frames: SimpleQueue[int] = SimpleQueue()
        self._reports: deque[Report] = deque()
        self._deliveries: deque[Delivery] = deque()
        self._failure: Failure | None = None
        self._ended = threading.Event()

    def introduce(self) -> tuple[int, bool]:
        """The process id, and whether this node has yet to compile the kernels."""
        return os.getpid(), needs_compiling(self._rehearsal)

    def listen(self, host: str, key: bytes) -> Address:
        rehearse(self._rehearsal)
        self._agent = self._job.build(self._name)
        max_bytes = largest_message_bytes(self._job.network)
        self._switchboard = Switchboard(self._name, host, key, max_bytes)
        return self._switchboard.address

    def connect(self, addresses: Mapping[str, Address]) -> None:
        wanted = peers(self._name, self._job.network.cells)
        self._links = self._switchboard.connect(wanted, addresses)
        self._loop = LinkedLoop(self._name, self._agent, self._job, self._links)
        threading.Thread(target=self._run, name="frames", daemon=True).start()

    def advance(self, stop_frame: int) -> tuple[Stretch, Failure | None]:
        """Allow frames up to `stop_frame`, and say shortly what has happened."""
        self._stop_frames.put(stop_frame)
        ended = self._ended.wait(_STRETCH_S)
        # The last frame counts only once its report is among those handed over.
        frames_done = self._loop.frame if ended else min(self._loop.frame, self._job.frames - 1)
        return Stretch(frames_done, _drain(self._reports), _drain(self._deliveries)), self._failure

    def _run(self) -> None:
        try:
            self._run_frames()
        except Exception as error:
            by_a_peer = isinstance(error, LinkClosed)
            cause = str(error) if by_a_peer else f"failed with {type(error).__name__}: {error}"
            self._failure = Failure(by_a_peer, f"{cause} (frame {self._loop.frame})")
            for link in self._links.values():
                link.close()
        finally:
            self._ended.set()

    def _run_frames(self) -> None:
        job, loop = self._job, self._loop
        # The channel opens each frame, so its clock paces them all.
        paced = job.realtime and self._name == "channel"
        stop_frame = self._stop_frames.get()
        clock = FrameClock(job.network.frame_ms)
        while loop.frame < job.frames:
            while stop_frame <= loop.frame:
                stop_frame = self._stop_frames.get()
            due = job.next_record_frame(loop.frame)
            loop.run_to(loop.frame + 1 if paced else min(due, stop_frame), self._deliveries.append)
            if paced:
                clock.pace(loop.frame)
            if loop.frame == due:
                self._reports.append(Report.of(self._name, self._agent, due))
        self._timing = clock.stop()

    def results(self) -> dict[str, Any]:
        return self._agent.results()

    def snapshot(self) -> dict[str, Any]:
        """The agent's whole state. Call it only when every allowed frame is done."""
        return self._agent.snapshot()

    def timing(self) -> Timing:
        return self._timing
