"""The `ray` engine's driver. It grants frames, collects, and recovers; the frames pass it by."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from pco_core.errors import RunError
from pco_core.offers import offers_between
from pcomimo.engines.job import Checkpoint, Fault, Job, Leg, Report, Stretch
from pcomimo.engines.ray.attempt import Grant, Saved, Status
from pcomimo.engines.ray.supervisor import Supervisor

_MOST_FAILURES = 5
_IDLE_STRETCHES = 60
"""Half a minute of them. The longest frame lasts ten seconds."""
_LEAD_S = 2.0
"""Actors may run this far ahead of the driver, so they never wait for it, and can soon stop."""
_FIRST_CELL_FRAMES_PER_S = 1000


class _Stopped(Exception):
    """The run was asked to stop while no frames were running."""


class RayEngine:
    def __init__(self, job: Job, supervisor: Supervisor) -> None:
        self._job, self._supervisor = job, supervisor
        self._checkpoint = job.start
        self._reported_frames = dict.fromkeys(job.slices, job.start.frame)
        self._failures = 0
        """In a row: since the last checkpoint that was further on."""
        self._stopping = self._linked = False

    def stop(self) -> None:
        self._stopping = True

    def _check_stop(self) -> None:
        if self._stopping:
            raise _Stopped

    def checkpoint(self) -> Checkpoint:
        """Every leg ends with one."""
        return self._checkpoint

    def stretches(self, leg: Leg | None = None) -> Iterator[Stretch]:
        with suppress(_Stopped):
            while True:
                try:
                    if not self._linked:
                        placements = self._supervisor.start_actors(self._check_stop)
                        yield Stretch(self._checkpoint.frame, placements=placements)
                        self._supervisor.link_up(self._checkpoint, self._check_stop)
                        self._linked = True
                    yield from self._run_frames(leg or Leg(self._job.frames))
                    return
                except Fault as fault:
                    self._linked = False
                    self._check_stop()
                    self._count(fault)
                    self._supervisor.stop_actors(fault.actors)
                    yield Stretch(self._checkpoint.frame, fault=fault)

    def _count(self, fault: Fault) -> None:
        self._failures += 1
        if self._failures == _MOST_FAILURES:
            raise RunError(
                f"gave up after {_MOST_FAILURES} failures in a row with no progress past frame "
                f"{self._checkpoint.frame:,}. The last: {fault}",
                *fault.actors,
            ) from fault

    def _lead_frames(self, frames_per_s: float) -> int:
        if self._job.realtime:
            frames_per_s = min(frames_per_s, 1e3 / self._job.network.frame_ms)
        return max(math.ceil(_LEAD_S * frames_per_s), 2)

    def _run_frames(self, leg: Leg) -> Iterator[Stretch]:
        job = self._job
        done = granted = self._checkpoint.frame
        lead = self._lead_frames(_FIRST_CELL_FRAMES_PER_S / job.network.cells)
        # After a fault, save at once: faults that come often must not stop all progress.
        save_s = time.monotonic() + (0 if self._failures else job.checkpoint_s)
        parts: dict[int, dict[str, Saved]] = defaultdict(dict)
        ending, idle = False, 0
        while True:
            start_s, grant = time.monotonic(), None
            if not ending:
                stopping, first_frame = self._stopping, granted
                if not stopping:
                    granted = min(max(granted, done + lead), leg.stop_frame)
                ending = stopping or granted == leg.stop_frame
                offers = offers_between(job.attachments.offers, first_frame, granted)
                offers += [offer for offer in leg.offers if first_frame <= offer.frame < granted]
                grant = Grant(granted, ending or start_s >= save_s, leg.traced, offers)
                if grant.save:
                    save_s = start_s + job.checkpoint_s
            statuses = self._supervisor.advance(grant)
            stretch = self._collect(statuses, parts)
            yield stretch
            if ending and stretch.checkpoint and stretch.checkpoint.frame == granted:
                return
            self._supervisor.check(statuses)
            idle = idle + 1 if stretch.frames_done == done else 0
            if idle == _IDLE_STRETCHES:
                cause = f"frame {done:,} is stuck: the actors answer, but their links do not"
                raise Fault(cause, *job.slices)
            lead = self._lead_frames((stretch.frames_done - done) / (time.monotonic() - start_s))
            done = stretch.frames_done

    def _collect(
        self, statuses: Mapping[str, Status], parts: dict[int, dict[str, Saved]]
    ) -> Stretch:
        stretch = Stretch(min(item.frames_done for item in statuses.values()))
        for name, item in statuses.items():
            stretch.reports += self._unreported(item.reports)
            for part in item.saved:
                parts[part.frame].setdefault(name, part)
        for frame in sorted(frame for frame in parts if len(parts[frame]) == len(statuses)):
            whole = parts.pop(frame)
            if frame > self._checkpoint.frame:
                self._failures = 0
            self._checkpoint = stretch.checkpoint = Checkpoint(
                frame,
                whole["channel"].timing,
                {name: whole[name].snapshot for name in statuses},
                {name: whole[name].results for name in statuses},
            )
            stretch.deliveries += [item for part in whole.values() for item in part.deliveries]
            stretch.fates += [fate for part in whole.values() for fate in part.fates]
        return stretch

    def _unreported(self, reports: Iterable[Report]) -> Iterator[Report]:
        """Frames that are run again give the same reports again."""
        for report in reports:
            if report.frame > self._reported_frames[report.actor]:
                self._reported_frames[report.actor] = report.frame
                yield report
