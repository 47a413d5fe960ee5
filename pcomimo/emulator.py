"""`pcomimo.Emulator`: a network that runs only when it is told to."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from numbers import Integral
from types import TracebackType
from typing import Any, Self

from pco_core.errors import InputError, RunError
from pco_core.limits import CHECKPOINT_S, MAX_PACKET_BYTES
from pco_core.offers import Fate, Offer
from pcomimo.display.progress import Progress
from pcomimo.engines.deployment import checked_deployment
from pcomimo.engines.job import Checkpoint, Leg, Notifier, Stretch
from pcomimo.engines.launch import launch
from pcomimo.inspection.frames import Frame
from pcomimo.inspection.outcomes import BlockOutcomes
from pcomimo.inspection.replay import by_frame
from pcomimo.runs.execution import Options, follow, solved_job
from pcomimo.runs.returned import Summary
from pcomimo.runs.runner import PolicyChoice, checked_inputs, checked_options, folder_for
from pcomimo.scenarios.loading import Source
from pcomimo.scenarios.mistakes import is_whole, mistake
from pcomimo.scenarios.nearest import suggestion
from pcomimo.summaries.summary import summarise


class Emulator:
    """Start a network, and step through its frames. It takes what `pcomimo.run` takes.

    Use it in a `with` block, or call `close`. However it is stepped, its results are those of a
    run straight through.

    Raises:
        InputError: Something given is wrong. Nothing was started or written.
        RunError: It could not start.
    """

    def __init__(
        self,
        scenario: Source = "paper",
        *,
        cells: int | None = None,
        frames: int | None = None,
        seed: int | None = None,
        policy: PolicyChoice | None = None,
        overrides: Mapping[str, Any] | None = None,
        engine: str = "ray",
        address: str | None = None,
        ports: str | None = None,
        out: str | os.PathLike[str] | None = None,
        realtime: bool = False,
        checkpoint_s: float = CHECKPOINT_S,
        progress: bool = False,
        trace: str | int | range | None = None,
    ) -> None:
        options = Options(
            checked_deployment(engine, address, ports), bool(realtime), progress, checkpoint_s
        )
        self._inputs = inputs = checked_inputs(scenario, cells, frames, seed, policy, overrides)
        self._options = options = checked_options(inputs.scenario, options, trace, out)
        self._frames_done, self._ended = 0, ""
        self._now: Checkpoint | None = None
        self._offers: list[Offer] = []
        """Those that wait for the next frame."""
        self._packet_ids = count()
        with ExitStack() as self._stack:
            self._folder = self._stack.enter_context(folder_for(out, inputs, options))
            self._display = self._stack.enter_context(Progress(inputs.scenario.frames, progress))
            job, self._optimum = solved_job(inputs, options.deployment, self._display.announce)
            self._job, self._outcomes = options.applied_to(job), BlockOutcomes(job)
            notifier = Notifier(self._display.announce, self._display.say)
            self._engine = self._stack.enter_context(
                launch(self._job, options.deployment, notifier)
            )
            self._run_leg(Leg(0))
            self._stack = self._stack.pop_all()

    @property
    def frames_done(self) -> int:
        """Which is also the number of the next frame."""
        return self._frames_done

    def _check_open(self) -> None:
        if self._ended:
            raise RunError(f"this emulator {self._ended}; start a new one")

    def _check_length(self, stop_frame: int) -> None:
        self._check_open()
        if stop_frame > self._job.frames:
            advice = f"is the scenario's length, and {self._frames_done:,} are done; give more"
            raise InputError(mistake("frames", self._job.frames, advice))

    def _kept_offers(self) -> list[Offer]:
        """A folder has them before their frame runs, so that it can always be replayed."""
        offers, self._offers = self._offers, []
        if offers and self._folder:
            if not self._folder.keeps_offers:
                self._folder.keep_offers(self._inputs.scenario)
            self._folder.add_offers(offers)
        return offers

    def _run_leg(self, leg: Leg) -> tuple[list[bytes], list[Fate]]:
        """Return its messages and its packets' fates, if it is traced."""
        self._check_length(leg.stop_frame)
        self._now, messages = None, []
        fates: list[Fate] = []
        try:
            if leg.stop_frame > self._frames_done:
                leg = leg._replace(offers=self._kept_offers())
            for stretch in follow(self._engine.stretches(leg), self._folder, self._display):
                messages += [delivery.raw for delivery in stretch.deliveries if leg.traced]
                fates += stretch.fates if leg.traced else ()
        except BaseException as error:
            self._ended = f"stopped within a frame, for {type(error).__name__}"
            if self._folder:
                self._folder.abandon(error)
            self._stack.close()
            raise
        self._frames_done = leg.stop_frame
        return messages, fates

    def send(self, mobile: int, size_bytes: int) -> int:
        """Have a packet for a mobile arrive at its station now, and return the packet's id.

        It shares that mobile's queue with the scenario's traffic, and is dropped if it does not
        fit. Otherwise it is among the `deliveries` of the frame that completes it.
        """
        self._check_length(self._frames_done + 1)
        self._inputs.check_open(mobile)
        if not (is_whole(size_bytes) and 1 <= size_bytes <= MAX_PACKET_BYTES):
            advice = f"must be a whole number from 1 to {MAX_PACKET_BYTES:,}"
            raise InputError(mistake("size_bytes", size_bytes, advice))
        if path := self._inputs.scenario.live.path:
            advice = 'offers an earlier run\'s packets again; set it to "" to send new ones'
            raise InputError(mistake("live.path", path, advice))
        packet_id = next(self._packet_ids)
        self._offers.append(Offer(self._frames_done, packet_id, int(mobile), int(size_bytes)))
        return packet_id

    def run(self, frames: int | None = None) -> None:
        """Run so many more frames at full speed, or all that the scenario has left."""
        if frames is not None and not (isinstance(frames, Integral) and frames >= 0):
            raise InputError(mistake("frames", frames, "must be a whole number, at least 0"))
        self._run_leg(Leg(self._job.frames if frames is None else self._frames_done + int(frames)))

    def step(self) -> Frame:
        """Run one frame, and return its messages, blocks and deliveries."""
        span = range(self._frames_done, self._frames_done + 1)
        raw_messages, fates = self._run_leg(Leg(span.stop, traced=True))
        (messages,) = by_frame(raw_messages, span, self._job.network.radio).values()
        return Frame(span.start, messages, self._outcomes, fates)

    def _checkpoint(self) -> Checkpoint:
        if not self._now:
            self._check_open()
            self._now = self._engine.checkpoint()
        return self._now

    def state(self, actor: str) -> dict[str, Any]:
        """What an actor, such as "bs-0", would log now. Rates are since its last record."""
        if actor not in self._job.slices:
            advice = (
                f"must be bs-K, ms-K, channel or backhaul, with K below {self._job.network.cells}"
            )
            raise InputError(
                mistake("actor", actor, advice + suggestion(str(actor), self._job.slices))
            )
        # Of a copy, since a record moves the start of the next one's span.
        return replace(self._job, start=self._checkpoint()).build(actor).report()

    def summary(self) -> Summary:
        """Of the frames done. Most figures are undefined until the warm-up is over."""
        now, how = self._checkpoint(), (self._options.deployment.engine, self._options.realtime)
        return Summary(summarise(self._inputs, now, *how, self._optimum), now)

    def close(self) -> None:
        """Stop the actors. A folder gets a checkpoint and a summary, which stays at hand too."""
        with self._stack:
            if not self._ended:
                now = self._checkpoint()
                self._ended = "is closed"
                if self._folder:
                    self._kept_offers()
                    self._folder.add(Stretch(now.frame, checkpoint=now))
                    self._folder.finish(self.summary())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
