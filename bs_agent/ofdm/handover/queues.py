"""A cell's queues, where mobiles come and go.

A mobile's accounts go with it. The cell's own figures count what happened while it had the mobile,
or waited for it. So it keeps a *balance*: what those that left had counted by then, less what those
that came had counted before.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bs_agent.flows.accounts import BIT_COUNTS, cell_totals, counted_from, counted_span
from bs_agent.flows.cell_queues import CellQueues, Queue
from bs_agent.flows.figures import cell_figures, packet_figures
from bs_agent.flows.packets import Batch, PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES, FLOW, FLOW_TOTALS
from pco_core.kernel import Ints, Records, from_plain, to_plain
from pco_core.ofdm.slices import StationSlice
from pco_core.offers import Offer
from pco_core.tally import difference
from pco_core.units import ratio

_NOTHING_SENT = np.zeros(1, np.int64)


class MovingQueues(CellQueues):
    def __init__(self, settings: StationSlice) -> None:
        self._balance = np.zeros(1, FLOW)
        self._packet_balance = PacketLedger(0, 0)
        self._mobile_frames = {"counted": 0, "recent": 0}
        """Summed over its mobiles: since the warm-up, and since the last record."""
        self._longest_frames: dict[int, float] = {}
        """By mobile: the longest delay since the last record, in batches that have ended."""
        self.ended_batches: list[tuple[int, Batch]] | None = None
        """With their mobiles. It keeps them only if this is set to a list."""
        self._settings: StationSlice
        super().__init__(settings, None)

    @property
    def _all_flows(self) -> Records:
        return np.concatenate([self.flows, self._balance], dtype=FLOW)

    def totals(self) -> dict[str, Any]:
        return cell_totals(self.account, self._all_flows)

    def _for_one(self, mobile: int) -> StationSlice:
        traffic = self._settings.all_traffic[mobile]
        return replace(self._settings, mobiles=(mobile,), traffic=(traffic,))

    def _book(self, alone: "MovingQueues", sign: int) -> None:
        """Add a lone queue's accounts to the balance, or take them off."""
        start = counted_from(self._settings, alone.account)
        for name in FLOW_TOTALS.names or ():
            self._balance["totals"][name] += sign * alone.flows["totals"][name]
            self._balance["warmup_totals"][name] += sign * alone.flows[start][name]
        (ledger,) = alone.sources.ledgers(alone.log, alone.frame)
        self._packet_balance = self._packet_balance.with_counts(ledger, sign)

    def _book_row(self, alone: "MovingQueues", sign: int) -> None:
        """For a queue that has stopped being a row, or become one. The next record stays as is."""
        unreported = difference(self.totals(), self._reported)
        self._book(alone, sign)
        self._reported = difference(self.totals(), unreported)

    def parted(self, mobile: int, queue: Queue) -> "MovingQueues":
        """That of a mobile which has just left, by itself."""
        settings = self._for_one(mobile)
        alone = MovingQueues(settings)
        alone._accounts[...], alone.frame = self._accounts, self.frame
        alone.hold(settings, [queue])
        self._book_row(alone, 1)
        return alone

    def joined(self, alone: "MovingQueues") -> None:
        """Its queue has just become a row."""
        self._book_row(alone, -1)

    def caught_up(
        self,
        mobile: int,
        snapshot: dict[str, Any],
        offers: Sequence[Offer],
        in_blocks_bits: int,
        is_booked: bool,
    ) -> "MovingQueues":
        """A lone queue, with what has arrived since its snapshot."""
        alone = MovingQueues(self._for_one(mobile))
        alone.restore(snapshot)
        alone.ended_batches = self.ended_batches if is_booked else []
        alone._mobile_frames = self._mobile_frames if is_booked else alone._mobile_frames
        if is_booked:
            self._book(alone, -1)
        due = [offer for offer in reversed(offers) if offer.frame >= alone.frame]
        while alone.frame < self.frame:
            while due and due[-1].frame == alone.frame:
                alone.take(0, due.pop(), in_blocks_bits)
            alone.end_frame(_NOTHING_SENT, _NOTHING_SENT)
        if is_booked:
            self._book(alone, 1)
        return alone

    def end_frame(self, delivered_bits: Ints, in_order_bits: Ints) -> None:
        count = len(self.flows)
        self._mobile_frames["recent"] += count
        self._mobile_frames["counted"] += count * (
            self.frame >= self._settings.network.warmup_frames
        )
        if ends_batch := (self.frame + 1) % BATCH_FRAMES == 0:
            self.sources.defer(self.log)
        super().end_frame(delivered_bits, in_order_bits)
        if ends_batch:
            ended = self._by_mobile(self.sources.batches(self.log, self.frame))
            self._note_delays(ended)
            if self.ended_batches is not None:
                self.ended_batches += ended

    def _by_mobile(self, batches: Iterable[Batch]) -> list[tuple[int, Batch]]:
        return [*zip(self._settings.mobiles, batches, strict=True)]

    def open_batches(self) -> list[tuple[int, Batch]]:
        return self._by_mobile(self.sources.open_batches(self.log, self.frame))

    def _note_delays(self, batches: Iterable[tuple[int, Batch]]) -> None:
        """Of the packets that were delivered since the last record, or that wait."""
        since = self._reported["frames"]
        for (mobile, batch), queue_bits in zip(batches, self.flows["queue_bits"], strict=True):
            if queue_bits or batch.delivered_bits[max(since - batch.first_frame, 0) :].any():
                fates = batch.fates()
                delays = fates.delays_frames[fates.delivery_frame >= since].tolist()
                ages = self.frame - 1 - fates.waiting.arrival_frame + fates.waiting.wait_frames
                if known := delays + ages[:1].tolist():
                    self._longest_frames[mobile] = max(self._longest_frames.get(mobile, 0), *known)

    def report(self) -> dict[str, Any]:
        self._note_delays(self.open_batches())
        longest, self._longest_frames = self._longest_frames, {}
        over_frames = (
            self.totals()["frames_over_threshold"] - self._reported["frames_over_threshold"]
        )
        mobile_frames, self._mobile_frames["recent"] = self._mobile_frames["recent"], 0
        frame_ms = self._settings.network.frame_ms
        return super().report() | {
            "over_threshold_fraction": ratio(over_frames, mobile_frames),
            "mobiles": [
                {"mobile": k, "longest_delay_ms": longest[k] * frame_ms if k in longest else None}
                for k in self._settings.mobiles
            ],
        }

    def results(self) -> dict[str, Any]:
        own, frame_ms = super().results(), self._settings.network.frame_ms
        span = counted_span(self._settings, self.account, self._all_flows)
        mean_mobiles = ratio(self._mobile_frames["counted"], span["frames"]) or 0
        ledgers = [*self.sources.ledgers(self.log, self.frame), self._packet_balance]
        return (
            own
            | {name: own[name] + self._balance["totals"][name].item() for name in BIT_COUNTS}
            | cell_figures(span, mean_mobiles, frame_ms)
            | packet_figures(ledgers, frame_ms, self.frame)
            | {"user_mbps": own["user_mbps"]}
        )

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {
            "balance": to_plain(self._balance),
            "packet_balance": self._packet_balance.to_plain(),
            "mobile_frames": dict(self._mobile_frames),
            "longest_frames": [*map(list, self._longest_frames.items())],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        from_plain(self._balance, snapshot["balance"])
        self._packet_balance = self._packet_balance.restored(snapshot["packet_balance"])
        self._mobile_frames = dict(snapshot["mobile_frames"])
        self._longest_frames = dict(snapshot["longest_frames"])
