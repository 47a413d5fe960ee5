"""The policy itself. It plans a period's layers, has them precoded jointly, and grants them.

Where pooling cannot pay, the station works *alone*: slot by slot, as `listening` does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies import parts
from bs_agent.ofdm.policies.link_adaptation import LinkAdaptation
from bs_agent.ofdm.policies.listening import Listening
from bs_agent.ofdm.policies.pooled import beams, blocks, joint
from bs_agent.ofdm.policies.pooled.beams import Pool
from bs_agent.ofdm.policies.pooled.demand import Demand
from bs_agent.ofdm.policies.pooled.exchange import Exchange
from bs_agent.ofdm.policies.pooled.head import Head
from bs_agent.ofdm.policies.pooled.planner import Planner
from bs_agent.ofdm.policies.pooled.plans import Plan
from bs_agent.ofdm.policies.pooled.shares import Rows, Status
from bs_agent.ofdm.policies.precoding import Layers
from pco_core.kernel import Complex64s, Complexes, Floats

_LEAST_REPORTS = 4
"""Before them a mobile's interference is mostly a guess."""


class Pooled(Listening):
    CELL_STATE = Listening.CELL_STATE | {
        "joint_link": "joint_link",
        "exchange": "exchange",
        "head": "head",
        "demand": "demand",
        "planner": "planner",
        "plans": "plans",
        "price_sum": "price_sum",
        "slots": "slots",
    }
    takes_old_bids = True

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._row_of = {mobile: row for row, mobile in enumerate(station.mobiles)}
        self.joint_link = LinkAdaptation(station, station.settings.pooling.first_cancelled)
        """For planned blocks, which meet far less interference than the others."""
        self.exchange = exchange = Exchange(station)
        self.head = Head(station)
        self.demand = Demand(station)
        self.planner = Planner(station, self.joint_link, exchange, self.head)
        self.plans = [Plan(exchange.peers.start_of(0))]
        """That which is being carried out, and those that are claimed."""
        self.price_sum = 0.0
        self.slots = 0

    def joint_precode(self, pool: Pool) -> Complexes:
        """[subband, own layer, port]: the beams' directions, at any scale."""
        return beams.mmse(pool)

    @property
    def lead_frames(self) -> int:
        return self.plans[0].lead_frames

    def bid(self, view: View) -> Mapping[int, bytes]:
        exchange, frame = self.exchange, view.frame
        self.link.learn(view)
        self.joint_link.learn(view)
        self.head.open()
        self.demand.note(view)
        exchange.open(frame, self.planner.lead_frames)
        self.price_sum += exchange.capacity.budget_price
        self.slots += 1
        reports, claims = {}, {}
        if exchange.peers.is_report_due(frame):
            self.head.learn_power()
            reports = exchange.reports(self._status(view))
        start = exchange.peers.start_of(frame + 3 * exchange.reach_frames + 2)
        if start > self.plans[-1].start_frame:
            self.plans.append(self._plan(view, start))
            claims = exchange.claims(view, self.plans[-1], self.planner.rows_lead_frames(start))
        while self.plans[1:] and self.plans[1].start_frame - self.plans[1].lead_frames <= frame:
            del self.plans[0]
        return exchange.bids(reports, claims)

    def share_csi(self, view: View) -> Mapping[int, bytes]:
        return self.exchange.rows(view)

    def _status(self, view: View) -> Status:
        return Status(
            is_busy=bool(self.demand.claimants(view).any()),
            is_alone=self.plans[-1].is_alone,
            declines=self.planner.declines,
            is_deserted=self.planner.is_deserted(lambda own: own.declines),
            lead_frames=self.planner.lead_frames,
            ports=self.station.ports,
            power_price=self.head.power_price,
            phase_variance=self.head.phase_variance,
            inward_price=self.exchange.capacity.inward_price,
        )

    def _plan(self, view: View, start_frame: int) -> Plan:
        """For the mobiles that have data or expect it, and have just sounded."""
        station, planner = self.station, self.planner
        planner.choose_lead(view)
        if not planner.is_worth_trying(start_frame):
            return Plan(start_frame)
        frames = range(start_frame, start_frame + station.csi_period_frames)
        elements = [*map(station.carrier.elements, frames)]
        allocations = {}
        if (claimants := self.demand.claimants(view)).any() and any(elements):
            is_sounding = view.forecast(start_frame, station.mobiles).turns > 0
            self.demand.forget(~is_sounding)
            ready = claimants & is_sounding
            queue_bits = self.demand.queue_bits(view)
            view = view._replace(ready=ready, elements=max(elements), queue_bits=queue_bits)
            wants = self.demand.wants(view, parts.weights(self, view), elements)
            if wants.weights.any():
                allocations = planner.plan(view, wants, start_frame)
        if planner.declines:
            return Plan(start_frame)
        return Plan(start_frame, False, planner.lead_frames, list(allocations.values()))

    def decide(self, view: View) -> list[Grant]:
        self.exchange.take_shares(view)
        plan = self.plans[0]
        if not view.ready.any() or self.exchange.peers.start_of(view.frame) != plan.start_frame:
            return []
        view = view._replace(outcomes=())
        if not plan.is_alone:
            return self._planned_grants(view, plan)
        self.joint_link.relax(view.ready)
        return super().decide(view)

    def powers(self, view: View, layers: Layers) -> Floats:
        """Other layers keep the pooled ones' margin, unless none is known and the noise matters."""
        statuses = self.exchange.peers.statuses.values()
        all_alone = self.plans[0].is_alone and all(own.is_alone for own in statuses)
        return super().powers(view, layers) / (
            1 if all_alone and not self.head.can_spare_power else self.head.power_price
        )

    def _planned_grants(self, view: View, plan: Plan) -> list[Grant]:
        rows = ((self._row_of.get(own.mobile), own) for own in plan.allocations)
        ready = {row: own for row, own in rows if row is not None and view.ready[row]}
        if any(own.beams is None for own in ready.values()):
            self._precode(view, plan)
        grants = blocks.granted(self.station, view, ready, self.joint_link, self.exchange)
        granted_bits = blocks.granted_bits(self.station, view, grants)
        self.scheduler.note(view, granted_bits)
        self.joint_link.relax(view.ready & (granted_bits == 0))
        for grant in grants:
            self.head.note_beams(grant.subbands, grant.beams)
        return grants

    def _own_rows(self, view: View, plan: Plan) -> Rows:
        """A mobile that is too fast for its CSI has its long-term rows."""
        rows = self.exchange.book.own_rows(view, plan.start_frame)
        for own in plan.allocations:
            if view.csi.wideband[row := self._row_of[own.mobile]]:
                first = rows.layers.tolist().index(beams.layer_numbers(own.mobile, own.rank)[0])
                long_term = view.csi.rows[own.subbands, row, : own.rank].swapaxes(0, 1)
                rows.rows[first : first + own.rank, own.subbands] = (
                    long_term * np.sqrt(own.prices)[:, None]
                )
        return rows

    def _outside_share(self, plan: Plan) -> float:
        """Of the planned mobiles' interference: the noise, and the heads that made no claim."""
        station, peers = self.station, self.exchange.peers
        claimed = self.exchange.book.combiners[plan.start_frame]
        heard = zip(station.heard_mobiles, station.heard_cells, strict=True)
        inside = {station.cell, *(cell for mobile, cell in heard if mobile in claimed)}
        inside.update(cell for cell, status in peers.statuses.items() if not status.is_busy)
        shares = []
        for row in (self._row_of[own.mobile] for own in plan.allocations):
            snrs = station.measured_snrs[row]
            outside = sum(snr for cell, snr in snrs.items() if cell not in inside)
            power = 1 + outside / self.head.power_price
            shares.append(min(power / self.joint_link.interference[row], 1))
        return float(np.mean(shares))

    def _precode(self, view: View, plan: Plan) -> None:
        """With the helpers whose rows have come."""
        cell, settings = self.station.cell, self.station.settings.pooling
        statuses = self.exchange.peers.statuses | {cell: self._status(view)}
        plan.allocations = [own for own in plan.allocations if own.mobile in self._row_of]
        helpers = sorted(self.exchange.book.rows.pop(plan.start_frame, {}).items())
        heads = {cell: self._own_rows(view, plan)} | {k: own for k, own in helpers if k in statuses}
        for own in plan.allocations:
            own.helpers = tuple(filter(heads.__contains__, own.helpers))
        prices = {k: statuses[k].power_price for k in heads}
        outside = max(self._outside_share(plan), settings.least_ridge)
        ridges = {k: outside * price for k, price in prices.items()}
        pool, numbers = beams.pooled(heads, ridges, {k: statuses[k].phase_variance for k in heads})
        explained = joint.precode(
            plan.allocations,
            joint.Known(pool, numbers, prices),
            lambda own: parts.joint_precode(self, own),
            settings.beam_step,
        )
        reports = self.joint_link.reports
        if sure := [
            own for k, own in explained.items() if reports[self._row_of[k]] >= _LEAST_REPORTS
        ]:
            self.head.learn_phase(float(np.mean(sure)))

    def assist(self, view: View, blocks: Sequence[SharedBlock]) -> list[Complex64s | None]:
        """A helper only radiates the beams that it was sent."""
        for block, own in self.exchange.take_blocks(blocks):
            self.head.note_beams(block.subbands, own)
        held = self.exchange.held_beams()
        return [held.get(block.heard) for block in blocks]

    @property
    def mean_backhaul_price(self) -> float:
        return self.price_sum / max(self.slots, 1)

    def report(self) -> dict[str, Any]:
        plan, capacity = self.plans[0], self.exchange.capacity
        return {
            "is_alone": plan.is_alone,
            "senders": 1 if plan.is_alone else 1 + self.planner.helper_count,
            "lead_frames": plan.lead_frames,
            "csi_error_share": self.planner.error_share,
            "phase_variance": self.head.phase_variance,
            "power_price": self.head.power_price,
            "backhaul_price": capacity.budget_price,
            "inward_price": capacity.inward_price,
        }
