"""The `local` engine: every agent in this process."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from channel_server.agent import Channel
from pco_core.codec import Codec
from pco_core.errors import RunError, failure_words
from pco_core.messages import Message, route
from pcomimo.engines import kernel_cache
from pcomimo.engines.clock import FrameClock
from pcomimo.engines.job import Checkpoint, Delivery, Job, Placement, Report, Stretch
from pcomimo.engines.local.compiled_loop import CompiledLoop

_STRETCH_S = 0.2


def loop_kernel_set(job: Job) -> str:
    return f"loop-{job.kernel_set('bs-0')}"


class LocalEngine:
    """Traced frames and a plug-in's go message by message, the rest through the compiled loop."""

    def __init__(self, job: Job, announce: Callable[[str], None] = lambda _: None) -> None:
        kernel_cache.install()
        self._job = job
        self.agents = {name: job.build(name) for name in job.slices}
        channel = self.agents["channel"]
        assert isinstance(channel, Channel)
        self._channel = channel
        self._loop = CompiledLoop(job.network, list(self.agents.values()), job.orders)
        if not job.attachments.policy and len(job.traced_frames) < job.frames:
            with kernel_cache.loading(loop_kernel_set(job), announce):
                self._loop.load_kernels()
        if job.traced_frames or job.attachments.policy:
            for name, agent in self.agents.items():
                with kernel_cache.loading(job.kernel_set(name), announce):
                    agent.load_kernels()
        self._codec = Codec()
        self._stopping = False

    def stop(self) -> None:
        self._stopping = True

    def stretches(self) -> Iterator[Stretch]:
        job, channel = self._job, self._channel
        placements = [Placement(name, os.getpid(), "127.0.0.1") for name in self.agents]
        yield Stretch(channel.frame, placements=placements)
        clock = FrameClock(job.network.frame_ms, job.start)
        save_s, ending = time.perf_counter() + job.checkpoint_s, False
        while not ending:
            stretch = self._run_stretch(clock)
            ending = self._stopping or channel.frame == job.frames
            if ending or time.perf_counter() >= save_s:
                timing = clock.read()
                snapshots = {name: agent.snapshot() for name, agent in self.agents.items()}
                stretch.checkpoint = Checkpoint(channel.frame, timing, snapshots, self.results())
                save_s = time.perf_counter() + job.checkpoint_s
            yield stretch

    def _run_stretch(self, clock: FrameClock) -> Stretch:
        job, channel = self._job, self._channel
        stretch, end_s = Stretch(), time.perf_counter() + _STRETCH_S
        while channel.frame < job.frames and time.perf_counter() < end_s:
            due = job.next_record_frame(channel.frame)
            self._step(channel.frame + 1 if job.realtime else due, stretch)
            if job.realtime:
                clock.pace(channel.frame)
            if channel.frame == due:
                stretch.reports += [Report.of(*named, due) for named in self.agents.items()]
        stretch.frames_done = channel.frame
        return stretch

    def run_to(self, frame: int) -> None:
        """In place of `stretches`, for a caller that looks at the agents on the way."""
        while self._channel.frame < frame:
            self._step(frame, Stretch())

    def _step(self, stop_frame: int, stretch: Stretch) -> None:
        """Run at least one frame, and none past `stop_frame`."""
        frame, traced = self._channel.frame, self._job.traced_frames
        if frame in traced:
            self._exchange_messages(stretch.deliveries)
        elif self._job.attachments.policy:
            self._exchange_messages(None)
        else:
            self._loop.run_batch(
                min(stop_frame, traced.start) if frame < traced.start else stop_frame
            )

    def _exchange_messages(self, deliveries: list[Delivery] | None) -> None:
        self._loop.coordinate()
        waiting: deque[Message] = deque(self._channel.open_frame())
        while waiting:
            message = waiting.popleft()
            sender, receiver = route(type(message), message.cell)
            if deliveries is not None:
                raw = self._codec.encode(message)
                deliveries.append(Delivery(time.monotonic_ns(), sender, receiver, raw))
                message = self._codec.decode(raw)
            try:
                waiting += self.agents[receiver].handle(message)
            except Exception as error:
                cause = failure_words(error, message.frame)
                raise RunError(f"{receiver} {cause}", receiver) from error

    def results(self) -> dict[str, dict[str, Any]]:
        return {name: agent.results() for name, agent in self.agents.items()}
