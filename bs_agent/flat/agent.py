"""A base station as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from bs_agent.flat.blocks.assemble import assemble
from bs_agent.flat.blocks.commit import commit
from bs_agent.flat.blocks.records import new_outstanding
from bs_agent.flat.blocks.settle import settle
from bs_agent.flat.buffers import MessageBuffers, OverlappingBuffers, new_arrays, new_coverage
from bs_agent.flat.policies.table import POLICIES, member
from bs_agent.flat.set_up import set_up_station
from bs_agent.flat.state import FIRST_ROW, STATION, Shares
from bs_agent.flat.station import steps_for, transmit
from bs_agent.flows.accounts import cell_record, cell_results, cell_totals
from bs_agent.flows.figures import harq_counts
from bs_agent.flows.queue import BATCH_FRAMES
from bs_agent.flows.sources import Sources
from pco_core.flat.messages import Csit, DataShare, Feedback, StateShare, Transmission
from pco_core.flat.slices import StationSlice
from pco_core.kernel import bind, from_plain, packed, to_plain, unpack
from pco_core.offers import Offer
from pco_core.protocol import DataDelivery, Message, StateDelivery
from pco_core.recordings import PacketTrace
from pco_core.tally import difference

_VERDICTS = attrgetter("common_ack", "common_near", "private_ack", "private_near", "interference")


class BaseStation:
    def __init__(self, settings: StationSlice, trace: PacketTrace | None = None) -> None:
        self._settings = settings
        self._cell, self.policy = settings.cell, POLICIES[settings.policy]
        self.state = np.zeros(1, STATION)
        self.policy_state = np.zeros(1, member(self.policy, "STATE"))
        self.coverage, self.log = new_coverage(settings)
        self.shares, self.beamformer, self.transmitter = new_arrays(settings)
        self._mobiles = settings.network.neighbourhoods.mobiles(settings.cell)
        set_up_station(self.state[0], self.coverage.flows, settings)
        self.outstanding = new_outstanding(self.state[0], settings)
        self._holds_blocks = settings.network.holds_blocks
        member(self.policy, "set_up")(self.state[0], self.policy_state[0], settings)
        self._reported = cell_totals(self.state[0], self.coverage.flows)
        self.sources = Sources(settings, trace)
        self.sources.open_batch(self.log, 0)
        self.catch_up()
        self._offered_streams = 0
        self._handlers: dict[type, Callable[[Any], Sequence[Message]]] = {
            Csit: self._share_state,
            StateDelivery: self._share_data,
            DataDelivery: self._transmit,
            Feedback: self._finish,
        }

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _buffers(self) -> MessageBuffers:
        arrays = self.coverage, self.shares, self.beamformer, self.transmitter
        overlapping = self._settings.network.neighbourhoods.overlapping
        return (OverlappingBuffers if overlapping else MessageBuffers)(self._settings, *arrays)

    @cached_property
    def _arrays(self) -> tuple[Any, ...]:
        near = self.state["cells"][0]
        parts: list[Any] = [part[:near] for part in self.shares]
        shares = Shares(*parts)
        return self.state, self.policy_state, self.coverage, shares, self.beamformer

    @cached_property
    def _open_frame(self) -> Callable[[], None]:
        return bind(steps_for(self.policy).open_frame, *self._arrays)

    @cached_property
    def _plan(self) -> Callable[[bool], tuple[int, int]]:
        return bind(steps_for(self.policy).plan, *self._arrays, self.transmitter, rest=(False,))

    @cached_property
    def _weigh_antennas(self) -> Callable[[bool, bool], tuple[int, int, int]]:
        return bind(transmit, self.state, self.beamformer, self.transmitter, rest=(False, False))

    @cached_property
    def _take_feedback(self) -> Callable[..., float]:
        arrays = self.state, self.policy_state, self.coverage.flows, self.log
        return bind(steps_for(self.policy).finish, *arrays, rest=((*[False] * 4, 0.0),))

    @cached_property
    def _commit(self) -> Callable[[int], tuple[int, int]]:
        arrays = self.coverage.flows, self.outstanding, self.beamformer, self.transmitter
        return bind(commit, self.state, *arrays, rest=(0,))

    @cached_property
    def _assemble(self) -> Callable[[], int]:
        return bind(assemble, self.state, self.outstanding, self.beamformer, self.transmitter)

    @cached_property
    def _settle(self) -> Callable[[bool, bool], None]:
        return bind(settle, self.state, self.coverage.flows, self.outstanding, rest=(False, False))

    def load_kernels(self) -> None:
        steps = ["_plan", "_open_frame", "_weigh_antennas", "_take_feedback"]
        steps += ["_commit", "_assemble", "_settle"] * self._holds_blocks
        # Stations that start together compile these from both ends.
        for name in steps[:: -1 if self._cell % 2 else 1]:
            getattr(self, name)

    def varying_steps(self) -> list[Callable[..., Any]]:
        """The kernels that depend on the policy, and then any that hold blocks."""
        steps: list[Any] = [self._open_frame, self._plan, self._take_feedback]
        return steps + ([self._commit, self._assemble, self._settle] if self._holds_blocks else [])

    def handle(self, message: Csit | StateDelivery | DataDelivery | Feedback) -> Sequence[Message]:
        return self._handlers[type(message)](message)

    def cause_of(self, error: Exception) -> Exception:
        """Of an error that one of the station's kernels raised."""
        return error

    def _share_state(self, message: Csit) -> tuple[StateShare]:
        self._buffers.put_csit(message.csit)
        self._open_frame()
        return (self._buffers.own_share(message.frame, self._cell, self.power_price),)

    def _share_data(self, message: StateDelivery) -> tuple[DataShare]:
        self._buffers.put_shares(message.shares)
        self._offered_streams, bits = self._plan(message.links_up)
        if self._holds_blocks:
            self._offered_streams, bits = self._commit(self._offered_streams)
        block = self._buffers.own_block(self._offered_streams)
        return (DataShare(message.frame, self._cell, bits, *block),)

    def _transmit(self, message: DataDelivery) -> tuple[Transmission]:
        self._buffers.put_blocks(message.blocks)
        grants = b""
        if self._holds_blocks:
            self._offered_streams = self._assemble()
            grants = self.outstanding.grants.tobytes() if self._settings.network.nr else b""
        common_bits, private_bits, mobile = self._weigh_antennas(message.granted, message.lost)
        weights, powers = self._buffers.radiated()
        sent = Transmission(
            frame=message.frame,
            cell=self._cell,
            common_bits=common_bits,
            private_bits=private_bits,
            weights=weights,
            powers=powers,
            common_streams=self._offered_streams,
            mobile=mobile,
            grants=grants,
        )
        return (sent,)

    def _finish(self, message: Feedback) -> tuple[()]:
        if self._holds_blocks:
            self._settle(message.common_ack, message.private_ack)
        self.power_price = self._take_feedback(_VERDICTS(message))
        if (message.frame + 1) % BATCH_FRAMES == 0:
            self.catch_up()
        return ()

    def catch_up(self) -> None:
        """Follow frames that ran on `state` directly. They must not pass the end of a batch."""
        # By name, not by attribute, for which NumPy first walks the whole nested type.
        self.power_price = float(self.state["power_price"][0])
        self.sources.catch_up(self.log, int(self.state["frame"][0]))

    def take(self, offer: Offer) -> None:
        """Just before its frame."""
        index, flows = self._mobiles.index(offer.mobile), self.coverage.flows
        if offer.size_bytes:
            self.sources.add(self.log, index, offer)
            return
        in_blocks_bits = int(flows["held_bits"][index] + flows["returned_bits"][index])
        self.state["backlog_bits"] -= self.sources.drop(
            self.log, flows, index, offer, in_blocks_bits
        )

    def report(self) -> dict[str, Any]:
        totals = cell_totals(self.state[0], self.coverage.flows)
        recent, self._reported = difference(totals, self._reported), totals
        record = cell_record(self._settings, self.coverage.flows, recent)
        return {**record, **member(self.policy, "report")(self.policy_state[0])}

    def results(self) -> dict[str, Any]:
        station, held = self.state[0], self.outstanding
        ledgers = self.sources.ledgers(self.log, int(station.frame))
        results = cell_results(self._settings, station, self.coverage.flows, ledgers)
        price = member(self.policy, "report")(self.policy_state[0]).get("backhaul_price")
        return results | {
            "backhaul_price": price,
            "harq": harq_counts(held.totals[0], held.schemes),
        }

    def _held_records(self) -> list[Any]:
        held = self.outstanding
        return [held.blocks, held.plans, held.schemes, held.totals] * self._holds_blocks

    def snapshot(self) -> dict[str, Any]:
        near = self.state["cells"][0]
        return {
            "station": to_plain(self.state[0]),
            "policy": to_plain(self.policy_state[0]),
            "flows": to_plain(self.coverage.flows[: len(self._mobiles)]),
            "power_prices": self.shares.power_prices[:near].tolist(),
            "bids": self.shares.bids[:near].tolist(),
            "announced": self.shares.mobiles[:near, :FIRST_ROW].tolist(),
            **self.sources.snapshot(self.log, int(self.state["frame"][0])),
            "reported": self._reported,
            "outstanding": [*map(to_plain, self._held_records())],
            "planned_weights": packed([self.outstanding.weights]),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        near = self.state["cells"][0]
        from_plain(self.state[0], snapshot["station"])
        from_plain(self.policy_state[0], snapshot["policy"])
        from_plain(self.coverage.flows[: len(self._mobiles)], snapshot["flows"])
        self.shares.power_prices[:near] = snapshot["power_prices"]
        self.shares.bids[:near] = snapshot["bids"]
        self.shares.mobiles[:near, :FIRST_ROW] = snapshot["announced"]
        self.sources.restore(self.log, snapshot["station"]["frame"], snapshot)
        for records, plain in zip(
            self._held_records(), snapshot.get("outstanding", ()), strict=True
        ):
            from_plain(records, plain)
        if self._holds_blocks:
            unpack([self.outstanding.weights], snapshot["planned_weights"])
        self._reported |= snapshot["reported"]
        self.catch_up()
