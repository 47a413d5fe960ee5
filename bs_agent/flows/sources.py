"""A cell's traffic, batch by batch: what each mobile is offered, and what became of its packets."""

from typing import Any, Protocol

from bs_agent.flows.packets import PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.traffic import draw_packets
from pco_core.kernel import Ints, packed, unpack
from pco_core.recordings import PacketTrace
from pco_core.slices import StationSlice


class TrafficLog(Protocol):
    """What a station notes of each frame in a batch."""

    @property
    def arrival_bits(self) -> Ints:
        """[frame, mobile]: offered, and once a frame has passed, admitted."""

    def delivered_to(self, mobile: int) -> Ints:
        """[frame]: the bits that came to have no gap before them."""

    def parts(self, mobiles: int) -> list[Ints]:
        """Its arrays, for a snapshot."""


class Sources:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None) -> None:
        self._traffic, self._trace = settings.traffic, trace
        warmup_frames = settings.network.warmup_frames
        self.at_batch_start = [
            PacketLedger(warmup_frames, own.delay_budget_frames) for own in self._traffic
        ]
        self._batch = 0

    def open_batch(self, log: TrafficLog, frame: int) -> None:
        self._batch = frame // BATCH_FRAMES
        self._packets = [
            draw_packets(own, self._batch, own.trace or self._trace) for own in self._traffic
        ]
        for index, packets in enumerate(self._packets):
            log.arrival_bits[:, index] = packets.bits_per_frame()

    def catch_up(self, log: TrafficLog, frame: int) -> None:
        if frame == (self._batch + 1) * BATCH_FRAMES:
            self.at_batch_start = self.ledgers(log, frame)
            self.open_batch(log, frame)

    def ledgers(self, log: TrafficLog, frame: int) -> list[PacketLedger]:
        first_frame = self._batch * BATCH_FRAMES
        done = frame - first_frame
        return [
            ledger.after(
                first_frame, packets, log.arrival_bits[:done, k], log.delivered_to(k)[:done]
            )
            for k, (ledger, packets) in enumerate(
                zip(self.at_batch_start, self._packets, strict=True)
            )
        ]

    def _used(self, log: TrafficLog, frame: int) -> list[Any]:
        return [part[: frame % BATCH_FRAMES] for part in log.parts(len(self._traffic))]

    def snapshot(self, log: TrafficLog, frame: int) -> dict[str, Any]:
        ledgers = [ledger.to_plain() for ledger in self.at_batch_start]
        return {"ledgers": ledgers, "log": packed(self._used(log, frame))}

    def restore(self, log: TrafficLog, frame: int, snapshot: dict[str, Any]) -> None:
        stored = zip(self.at_batch_start, snapshot["ledgers"], strict=True)
        self.at_batch_start = [ledger.restored(plain) for ledger, plain in stored]
        self.open_batch(log, frame)
        unpack(self._used(log, frame), snapshot["log"])
