"""A station's mobiles.

A mobile has one id for good. While a station serves it, its context is one row of each of the
station's arrays, so that a slot is worked out for all mobiles at once.
"""

from typing import NamedTuple

import numpy as np

from bs_agent.flows.cell_queues import CellQueues, Queue
from bs_agent.flows.link_failure import note_service, patience_frames
from bs_agent.ofdm.csi import OwnCsi
from bs_agent.ofdm.forecasts import Forecaster
from bs_agent.ofdm.harq import Harq, Processes
from bs_agent.ofdm.interface import Heard, Outcome, Station, View, read_only
from bs_agent.ofdm.sounding import SoundingPlan
from bs_agent.ofdm.state import NEVER, Moves, Part, State
from pco_core.kernel import Floats, Ints, Records, uncompiled
from pco_core.ofdm.slices import Network


class Context(NamedTuple):
    """All that a station holds of one mobile."""

    mobile: int
    cell: int
    """That which held it."""
    measured_snrs: dict[int, float]
    queue: Queue
    radio: State
    """Its CSI, HARQ processes, soundings and waiting times."""
    averages: State
    """Those of the policy's scheduler, link adaptation and sharing."""
    outcomes: list[Outcome]

    def in_another_cell(self) -> "Context":
        """Without what is true only of its link to the old one."""
        radio = {name: part for name, part in self.radio.items() if name != "csi"}
        averages = {name: part for name, part in self.averages.items() if name == "scheduler"}
        return self._replace(radio=radio, averages=averages, outcomes=[])


class Waits(Part):
    """How long each mobile's oldest unsent bit has waited."""

    MOBILE_STATE = {"arrivals": "arrivals"}

    def __init__(self, mobiles: int) -> None:
        self.arrivals: list[list[list[int]]] = [[] for _ in range(mobiles)]
        """Oldest first: a frame, and the number of the last bit that had come by then."""

    def frames(self, frame: int, mobile: int, sent: Processes, unsent_bits: int) -> int:
        arrivals = self.arrivals[mobile]
        end_bit = sent.next_bit - sent.returned_bits + unsent_bits
        if not arrivals or arrivals[-1][1] < end_bit:
            arrivals.append([frame, end_bit])
        while len(arrivals) > 1 and arrivals[0][1] <= sent.next_bit:
            del arrivals[0]
        return frame - arrivals[0][0]


class Contexts(Part):
    CELL_STATE = {
        "csi": "csi",
        "harq": "harq",
        "sounding": "sounding",
        "waits": "waits",
        "outcomes": "outcomes",
    }

    def __init__(self, network: Network, station: Station, queues: CellQueues) -> None:
        self._network = network
        self._flows = queues.flows
        self._has_deadline = bool(np.isfinite(station.deadline_frames).any())
        settings = station.settings.csi
        count = len(station.mobiles)
        self.ids = np.array(station.mobiles, np.int64)
        self.row_of = {mobile: row for row, mobile in enumerate(station.mobiles)}
        self.queue_bits: Ints = queues.flows["queue_bits"]
        self.csi = OwnCsi(network, settings, station.cell, station.mobiles)
        self.harq = Harq(count, network.nr.transmissions)
        self.sounding = SoundingPlan(network, station.mobiles, settings.short_pause_ms)
        self.waits = Waits(count)
        self.outcomes: list[Outcome] = []
        """Those that the policy has not yet been shown."""
        self.withheld_bits = np.zeros(count, np.int64)
        """Of the queue, in this slot: those still to be forwarded, and any behind them."""

    def renumber(self, own: Moves, heard: Moves) -> None:
        self.outcomes = [k._replace(mobile=own[k.mobile]) for k in self.outcomes if k.mobile in own]

    def _waited_frames(self, frame: int) -> Floats:
        waited = np.zeros(len(self.ids))
        for mobile in np.flatnonzero(self.queue_bits).tolist() if self._has_deadline else ():
            sent = self.harq.processes[mobile]
            unsent_bits = self.queue_bits.item(mobile) - self.harq.held_bits.item(mobile)
            waited[mobile] = self.waits.frames(frame, mobile, sent, unsent_bits)
        return waited

    def view(self, frame: int, heard: Heard, forecast: Forecaster) -> View:
        harq = self.harq
        elements = self._network.carrier.elements(frame)
        unsent_bits = self.queue_bits - harq.held_bits - self.withheld_bits
        waiting = (harq.resend_bits > 0) | ((unsent_bits > 0) & harq.has_room)
        waiting &= self.csi.frame > NEVER
        waiting &= self._flows["paused_until_frame"] <= frame
        ready = waiting & (elements > 0)
        self.csi.move_to(frame, ready)
        waited = self._waited_frames(frame)
        *arrays, waiting = read_only(ready, unsent_bits, harq.resend_bits.copy(), waited, waiting)
        known = self.csi.view, tuple(self.outcomes), heard
        return View._make((frame, elements, *arrays, *known, (), (), waiting, forecast))

    def due_to_sound(self, frame: int) -> Ints:
        """By their ids."""
        return self.ids[self.sounding.due(frame, self.queue_bits > 0)]

    def take_acks(self, frame: int, acks: Records) -> int:
        """Return how many blocks are given up."""
        patience = patience_frames(self._network.nr.transmissions)
        failing = (self._flows["failed_frames"] + self._flows["pause_frames"]).tolist()
        given_up = 0
        for mobile_id, process, decoded, sinr_db in acks.tolist():
            if (mobile := self.row_of.get(mobile_id)) is None:
                continue
            sinr = 10 ** (sinr_db / 10)
            block, is_given_up = self.harq.acknowledge(mobile, process, decoded)
            self.outcomes.append(Outcome(mobile, block.sent_frame, block.attempt, decoded, sinr))
            given_up += is_given_up
            if failing[mobile] or not decoded:
                uncompiled(note_service)(self._flows[mobile], frame, decoded, sinr, patience)
                failing[mobile] = True
        return given_up

    def take_reports(self, frame: int, reports: Records) -> None:
        if len(reports := reports[np.isin(reports["mobile"], self.ids)]):
            self.csi.take_reports(frame, self.ids.searchsorted(reports["mobile"]), reports)
