"""A station as a party to the protocol. It keeps the queues, CSI and HARQ; its policy decides."""

import math
import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.flows.cell_queues import CellQueues
from bs_agent.flows.link_failure import note_service, patience_frames
from bs_agent.ofdm.csi import HeardCsi, OwnCsi
from bs_agent.ofdm.grants import checked_bids, checked_grants, checked_help
from bs_agent.ofdm.harq import Block, Harq
from bs_agent.ofdm.hosting import Host
from bs_agent.ofdm.interface import Bid, Csi, Grant, Heard, Outcome, View
from bs_agent.ofdm.policies.pairing import load_pairing
from bs_agent.ofdm.sounding import SoundingPlan
from bs_agent.ofdm.tally import Tally
from bs_agent.ofdm.transmitter import data_share, radiated, shared_blocks
from bs_agent.plugin.answers import BadAnswer
from bs_agent.plugin.code import Code
from pco_core.kernel import uncompiled
from pco_core.nr import Scheme
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.messages import (
    ACK,
    ADDRESS,
    MOBILE,
    SOUNDING,
    Csit,
    Feedback,
    StateShare,
    Transmission,
)
from pco_core.ofdm.slices import StationSlice
from pco_core.ofdm.state import restored, stored
from pco_core.protocol import DataDelivery, Message, StateDelivery
from pco_core.recordings import PacketTrace

_CSI_LIFE_PERIODS = 3
_block_bits = cache(Scheme.block_bits)


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


