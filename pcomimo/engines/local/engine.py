"""The `local` engine: every agent in this process."""

import os
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cache
from typing import Any

from pco_core.errors import RunError, failure_words
from pco_core.protocol import Message, StateDelivery, Step, agent_name, role_of
from pcomimo.engines import kernel_cache
from pcomimo.engines.clock import FrameClock
from pcomimo.engines.feed import Feed
from pcomimo.engines.job import Checkpoint, Delivery, Job, Leg, Placement, Report, Stretch

_STRETCH_S = 0.2


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _loop_kernel_set(job: Job) -> str:
    policies = {job.kernel_set(agent_name("bs", cell)) for cell in range(job.network.cells)}
    return "-".join(["loop", *sorted(policies)])


def is_compiled(job: Job) -> bool:
    """Whether its untraced frames can run at once."""
    sets = [_loop_kernel_set(job)] if job.network.radio.loop else map(job.kernel_set, job.slices)
    return all(map(kernel_cache.holds, sets))


class LocalEngine:
    """Frames go message by message, or where the radio has one, through its faster loop."""

    def __init__(self, job: Job, announce: Callable[[str], None] = lambda _: None) -> None:
        kernel_cache.install()
        self.job, self._announce = job, announce
        self.agents = {name: job.build(name) for name in job.slices}
        self._channel: Any = self.agents["channel"]
        self._channels: list[Any] = [
            own for name, own in self.agents.items() if role_of(name) == "channel"
        ]
        self._routes: dict[tuple[type, int], list[Step]] = defaultdict(list)
        for step in job.network.steps():
            self._routes[step.kind, step.cell].append(step)
        radio, agents = job.network.radio, list(self.agents.values())
        self.feed = Feed(job.network, self.agents, job.attachments.offers)
        self.loop: Any = radio.loop and radio.load("loop")(job.network, agents, job.orders)
        self._looped = bool(radio.loop) and not kernel_cache.JIT_IS_OFF
        self._codec, self._traced = job.network.codec(), job.traced_frames
        self._loaded: set[str] = set()
        self._clock: FrameClock | None = None
        self._save_s, self._stopping = 0.0, False

    def _load_loop(self) -> None:
        if "loop" not in self._loaded and self._looped:
            with kernel_cache.loading(_loop_kernel_set(self.job), self._announce):
                self.loop.load_kernels()
            self._loaded.add("loop")

    def _load_agents(self) -> None:
        for name, agent in () if "agents" in self._loaded else self.agents.items():
            with kernel_cache.loading(self.job.kernel_set(name), self._announce):
                agent.load_kernels()
        self._loaded.add("agents")

    def load_kernels(self) -> None:
        """Those of frames that are not traced."""
        (self._load_loop if self._looped else self._load_agents)()

    def _one_thread(self) -> Any:
        """As an actor has. More would only slow small matrices down, and might round otherwise."""
        return nullcontext() if self._looped else _thread_pools().limit(limits=1, user_api="blas")

    def stop(self) -> None:
        self._stopping = True

    def stretches(self, leg: Leg | None = None) -> Iterator[Stretch]:
        job, channel = self.job, self._channel
        stop_frame, traced, offers = leg or Leg(job.frames)
        self.feed.add(offers)
        self._traced = range(channel.frame, stop_frame) if traced else job.traced_frames
        # Before the clock starts, which times frames alone.
        if any(frame not in self._traced for frame in range(channel.frame, stop_frame)):
            self._load_loop()
        if self._traced or not self._looped:
            self._load_agents()
        if not self._clock:
            placements = [Placement(name, os.getpid(), "127.0.0.1") for name in self.agents]
            yield Stretch(channel.frame, placements=placements)
            self._clock = FrameClock(job.network.frame_ms, job.start)
            self._save_s = time.perf_counter() + job.checkpoint_s
        while True:
            with self._one_thread():
                stretch = self._run_stretch(self._clock, stop_frame)
            ending = self._stopping or channel.frame == job.frames
            if ending or time.perf_counter() >= self._save_s:
                stretch.checkpoint = self.checkpoint()
                self._save_s = time.perf_counter() + job.checkpoint_s
            yield stretch
            if ending or channel.frame == stop_frame:
                return

    def checkpoint(self) -> Checkpoint:
        assert self._clock
        timing = self._clock.read()
        snapshots = {name: agent.snapshot() for name, agent in self.agents.items()}
        return Checkpoint(self._channel.frame, timing, snapshots, self.results())

    def _run_stretch(self, clock: FrameClock, stop_frame: int) -> Stretch:
        job, channel = self.job, self._channel
        stretch, end_s = Stretch(), time.perf_counter() + _STRETCH_S
        while channel.frame < stop_frame and time.perf_counter() < end_s:
            due = job.next_record_frame(channel.frame)
            self._step(channel.frame + 1 if job.realtime else min(due, stop_frame), stretch)
            if job.realtime:
                clock.pace(channel.frame)
            if channel.frame == due:
                stretch.reports += self.reports()
        stretch.frames_done, stretch.fates = channel.frame, self.feed.fates(channel.frame)
        return stretch

    def reports(self) -> list[Report]:
        return [Report.of(*named, self._channel.frame) for named in self.agents.items()]

    def run_to(self, frame: int) -> None:
        """In place of `stretches`, for a caller that looks at the agents on the way."""
        while self._channel.frame < frame:
            self._step(frame, Stretch())

    def _step(self, stop_frame: int, stretch: Stretch) -> None:
        """Run at least one frame, and none past `stop_frame`."""
        frame, traced = self._channel.frame, self._traced
        stop_frame = min(stop_frame, self.feed.hand_over(frame))
        if frame in traced or not self._looped:
            self._deliver(self._openings(), stretch.deliveries if frame in traced else None)
        else:
            self._load_loop()
            self.loop.run_batch(
                min(stop_frame, traced.start) if frame < traced.start else stop_frame
            )

    def begin_frame(self) -> deque[Message]:
        """Run until the stations are about to decide. Return what each is about to be told."""
        self.feed.hand_over(self._channel.frame)
        waiting = self._openings()
        with self._one_thread():
            self._deliver(waiting, None, until=StateDelivery)
        return waiting

    def end_frame(self, waiting: deque[Message]) -> None:
        with self._one_thread():
            self._deliver(waiting, None)

    def _openings(self) -> deque[Message]:
        self._load_agents()
        if self.loop:
            self.loop.coordinate()
        return deque(message for channel in self._channels for message in channel.open_frame())

    def _deliver(
        self, waiting: deque[Message], deliveries: list[Delivery] | None, until: type | None = None
    ) -> None:
        while waiting and type(waiting[0]) is not until:
            message = waiting.popleft()
            steps = self._routes[type(message), message.cell]
            if deliveries is not None:
                raw = self._codec.encode(message)
                deliveries.append(
                    Delivery(time.monotonic_ns(), steps[0].sender, steps[0].receiver, raw)
                )
                message = self._codec.decode(raw)
            for _, _, _, receiver in steps:
                try:
                    waiting += self.agents[receiver].handle(message)
                except Exception as error:
                    cause = failure_words(error, message.frame)
                    raise RunError(f"{receiver} {cause}", receiver) from error

    def results(self) -> dict[str, dict[str, Any]]:
        return {name: agent.results() for name, agent in self.agents.items()}
