"""A station's side of the backhaul: it writes and reads the shares, and counts their bits."""

from collections.abc import Mapping, Sequence

import numpy as np

from bs_agent.ofdm.interface import SharedBlock, Station, View
from bs_agent.ofdm.policies.pooled import shares
from bs_agent.ofdm.policies.pooled.book import Book
from bs_agent.ofdm.policies.pooled.capacity import Capacity
from bs_agent.ofdm.policies.pooled.ledger import BLOCKS, SHARE, Ledger
from bs_agent.ofdm.policies.pooled.peers import Peers
from bs_agent.ofdm.policies.pooled.plans import Allocation, Plan
from bs_agent.ofdm.policies.pooled.shares import Report, Status
from bs_agent.ofdm.policies.precoding import beams_along, scaled
from bs_agent.ofdm.state import Part
from pco_core.kernel import Complex64s, Floats

_BLOCKS_WITH_BEAMS = 2
"""Of a mobile in a plan. So a block that is lost does not take the later ones with it."""


class Exchange(Part):
    CELL_STATE = {"peers": "peers", "ledger": "ledger", "capacity": "capacity", "book": "book"}

    def __init__(self, station: Station) -> None:
        self._station = station
        self.peers = peers = Peers(station)
        slots = 4 * peers.most_lead_frames + 3 * peers.window_frames
        self.ledger = Ledger(len(station.neighbours), slots)
        self.capacity = Capacity(station)
        self.book = Book()
        # Of the present slot:
        self.frame = 0
        self.reach_frames = 0

    def open(self, frame: int, lead_frames: int) -> None:
        peers, window = self.peers, self.peers.window_frames
        self.frame = frame
        self.ledger.open(frame)
        self.capacity.refill_budget()
        self.book.open(peers.start_of(frame))
        if peers.is_report_due(frame):
            peers.expire(frame)
        self.reach_frames = reach = peers.reach_frames(lead_frames)
        if peers.is_report_due(frame - 1):
            # The last window of which the reports have all come.
            end = frame - 1 - reach - window * -(-reach // window)
            self.capacity.learn(*self.ledger.by_pipe(range(end - window, end)))

    def offered_bits(self) -> Floats:
        """By link, so far in this slot."""
        return np.asarray(self.ledger.offered(self.frame).sum(1))

    def share_bits(self, lead_frames: int) -> Floats:
        """By link: the most that lately went before the blocks of a whole downlink slot."""
        carrier = self._station.carrier
        frames = range(self.frame - self.peers.window_frames, self.frame)
        elements = [carrier.elements(frame + lead_frames) for frame in frames]
        whole = [frame for frame, own in zip(frames, elements, strict=True) if own == max(elements)]
        return max((self.ledger.offered(frame)[:, SHARE] for frame in whole), key=np.sum)

    def _counted(self, by_cell: dict[int, bytes]) -> dict[int, bytes]:
        offered = self.ledger.offered(self.frame)
        for cell, raw in by_cell.items():
            offered[self.peers.link_of[cell], SHARE] += 8 * len(raw) + shares.SHARE_ENVELOPE_BITS
        return by_cell

    def reports(self, status: Status) -> dict[int, bytes]:
        """Of the last window whose blocks are all due by now."""
        end = self.frame - self.reach_frames
        frames = range(end - self.peers.window_frames, end)
        counts = self.ledger.counts(frames)
        reports = {}
        for cell, link in self.peers.link_of.items():
            own = status._replace(latency_frames=self.peers.inward_latency(cell))
            reports[cell] = shares.report_bytes(Report(own, frames.start, counts[link]))
        return reports

    def _combiner_bytes(self, own: Allocation, combiners: Complex64s) -> bytes:
        """From the mobile's, as [subband, mode, rx]."""
        priced = np.zeros_like(combiners[:, : own.rank])
        unit = beams_along(combiners[own.subbands, : own.rank].conj())
        priced[own.subbands] = scaled(unit, own.prices[:, None])
        step = self._station.settings.pooling.combiner_step * own.prices.min() ** 0.5
        return shares.combiner_bytes(own.mobile, priced, step)

    def claims(self, view: View, plan: Plan, rows_lead_frames: int) -> dict[int, bytes]:
        """The station keeps its own as they will be read, so that all heads agree on them."""
        station = self._station
        cells = [cell for cell, own in self.peers.latencies().items() if own <= self.reach_frames]
        bodies = dict.fromkeys(cells, b"")
        for own in plan.allocations:
            row = station.mobiles.index(own.mobile)
            raw = self._combiner_bytes(own, view.csi.combiners[row])
            as_read = shares.read_combiners(raw, 0, station)
            self.book.combiners.setdefault(plan.start_frame, {}).update(as_read)
            for cell in bodies.keys() & station.listening_cells[row]:
                bodies[cell] += raw
        asked = {cell for own in plan.allocations for cell in own.helpers}
        return {
            cell: shares.claim_bytes(plan.start_frame, cell in asked, rows_lead_frames, body)
            for cell, body in bodies.items()
            if body
        }

    def bids(self, reports: Mapping[int, bytes], claims: Mapping[int, bytes]) -> dict[int, bytes]:
        cells = sorted({*reports, *claims})
        bids = {k: shares.bid_bytes(reports.get(k, b""), claims.get(k, b"")) for k in cells}
        return self._counted(bids)

    def rows(self, view: View) -> dict[int, bytes]:
        step = self._station.settings.pooling.row_step
        by_cell: dict[int, bytes] = {}
        for start, cells in self.book.take_due_requests(self.frame).items():
            raw = shares.rows_bytes(start, self.book.own_rows(view, start), step)
            by_cell |= dict.fromkeys(cells, raw)
        return self._counted(by_cell)

    def _is_complete(self, report: Report, sent_frame: int) -> bool:
        """Whether all that was sent in its window was due when it was written."""
        waited_frames = sent_frame - report.first_frame - len(report.counts)
        return waited_frames >= max(report.status.latency_frames, self.reach_frames)

    def take_shares(self, view: View) -> None:
        peers = self.peers
        for cell, sent_frame, raw in view.bids:
            report, claim = shares.read_bid(raw, self._station)
            if report:
                peers.take(cell, report.status, sent_frame, self.frame)
            if self.frame - sent_frame <= peers.most_lead_frames:
                self.ledger.note_arrival(sent_frame, peers.link_of[cell], SHARE)
                if report and self._is_complete(report, sent_frame):
                    self.ledger.settle(peers.link_of[cell], report)
            if claim:
                self.book.take_claim(cell, claim)
        for cell, sent_frame, raw in view.shared_csi:
            self.ledger.note_arrival(sent_frame, peers.link_of[cell], SHARE)
            start, rows = shares.read_rows(raw, self._station.carrier.subbands)
            self.book.rows.setdefault(start, {})[cell] = rows

    def notes(self, own: Allocation) -> dict[int, bytes]:
        head = shares.note_head(self.frame)
        if own.sent_blocks >= _BLOCKS_WITH_BEAMS:
            return dict.fromkeys(own.helpers, head)
        return {cell: head + beams for cell, beams in own.helpers_beams.items()}

    def room_bits(self, notes: Mapping[int, bytes]) -> float:
        """For a block with these notes, in this slot."""
        if not notes:
            return np.inf
        links = [self.peers.link_of[cell] for cell in notes]
        note_bits = 8 * max(map(len, notes.values())) + shares.BLOCK_ENVELOPE_BITS
        return self.capacity.left_bits(self.offered_bits(), links) - note_bits

    def count_block(self, notes: Mapping[int, bytes], bits: int) -> None:
        offered = self.ledger.offered(self.frame)
        for cell, note in notes.items():
            overhead_bits = 8 * len(note) + shares.BLOCK_ENVELOPE_BITS
            offered[self.peers.link_of[cell], BLOCKS] += bits + overhead_bits
        self.capacity.debt_bits += bits * bool(notes)

    def take_blocks(self, blocks: Sequence[SharedBlock]) -> list[tuple[SharedBlock, Complex64s]]:
        """Return those whose beams are new."""
        held = self.held_beams()
        new = []
        for block in blocks:
            sent_frame = shares.sent_frame_of(block, self.frame)
            self.ledger.note_arrival(sent_frame, self.peers.link_of[block.cell], BLOCKS)
            beams = None if block.heard in held else shares.beams_in(block, self._station.ports)
            if beams is not None:
                held[block.heard] = beams
                new.append((block, beams))
        return new

    def held_beams(self) -> dict[int, Complex64s]:
        """By heard mobile, for this slot."""
        return self.book.beams.setdefault(self.peers.start_of(self.frame), {})