class Station(CellQueues):
    def __init__(
        self, settings: StationSlice, trace: PacketTrace | None, code: Code | None
    ) -> None:
        super().__init__(settings, trace)
        self._network = network = settings.network
        self._cell, self._own = settings.cell, network.neighbourhoods.mobiles(settings.cell)
        self._full_power = network.powers[settings.cell]
        self._has_deadline = math.isfinite(settings.deadline_frames)
        self._csi_life = network.csi_delay_frames + _CSI_LIFE_PERIODS * max(
            network.csi_period_frames, len(network.carrier.tdd)
        )
        self.host, count = Host(settings, code), len(self._own)
        self._csi, self._harq = OwnCsi(network, self._cell), Harq(count, network.nr.transmissions)
        self._sounding, self._tally = SoundingPlan(network, count), Tally(network)
        self._csi_view = Csi._make(map(_read_only, self._csi.view()))
        self._heard = HeardCsi(network, self._cell, self.host.station.heard_mobiles)
        self._heard_view = Heard._make(map(_read_only, self._heard.view()))
        self._bids = hasattr(self.host.policy, "bid")
        self._queue_bits, self._totals = self.flows["queue_bits"], self.account["totals"]
        self._nothing = np.zeros(count, np.int64)
        self._outcomes: list[Outcome] = []
        self._arrivals: list[list[list[int]]] = [[] for _ in range(count)]
        """By mobile, where there is a deadline: a frame, and the number of its last bit."""
        self._sample: list[Any] = []
        """The fullest of its slots after the warm-up: its layers, its number and its grants."""
        # Of the present slot:
        self._busy = self._queue_bits > 0
        self._seen: View | None = None
        self._grants: list[Grant] = []
        self._blocks: list[Block] = []

    def load_kernels(self) -> None:
        super().load_kernels()
        load_pairing()

    def handle(self, message: Message) -> Sequence[Message]:
        match message:
            case Csit():
                self._take_csit(message)
                return [self._bid()]
            case StateDelivery():
                self._decide(message)
                return [data_share(self.frame, self.host.station, self._grants, self._blocks)]
            case DataDelivery():
                return [self._transmit(message)]
        self._take_feedback(message)
        return ()

    @property
    def plug_in(self) -> Any:
        return self.host.policy

    def preview(self, delivery: StateDelivery) -> None:
        """For an environment. Its agent has already seen the slot, when it made its bid."""

    @property
    def _counted(self) -> bool:
        return self.frame >= self._network.warmup_frames

    def _take_csit(self, csit: Csit) -> None:
        if csit.soundings:
            soundings = np.frombuffer(csit.soundings, SOUNDING)
            shape = len(soundings), *self._csi.estimates.latest.shape[1:]
            estimates = np.frombuffer(csit.estimates, np.complex64).reshape(shape)
            mobiles, noise = soundings["mobile"].astype(np.int64), soundings["noise"].astype(float)
            own = (mobiles >= self._own.start) & (mobiles < self._own.stop)
            if own.any():
                self._csi.take_soundings(
                    self.frame, mobiles[own] - self._own.start, estimates[own], noise[own]
                )
            if not own.all():
                self._heard.take(self.frame, mobiles[~own], estimates[~own], noise[~own])
        self._busy, self._seen = self._queue_bits > 0, None

    def _waited_frames(self) -> NDArray[Any]:
        waited = np.zeros(len(self._own))
        for mobile in np.flatnonzero(self._busy).tolist() if self._has_deadline else ():
            own, arrivals = self._harq.processes[mobile], self._arrivals[mobile]
            end_bit = (
                own.next_bit
                - own.returned_bits
                + int(self._queue_bits[mobile] - self._harq.held_bits[mobile])
            )
            if not arrivals or arrivals[-1][1] < end_bit:
                arrivals.append([self.frame, end_bit])
            while len(arrivals) > 1 and arrivals[0][1] <= own.next_bit:
                del arrivals[0]
            waited[mobile] = self.frame - arrivals[0][0]
        return waited

    def _view(self) -> View:
        if self._seen:
            return self._seen
        frame, harq, elements = self.frame, self._harq, self._network.carrier.elements(self.frame)
        unsent_bits = self._queue_bits - harq.held_bits
        ready = (harq.resend_bits > 0) | ((unsent_bits > 0) & harq.has_room)
        ready &= self._csi_view.frame >= frame - self._csi_life
        ready &= self.flows["paused_until_frame"] <= (frame if elements else -1)
        arrays = ready, unsent_bits, harq.resend_bits.copy(), self._waited_frames()
        for array in arrays:
            array.flags.writeable = False
        self._heard.move_to(frame)
        self._seen = View._make(
            (frame, elements, *arrays, self._csi_view, tuple(self._outcomes), self._heard_view, ())
        )
        return self._seen

    def _bid(self) -> StateShare:
        if not self._bids:
            return StateShare(self.frame, self._cell)
        with self.host.blamed(f"in frame {self.frame}, in bid"):
            bids = checked_bids(self.host.policy.bid(self._view()), self.host.station)
        self._outcomes = []
        addresses = np.array([(cell, len(payload)) for cell, payload in bids.items()], ADDRESS)
        return StateShare(self.frame, self._cell, addresses.tobytes(), b"".join(bids.values()))

    def _decide(self, delivery: StateDelivery) -> None:
        self._grants, self._blocks = [], []
        self._totals["fallback_frames"] += not delivery.links_up
        if not ((self._busy.any() and self._view().ready.any()) or delivery.shares):
            return
        bids = tuple(Bid(share.cell, share.frame, share.bids) for share in delivery.shares)
        self._seen = view = self._view()._replace(bids=bids)
        self._outcomes = []
        with self.host.blamed(f"in frame {self.frame}, in decide"):
            self._grants = checked_grants(self.host.policy.decide(view), self.host.station, view)
            for index, grant in enumerate(self._grants):
                if late := [k for k in grant.helpers if self._network.latency(self._cell, k)]:
                    raise BadAnswer(
                        f"grant {index} is wrong: its block cannot reach cell {late[0]} "
                        "within the slot"
                    )
        prbs, schemes = self._network.carrier.prbs, self._network.nr.schemes
        for mobile, subbands, mcs, beams, _, _ in self._grants:
            size_bits = _block_bits(
                schemes[mcs], sum(prbs[subbands].tolist()), beams.shape[1], view.elements
            )
            self._blocks.append(
                self._harq.send(
                    self.frame, mobile, int(mcs), size_bits, int(view.queue_bits[mobile])
                )
            )

    def _radiate(self, delivery: DataDelivery) -> tuple[bytes, bytes]:
        station, account, helped = self.host.station, self.account, []
        if delivery.blocks and hasattr(self.host.policy, "assist"):
            blocks = shared_blocks(delivery.blocks, station)
            with self.host.blamed(f"in frame {self.frame}, in assist"):
                answer = self.host.policy.assist(self._view(), blocks)
                helped = checked_help(answer, blocks, station)
        if not (self._grants or helped):
            return b"", b""
        with self.host.blamed(f"in frame {self.frame}, in decide"):
            table, beams, share, layers = radiated(station, self._grants, self._blocks, helped)
        self._totals["power"] += share * self._full_power
        account["most_radiated"] = max(account["most_radiated"], share * self._full_power)
        account["digest"] ^= np.uint64(zlib.crc32(table.tobytes()))
        if self._counted and self._grants:
            self._tally.note_slot(layers)
            if not self._sample or layers.sum() > self._sample[0]:
                self._sample = [int(layers.sum()), self.frame, table[: len(self._grants)].tobytes()]
        return table.tobytes(), beams.tobytes()

    def _transmit(self, delivery: DataDelivery) -> Transmission:
        sounding = b""
        if self.frame <= self._sounding.until_frame or self._busy.any():
            due = self._sounding.due(self.frame, self._busy)
            sounding = (due + self._own.start).astype(MOBILE).tobytes() if len(due) else b""
        if not self._grants and self._counted and self._network.carrier.elements(self.frame):
            self._tally.note_slot(None)
        pairs = zip(self._grants, self._blocks, strict=True)
        if shared_bits := sum(block.data_bits for grant, block in pairs if grant.helpers):
            self._totals["backhaul_bits"] += shared_bits
            self._totals["lost_blocks"] += delivery.lost
            self._totals["refused_blocks"] += not (delivery.granted or delivery.lost)
        arrays = self._radiate(delivery) if self._grants or delivery.blocks else (b"", b"")
        return Transmission(self.frame, self._cell, *arrays, sounding)

    def _book(self, decoded: bytes) -> tuple[NDArray[Any], NDArray[Any]]:
        """By mobile: the bits that left the queue, and those that came to be in order."""
        delivered_bits, in_order_bits = np.zeros((2, len(self._own)), np.int64)
        tally = self._tally
        for grant, block, success in zip(self._grants, self._blocks, decoded, strict=True):
            if success:
                delivered_bits[grant.mobile] = block.data_bits
                in_order_bits[grant.mobile] = self._harq.deliver(grant.mobile, block)
            if self._counted:
                tally.harq["decoded"] += success
                tally.harq["retransmissions"] += block.attempt > 0
                tally.harq["first_errors"] += not (success or block.attempt)
                tally.mcs_blocks[block.mcs] += not block.attempt
                tally.rank_counts[grant.beams.shape[1] - 1] += 1
        joint = [
            success for grant, success in zip(self._grants, decoded, strict=True) if grant.helpers
        ]
        self._totals["blocks"] += len(joint), len(decoded) - len(joint)
        self._totals["block_errors"] += joint.count(0), decoded.count(0) - joint.count(0)
        return delivered_bits, in_order_bits

    def _take_acks(self, acks: NDArray[Any]) -> None:
        failing = (self.flows["failed_frames"] + self.flows["pause_frames"]).tolist()
        for number, process, decoded, sinr_db in acks.tolist():
            mobile, sinr = number - self._own.start, 10 ** (sinr_db / 10)
            block, given_up = self._harq.acknowledge(mobile, process, decoded)
            self._outcomes.append(Outcome(mobile, block.sent_frame, block.attempt, decoded, sinr))
            self._tally.harq["given_up"] += given_up and self._counted
            if failing[mobile] or not decoded:
                patience = patience_frames(self._network.nr.transmissions)
                uncompiled(note_service)(self.flows[mobile], self.frame, decoded, sinr, patience)
                failing[mobile] = True

    def _take_feedback(self, feedback: Feedback) -> None:
        bits = self._book(feedback.decoded) if self._grants else (self._nothing, self._nothing)
        if feedback.acks:
            self._take_acks(np.frombuffer(feedback.acks, ACK))
        if feedback.reports:
            network = self._network
            reports = np.frombuffer(
                feedback.reports, report_type(network.ports[self._cell], network.carrier.subbands)
            )
            # With TDD a mobile's reports may arrive together. Its last one counts.
            last = len(reports) - 1 - np.unique(reports["mobile"][::-1], return_index=True)[1]
            self._csi.take_reports(
                self.frame + 1,
                reports["mobile"][last].astype(np.int64) - self._own.start,
                reports[last],
            )
        self.end_frame(*bits)

    def report(self) -> dict[str, Any]:
        wideband = int(np.count_nonzero(self._csi.wideband))
        return super().report() | {"wideband_mobiles": wideband} | self.host.report(self.frame)

    def results(self) -> dict[str, Any]:
        figures, tally = super().results(), self._tally
        harq = tally.harq | {"mcs_blocks": list(tally.mcs_blocks)}
        price = self.host.backhaul_price(self.frame)
        return (
            figures
            | tally.figures()
            | {"backhaul_price": price, "harq": harq, "sample": self._sample}
        )

    def _parts(self) -> dict[str, Any]:
        return {
            name: getattr(self, f"_{name}")
            for name in (
                "csi",
                "heard",
                "harq",
                "sounding",
                "tally",
                "outcomes",
                "arrivals",
                "sample",
            )
        }

    def snapshot(self) -> dict[str, Any]:
        parts = {name: stored(part) for name, part in self._parts().items()}
        return super().snapshot() | parts | self.host.snapshot()

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        for name, part in self._parts().items():
            setattr(self, f"_{name}", restored(snapshot[name], part))
        self.host.restore(snapshot)
