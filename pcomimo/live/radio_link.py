"""The emulated network as a live run's link, one frame at a time, with its run folder."""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pco_core.errors import RunError
from pco_core.limits import MAX_FRAMES
from pco_core.offers import Fate, Offer
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import Leg, Report, Stretch
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.folders.folder import RunFolder
from pcomimo.inputs import Inputs
from pcomimo.live.lateness import ADVICE
from pcomimo.runs.execution import solved_job
from pcomimo.summaries.summary import summarise
from pcomimo.system.streams import say

_REHEARSED_FRAMES = 50
_TELLING_S = 0.5
_HEAVY_SHARE = 0.1
_STORED_TOGETHER = 256


class RadioLink:
    """Its run has no set length, and takes no checkpoint while the clock runs."""

    def __init__(self, inputs: Inputs, folder: RunFolder) -> None:
        self._inputs, self._folder = inputs, folder
        job, self._optimum = solved_job(inputs, Deployment("local"), say)
        job = replace(job, frames=MAX_FRAMES, checkpoint_s=math.inf).with_channel_actors(1)
        self._engine = LocalEngine(job, say)
        self.frame_ms, self.frame = job.network.frame_ms, 0
        self.is_heavy = False
        self._sources = deque(own.sources for own in self._engine.feed.stations.values())
        self._warm_up: list[Stretch] = []
        self._unstored_offers: list[Offer] = []
        self._unstored_reports: deque[Report] = deque()

    def warm_up(self) -> None:
        """Compile, and run the warm-up at full speed. That also shows whether it is fast enough."""
        warmup_frames, stretches = self._engine.job.network.warmup_frames, self._warm_up
        self._engine.load_kernels()
        start_s = time.thread_time()  # Which other programs do not lengthen.
        for stop_frame in (*range(0, warmup_frames, _REHEARSED_FRAMES), warmup_frames):
            stretches += self._engine.stretches(Leg(stop_frame))
            used_s = time.thread_time() - start_s
            if used_s > max(stop_frame * self.frame_ms / 1e3, _TELLING_S):
                raise RunError(
                    f"cannot keep up with the clock: a frame of {self.frame_ms:g} ms takes "
                    f"{1e3 * used_s / max(stop_frame, 1):.3g} ms here. {ADVICE}"
                )
        self.frame = warmup_frames
        self.is_heavy = used_s >= _HEAVY_SHARE * warmup_frames * self.frame_ms / 1e3
        for station in self._engine.feed.stations.values():
            station.sources.defer(station.log)
            while station.sources.work_ahead():
                pass

    def begin(self) -> None:
        """Until now the folder holds nothing, so a false start leaves it free."""
        self._inputs.scenario = self._folder.keep_offers(self._inputs.scenario)
        for stretch in (*self._warm_up, Stretch(self.frame, checkpoint=self._engine.checkpoint())):
            self._folder.add(stretch)
        self._warm_up.clear()

    def run_frame(self, offers: Sequence[Offer]) -> list[Fate]:
        engine = self._engine
        self.frame += 1
        self._unstored_offers += offers
        engine.feed.add(offers)
        engine.run_to(self.frame)
        if self.frame % engine.job.log_every_frames == 0:
            self._unstored_reports += engine.reports()
        return engine.feed.fates(self.frame)

    def _store_offers(self) -> None:
        self._folder.add_offers(self._unstored_offers)
        self._unstored_offers.clear()

    def work_ahead(self) -> None:
        offers, reports = self._unstored_offers, self._unstored_reports
        # A log must never be ahead of the offers that can replay it.
        is_needed = offers and reports and offers[0].frame < reports[0].frame
        if is_needed or len(offers) >= _STORED_TOGETHER:
            self._store_offers()
        elif reports:
            self._folder.add(Stretch(self.frame, [reports.popleft()]))
        elif not self._sources[0].work_ahead():
            self._sources.rotate()

    def finish(self) -> dict[str, Any]:
        """Make the folder that of a run of the frames done. Return that run's summary."""
        engine, reports = self._engine, list(self._unstored_reports)
        if self.frame % engine.job.log_every_frames:
            reports += engine.reports()
        self._store_offers()
        self._inputs.scenario = self._inputs.scenario.model_copy(update={"frames": self.frame})
        self._folder.rewrite_scenario(self._inputs.scenario)
        end = engine.checkpoint()
        self._folder.add(Stretch(self.frame, reports, checkpoint=end))
        return summarise(self._inputs, end, "local", False, self._optimum)
