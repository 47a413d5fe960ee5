"""One agent's frames from a checkpoint on, in a thread, as far as the driver allows.

With the work in its own thread an actor can always answer the driver. One that does not answer is
therefore the one at fault, not a peer that is waiting for it.
"""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from pco_core.errors import failure_words
from pco_core.offers import Fate, Offer
from pcomimo.engines import kernel_cache
from pcomimo.engines.clock import FrameClock
from pcomimo.engines.feed import Feed
from pcomimo.engines.job import Delivery, Job, Report, Timing
from pcomimo.engines.links.connector import Address, Connector
from pcomimo.engines.links.link import LinkClosed
from pcomimo.engines.links.message_loop import MessageLoop, peers

_STRETCH_S = 0.5
_Item = TypeVar("_Item")


class Grant(NamedTuple):
    """Every actor takes the same grants in turn, so all save at one frame without waiting."""

    stop_frame: int
    save: bool
    traced: bool = False
    offers: Sequence[Offer] = ()
    """For its frames. A station is sent those that may be its own."""


class Saved(NamedTuple):
    """One actor's part of a checkpoint."""

    frame: int
    timing: Timing
    snapshot: dict[str, Any]
    results: dict[str, Any]
    deliveries: list[Delivery]
    """Since the last part. Handed over with it, they are never repeated by a recovery."""
    fates: list[Fate]
    """Likewise."""


class Failure(NamedTuple):
    of_a_link: bool
    """Whether this actor only lost a link, most likely to one that failed first."""
    cause: str


class Status(NamedTuple):
    idle: bool
    """Whether the start-up and every grant are done."""
    frames_done: int
    saved: list[Saved]
    reports: list[Report]
    failure: Failure | None


def _drain(items: deque[_Item]) -> list[_Item]:
    return [items.popleft() for _ in range(len(items))]


class Attempt:
    def __init__(self, job: Job, connector: Connector) -> None:
        (self._name,) = job.slices
        self._job, self._connector = job, connector
        self._loop: MessageLoop | None = None
        self._grants: SimpleQueue[Grant | None] = SimpleQueue()
        self._changed = threading.Condition()
        self._unfinished = 1  # The start-up, and then grants.
        self._failure: Failure | None = None
        self._saved: deque[Saved] = deque()
        self._reports: deque[Report] = deque()

    def start(self, addresses: Mapping[str, Address]) -> None:
        threading.Thread(target=self._run, args=(addresses,), name="frames", daemon=True).start()

    def abandon(self) -> None:
        self._grants.put(None)
        self._connector.close()

    def advance(self, grant: Grant | None) -> Status:
        with self._changed:
            if grant:
                self._unfinished += 1
                self._grants.put(grant)
            self._changed.wait_for(lambda: self._failure or not self._unfinished, _STRETCH_S)
            idle, failure = not self._unfinished, self._failure
        # In this order, a part never comes ahead of the reports of its frames.
        return Status(idle, self._frame(), _drain(self._saved), _drain(self._reports), failure)

    def _frame(self) -> int:
        return self._loop.frame if self._loop else self._job.start.frame

    def _finish_one(self) -> None:
        with self._changed:
            self._unfinished -= 1
            self._changed.notify()

    def _run(self, addresses: Mapping[str, Address]) -> None:
        name, job = self._name, self._job
        try:
            links = self._connector.connect(peers(name, job.network.steps()), addresses)
            with kernel_cache.loading(job.kernel_set(name)):
                agent = job.build(name)
                agent.load_kernels()
            self._loop = MessageLoop(name, agent, job, links)
            self._finish_one()
            self._follow_grants(self._loop)
        except Exception as error:
            of_a_link = isinstance(error, LinkClosed)
            cause = str(error) if of_a_link else failure_words(error, self._frame())
            with self._changed:
                self._failure = Failure(of_a_link, cause)
                self._changed.notify()
            self._connector.close()

    def _follow_grants(self, loop: MessageLoop) -> None:
        job, agent = self._job, loop.agent
        # The channel opens each frame, so its clock paces them all.
        paced = job.realtime and self._name == "channel"
        deliveries: deque[Delivery] = deque()
        feed = Feed(job.network, {self._name: agent})
        grant = self._grants.get()
        clock = FrameClock(job.network.frame_ms, job.start)
        while grant:
            feed.add(grant.offers)
            while loop.frame < grant.stop_frame:
                due = job.next_record_frame(loop.frame)
                stop_frame = loop.frame + 1 if paced else min(due, grant.stop_frame)
                stop_frame = min(stop_frame, feed.hand_over(loop.frame))
                loop.run_to(stop_frame, deliveries.append, grant.traced)
                if paced:
                    clock.pace(loop.frame)
                if loop.frame == due:
                    self._reports.append(Report.of(self._name, agent, due))
            if grant.save:
                state = clock.read(), agent.snapshot(), agent.results()
                news = _drain(deliveries), feed.fates(loop.frame)
                self._saved.append(Saved(loop.frame, *state, *news))
            self._finish_one()
            grant = self._grants.get()
