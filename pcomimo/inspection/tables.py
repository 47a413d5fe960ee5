"""A row for each of a run's packets or grants. They come from a replay, a part at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.flows.packets import Batch, PacketRows
from bs_agent.flows.queue import BATCH_FRAMES
from pco_core.errors import InputError
from pco_core.kernel import Ints
from pcomimo.engines.job import Leg, Notifier
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.inspection.replay import Replay
from pcomimo.scenarios.keys import Scenario
from pcomimo.summaries.summary import digest_of

Table = dict[str, NDArray[Any]]

_GRANT_FRAMES = 256


class MobileBatch(NamedTuple):
    mobile: int
    batch: Batch
    is_last: bool


def joined(parts: Iterable[Table]) -> Table:
    parts = list(parts)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _rows_of(table: Table, rows: Any) -> Table:
    return {name: column[rows] for name, column in table.items()}


class Tables:
    """Each object makes one table. That raises a `RunError` at its end, if it is not the run's."""

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        summary: dict[str, Any] | None,
        mobile: int | None,
        notifier: Notifier,
        advance_to: Callable[[int], None] = lambda frame: None,
    ) -> None:
        if not summary:
            raise InputError(
                f"{path}: has no summary yet. Wait for the run, or go on with: pcomimo resume"
            )
        self._replay = Replay(path, scenario, notifier, range(summary["frames"]))
        self.frames, self._digest = summary["frames"], summary["digest"]
        self._advance_to = advance_to
        self._handovers = defaultdict(list)
        """By mobile: when it left for each cell."""
        for row in summary.get("handovers", ()):
            self._handovers[row["mobile"]].append((row["time_ms"], row["to_cell"]))
        self.network = network = self._replay.job.network
        cells = network.neighbourhoods.cell_of
        if mobile is not None:
            self._replay.inputs.check_mobile(mobile)
        counted = np.flatnonzero(cells < (scenario.layout.counted_cells or network.cells))
        self._mobiles = set(counted.tolist() if mobile is None else [mobile])
        # A job that never ends takes no checkpoint.
        job = replace(self._replay.job, frames=self.frames + 1, checkpoint_s=np.inf)
        self.engine = LocalEngine(job, notifier.announce)

    def _run_to(self, frame: int) -> None:
        for stretch in self.engine.stretches(Leg(frame)):
            self._replay.check(stretch.reports)
            self._advance_to(stretch.frames_done)
        if frame == self.frames and digest_of(self.engine.results()) != self._digest:
            raise self._replay.refusal("the summary's digest")

    def _ends(self) -> Iterator[int]:
        """Run to each batch's end, and give the frames done."""
        for frame in (*range(BATCH_FRAMES, self.frames, BATCH_FRAMES), self.frames):
            self._run_to(frame)
            yield frame

    def _fixed_batches(self) -> Iterator[Iterator[MobileBatch]]:
        stations, sets = self.engine.feed.stations, self.network.neighbourhoods
        wanted = sorted({sets.serving_cells[mobile] for mobile in self._mobiles})
        for cell in wanted:
            stations[cell].sources.defer(stations[cell].log)

        def by_mobile(frame: int) -> Iterator[MobileBatch]:
            for cell in wanted:
                batches = stations[cell].sources.batches(stations[cell].log, frame)
                for mobile, batch in zip(sets.mobiles(cell), batches, strict=True):
                    yield MobileBatch(mobile, batch, frame == self.frames)

        return map(by_mobile, self._ends())

    def _moving_batches(self) -> Iterator[Iterator[MobileBatch]]:
        """That of a mobile between two cells ends only once a station takes it on."""
        stations: list[Any] = [*self.engine.feed.stations.values()]
        ended: list[tuple[int, Batch]] = []
        for station in stations:
            station.queues.ended_batches = ended
        for frame in self._ends():
            if frame == self.frames:
                copies = (own for station in stations for own in station.last_batches())
                newest = {k: own for k, _, own in sorted(copies, key=lambda copy: copy[1])}
                ended += [(mobile, batch) for mobile, own in newest.items() for batch in own]
            yield (MobileBatch(k, own, len(own.admitted_bits) < BATCH_FRAMES) for k, own in ended)
            ended.clear()

    def batches(self) -> Iterator[Iterator[MobileBatch]]:
        """After each batch of frames, those of the mobiles."""
        is_moving = self.network.neighbourhoods.mobiles_move
        for part in self._moving_batches() if is_moving else self._fixed_batches():
            yield (own for own in part if own.mobile in self._mobiles)

    def _cells_at(self, mobile: int, times_ms: Any) -> Ints:
        first_cell = self.network.neighbourhoods.serving_cells[mobile]
        left_ms, cells = zip((-np.inf, first_cell), *self._handovers[mobile], strict=True)
        return np.asarray(np.take(cells, np.searchsorted(left_ms, times_ms) - 1))

    def _packet_rows(
        self, mobile: int, fate: str, packets: PacketRows, counted: Any, delays_frames: Any = np.nan
    ) -> Table:
        frame_ms, count = self.network.frame_ms, len(packets.id)
        arrival_frames = packets.arrival_frame + 1 - packets.wait_frames
        delivery_ms = np.rint(arrival_frames + delays_frames) * frame_ms
        last_ms = np.fmax(delivery_ms, arrival_frames * frame_ms)
        return {
            "id": packets.id,
            "mobile": np.full(count, mobile),
            "cell": self._cells_at(mobile, last_ms),
            "size_bits": packets.size_bits,
            "arrival_ms": arrival_frames * frame_ms,
            "delivery_ms": delivery_ms,
            "delay_ms": np.full(count, delays_frames * frame_ms),
            "fate": np.full(count, fate, "U9"),
            "counted": np.full(count, counted),
        }

    def _packets_in(self, mobile: int, batch: Batch, is_last: bool) -> Iterator[Table]:
        fates, warmup_frames = batch.fates(), self.network.warmup_frames
        warm = fates.delivery_frame >= warmup_frames
        yield self._packet_rows(mobile, "delivered", fates.delivered, warm, fates.delays_frames)
        warm = fates.dropped.arrival_frame >= warmup_frames
        yield self._packet_rows(mobile, "dropped", fates.dropped, warm)
        if is_last:
            yield self._packet_rows(mobile, "waiting", fates.waiting, True)

    def packets(self) -> Iterator[Table]:
        """Each part has the packets that ended in one batch, in order of arrival."""
        for batches in self.batches():
            if parts := [rows for own in batches for rows in self._packets_in(*own)]:
                part = joined(parts)
                yield _rows_of(part, np.argsort(part["arrival_ms"], kind="stable"))

    def grants(self) -> Iterator[Table]:
        reader, network = self.network.radio.load("grants")(self.engine), self.network
        for first in range(0, max(self.frames, 1), _GRANT_FRAMES):
            span, found = range(first, min(first + _GRANT_FRAMES, self.frames)), []
            for frame in span:
                self._run_to(frame + 1)
                found.append(reader.of_last_frame())
            frames: Ints = np.repeat(np.array(span, int), [len(own["cell"]) for own in found])
            part: Table = {"frame": frames, "time_ms": frames * float(network.frame_ms)}
            part |= joined(found or [reader.of_last_frame()])
            part["counted"] = frames >= network.warmup_frames
            yield _rows_of(part, np.isin(part["mobile"], list(self._mobiles)))
