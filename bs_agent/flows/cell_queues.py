"""A cell's queues with their traffic and accounts, for a station that may serve all in a frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bs_agent.flows.accounts import cell_record, cell_results, cell_totals, set_up_flows
from bs_agent.flows.digest import absorb
from bs_agent.flows.packets import PacketLedger
from bs_agent.flows.queue import BATCH_FRAMES, FLOW, STALL, TOTALS, note_stall, serve_and_admit
from bs_agent.flows.sources import Offered, Sources
from pco_core.kernel import Ints, Records, bind, from_plain, kernel, record_type, to_plain
from pco_core.offers import Offer
from pco_core.recordings import PacketTrace
from pco_core.slices import StationSlice, TrafficSlice
from pco_core.tally import difference

ACCOUNT = record_type(
    frame="i8",
    warmup_frames="i8",
    most_radiated="f8",
    digest="u8",
    stall=STALL,
    totals=TOTALS,
    warmup_totals=TOTALS,
)


class _Log(NamedTuple):
    """Both [frame, mobile]."""

    arrival_bits: Ints
    in_order_bits: Ints

    def delivered_to(self, mobile: int, frames: slice) -> Ints:
        return self.in_order_bits[frames, mobile]

    def delivered_in(self, row: int, mobile: int) -> int:
        return self.in_order_bits.item(row, mobile)

    def copy(self) -> "_Log":
        return _Log(*map(np.copy, self))

    def parts(self, mobiles: int) -> list[Ints]:
        return list(self)


@kernel
def _end_frame(accounts: Records, flows: Records, log: _Log, delivered_bits: Ints) -> None:
    account = accounts[0]
    row, counted = account.frame % BATCH_FRAMES, account.frame >= account.warmup_frames
    backlog_bits = served_bits = 0
    for index in range(len(flows)):
        flow, bits = flows[index], delivered_bits[index]
        backlog_bits, served_bits = backlog_bits + flow.queue_bits, served_bits + bits
        log.arrival_bits[row, index] = serve_and_admit(
            flow, bits, log.arrival_bits[row, index], counted
        )
        account.digest = absorb(account.digest, np.uint64(flow.queue_bits))
        account.digest = absorb(account.digest, np.uint64(bits))
        if account.frame + 1 == account.warmup_frames:
            flow.warmup_totals = flow.totals
    note_stall(account.stall, counted and backlog_bits > 0 and served_bits == 0)
    account.totals.idle_frames += backlog_bits == 0
    account.totals.frames += 1
    account.frame += 1
    if account.frame == account.warmup_frames:
        account.warmup_totals = account.totals


@cache
def _compiled_end_frame() -> Callable[..., None]:
    """For any number of mobiles. To look its types up takes longer than the rest of a handover."""
    arrays = np.zeros(1, ACCOUNT), np.zeros(1, FLOW), _Log(*np.zeros((2, 1, 1), np.int64))
    bound: Any = bind(_end_frame, *arrays, rest=(np.zeros(0, np.int64),))
    return bound.func  # type: ignore[no-any-return]


class Queue(NamedTuple):
    """One mobile's, with its traffic and its accounts."""

    traffic: TrafficSlice
    flow: Records
    ledger: PacketLedger
    log: list[Ints]
    offered: Offered | None


class CellQueues:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None) -> None:
        self._trace = trace
        self._accounts = np.zeros(1, ACCOUNT)
        self.account = self._accounts[0]
        self.account["warmup_frames"] = settings.network.warmup_frames
        self.frame = 0
        self._set_up(settings)
        self._reported = self.totals()

    def _set_up(self, settings: StationSlice) -> None:
        self._settings = settings
        self.flows = np.zeros(len(settings.traffic), FLOW)
        set_up_flows(self.flows, settings)
        self.log = _Log(*np.zeros((2, BATCH_FRAMES, len(self.flows)), np.int64))
        self.sources = Sources(settings, self._trace)
        self.sources.open_batch(self.log, self.frame)
        vars(self).pop("_end_frame", None)

    def queue_of(self, row: int) -> Queue:
        traffic = self._settings.traffic[row]
        traffic = replace(traffic, trace=traffic.trace or self._trace)
        log = [part[:, row].copy() for part in self.log]
        ledger, offered = self.sources.at_batch_start[row], self.sources.offered.get(row)
        return Queue(traffic, self.flows[[row]], ledger, log, offered)

    def hold(self, settings: StationSlice, queues: Sequence[Queue]) -> None:
        """Keep these queues, in place of the present ones. `settings` has their traffic."""
        unreported = difference(self.totals(), self._reported)
        fates = self.sources.fates(self.log, self.frame)
        self._set_up(settings)
        self.sources.untaken_fates = fates
        for row, queue in enumerate(queues):
            self.flows[[row]] = queue.flow
            self.sources.at_batch_start[row] = queue.ledger
            self.log.arrival_bits[:, row], self.log.in_order_bits[:, row] = queue.log
            if queue.offered:
                self.sources.offered[row] = queue.offered
        self._reported = difference(self.totals(), unreported)

    def totals(self) -> dict[str, Any]:
        return cell_totals(self.account, self.flows)

    @cached_property
    def _end_frame(self) -> Callable[[Ints], None]:
        return partial(_compiled_end_frame(), self._accounts, self.flows, self.log)

    def load_kernels(self) -> None:
        _ = self._end_frame

    def take(self, row: int, offer: Offer, in_blocks_bits: int) -> None:
        """Just before its frame. Bits that have been in blocks cannot be dropped."""
        if offer.size_bytes:
            self.sources.add(self.log, row, offer)
        else:
            self.sources.drop(self.log, self.flows, row, offer, in_blocks_bits)

    def end_frame(self, delivered_bits: Ints, in_order_bits: Ints) -> None:
        """Both by mobile. Add the frame's power and blocks to `account` first."""
        self.log.in_order_bits[self.frame % BATCH_FRAMES] = in_order_bits
        self._end_frame(delivered_bits)
        self.frame += 1
        self.sources.catch_up(self.log, self.frame)

    def report(self) -> dict[str, Any]:
        totals = self.totals()
        recent, self._reported = difference(totals, self._reported), totals
        return cell_record(self._settings, self.flows, recent)

    def results(self) -> dict[str, Any]:
        ledgers = self.sources.ledgers(self.log, self.frame)
        return cell_results(self._settings, self.account, self.flows, ledgers)

    def snapshot(self) -> dict[str, Any]:
        own = {"account": to_plain(self.account), "flows": to_plain(self.flows)}
        return own | self.sources.snapshot(self.log, self.frame) | {"reported": self._reported}

    def restore(self, snapshot: dict[str, Any]) -> None:
        from_plain(self.account, snapshot["account"])
        from_plain(self.flows, snapshot["flows"])
        self.frame, self._reported = snapshot["account"]["frame"], snapshot["reported"]
        self.sources.restore(self.log, self.frame, snapshot)
