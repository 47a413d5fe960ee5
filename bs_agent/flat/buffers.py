"""A station's arrays, and the copying between them and its messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bs_agent.flat.policies.table import POLICIES
from bs_agent.flat.precoder import scratch_rows
from bs_agent.flat.state import (
    FIRST_ROW,
    LISTENER,
    Beamformer,
    Coverage,
    Shares,
    TrafficLog,
    Transmitter,
)
from bs_agent.flows.queue import BATCH_FRAMES, FLOW
from pco_core.flat.messages import DataShare, StateShare
from pco_core.flat.slices import StationSlice
from pco_core.flat.stream_slots import split_cycle
from pco_core.kernel import Flags, byte_view
from pco_core.neighbourhoods import NO_MOBILE


def new_coverage(settings: StationSlice) -> tuple[Coverage, TrafficLog]:
    """Here and below, arrays have room for the network's largest neighbourhood or cell."""
    network, sets = settings.network, settings.network.neighbourhoods
    near, heard_by = sets.neighbours[settings.cell], list(sets.listeners[settings.cell])
    listeners = np.zeros(sets.most_listeners, LISTENER)
    used = listeners[: len(heard_by)]
    used["mobile"], used["mean_gain"] = heard_by, settings.listener_gains
    used["owner"] = np.searchsorted(near, sets.cell_of[heard_by])
    used["helped"] = np.isin(heard_by, sets.helped[settings.cell] if sets.helped else ())
    estimates = np.zeros((len(listeners), network.ms_antennas, network.bs_antennas), complex)
    flows = np.zeros(max(sets.mobile_counts), FLOW)
    shapes = (BATCH_FRAMES, len(flows)), BATCH_FRAMES, BATCH_FRAMES
    log = TrafficLog(*(np.zeros(shape, np.int64) for shape in shapes))
    return Coverage(flows, listeners, estimates), log


def new_arrays(settings: StationSlice) -> tuple[Shares, Beamformer, Transmitter]:
    network, sets = settings.network, settings.network.neighbourhoods
    cells, tx, rx = sets.most_neighbours, network.bs_antennas, network.ms_antennas
    near, fixed = len(sets.neighbours[settings.cell]), not POLICIES[settings.policy].overlapping
    # A late common block and this frame's private one may each have all the streams.
    plans_apart = bool(network.flight_frames) and sets.overlapping
    in_cluster = (np.arange(cells) < near) & fixed
    # Where neighbourhoods overlap, a policy works on a square matrix over its senders' antennas.
    spare_rows = (sets.most_senders * tx + 4 * rx) * sets.overlapping
    mobiles = np.full((cells, FIRST_ROW + cells), NO_MOBILE, np.int16)
    for peer_index, cell in enumerate(sets.neighbours[settings.cell]):
        mobiles[peer_index, :FIRST_ROW] = min(sets.mobiles(cell), default=NO_MOBILE)
    return (
        Shares(
            heard=np.zeros(cells, bool),
            csit=np.zeros((cells, cells, rx, tx), complex),
            power_prices=np.zeros(cells),
            bids=np.zeros((cells, max(network.bid_numbers))),
            mobiles=mobiles,
            rows=in_cluster * near * (near > 1),
            row_prices=np.zeros((cells, cells)),
            csit_to=in_cluster.copy(),
        ),
        Beamformer(
            splits=split_cycle(network, settings.cell),
            beams=np.zeros((rx * (1 + plans_apart), cells * tx), complex),
            senders=in_cluster,
            arrivals=np.zeros((cells, rx, rx), complex),
            rows=scratch_rows(cells, rx, tx, spare_rows),
        ),
        Transmitter(
            common_streams=np.zeros(cells, np.int64),
            powers=np.zeros((cells, rx)),
            weights=np.zeros((cells, rx, tx), complex),
        ),
    )


class MessageBuffers:
    """It copies through memory views, which is several times faster than through NumPy."""

    def __init__(
        self,
        settings: StationSlice,
        coverage: Coverage,
        shares: Shares,
        beamformer: Beamformer,
        transmitter: Transmitter,
    ) -> None:
        sets = settings.network.neighbourhoods
        near = sets.neighbours[settings.cell]
        self._peer_indices = {cell: peer_index for peer_index, cell in enumerate(near)}
        self._own_index, rows = self._peer_indices[settings.cell], len(near) * (len(near) > 1)
        self._estimates = byte_view(coverage.estimates[: len(sets.listeners[settings.cell])])
        self._csit_of = [byte_view(row[:rows]) for row in shares.csit]
        counts = [settings.network.bid_numbers[cell] for cell in near]
        self._bids_of = [byte_view(row[:n]) for row, n in zip(shares.bids, counts, strict=False)]
        names = (FIRST_ROW + rows) * sets.announces_mobiles
        self._mobiles_of = [byte_view(row[:names]) for row in shares.mobiles]
        self._power_prices, self._heard = shares.power_prices.data, shares.heard.data
        width = len(near) * settings.network.bs_antennas
        self._beams = [byte_view(beam[:width]) for beam in beamformer.beams]
        self._weights = byte_view(transmitter.weights[: len(near)])
        self._weights_of = [[byte_view(slot) for slot in row] for row in transmitter.weights]
        self._powers_of = [byte_view(row) for row in transmitter.powers]
        self._common_streams = transmitter.common_streams.data
        self._power_bytes = transmitter.powers.itemsize

    def put_csit(self, csit: bytes) -> None:
        self._estimates[:] = csit

    def own_share(self, frame: int, cell: int, power_price: float) -> StateShare:
        peer_index = self._own_index
        csit = self._csit_of[peer_index]
        bid = self._bids_of[peer_index]
        mobiles = self._mobiles_of[peer_index]
        return StateShare(
            frame, cell, csit.tobytes(), power_price, bid.tobytes(), mobiles.tobytes()
        )

    def put_shares(self, shares: Iterable[StateShare]) -> None:
        for _, cell, csit, power_price, bid, mobiles, _, _ in shares:
            peer_index = self._peer_indices[cell]
            self._csit_of[peer_index][:], self._bids_of[peer_index][:] = csit, bid
            self._mobiles_of[peer_index][:] = mobiles
            self._power_prices[peer_index] = power_price  # type: ignore[call-overload]
            self._heard[peer_index] = True

    def own_block(self, streams: int) -> tuple[bytes, ...]:
        """The beams and powers of the cell's first streams."""
        powers = self._powers_of[self._own_index][: streams * self._power_bytes]
        return b"".join(self._beams[:streams]), powers.tobytes()

    def put_blocks(self, blocks: Iterable[DataShare]) -> None:
        """Of each beam, a station keeps the part on its own antennas."""
        size = len(self._weights_of[0][0])
        for _, cell, _, beams, powers, _ in blocks:
            peer_index = self._peer_indices[cell]
            starts = range(self._own_index * size, len(beams), len(self._beams[0]))
            for weights, start in zip(self._weights_of[peer_index], starts, strict=False):
                weights[:] = beams[start : start + size]
            self._powers_of[peer_index][: len(powers)] = powers
            self._common_streams[peer_index] = len(starts)

    def radiated(self) -> tuple[bytes, bytes]:
        """The station's antenna weights, and its own streams' powers."""
        return self._weights.tobytes(), self._powers_of[self._own_index].tobytes()


class OverlappingBuffers(MessageBuffers):
    """For messages whose rows and stations change from frame to frame."""

    def __init__(
        self,
        settings: StationSlice,
        coverage: Coverage,
        shares: Shares,
        beamformer: Beamformer,
        transmitter: Transmitter,
    ) -> None:
        super().__init__(settings, coverage, shares, beamformer, transmitter)
        self._shares, self._beamformer, self._transmitter = shares, beamformer, transmitter
        self._cell, self._near = settings.cell, np.array(list(self._peer_indices), np.int16)

    def _cells(self, peer_indices: Flags) -> bytes:
        return self._near[peer_indices[: len(self._near)]].tobytes()

    def _parts(self, peer_index: int) -> tuple[Any, ...]:
        shares, rows = self._shares, self._shares.rows[peer_index]
        csit = shares.csit[peer_index, :rows]
        mobiles = shares.mobiles[peer_index, : FIRST_ROW + rows]
        return (
            csit,
            np.frombuffer(self._bids_of[peer_index]),
            mobiles,
            shares.row_prices[peer_index, :rows],
        )

    def own_share(self, frame: int, cell: int, power_price: float) -> StateShare:
        csit, bid, mobiles, prices = (part.tobytes() for part in self._parts(self._own_index))
        csit_to = self._cells(self._shares.csit_to)
        return StateShare(frame, cell, csit, power_price, bid, mobiles, prices, csit_to)

    def put_shares(self, shares: Iterable[StateShare]) -> None:
        for _, cell, csit, power_price, bid, mobiles, prices, _ in shares:
            peer_index = self._peer_indices[cell]
            self._shares.rows[peer_index] = len(prices) // self._power_bytes
            for part, raw in zip(
                self._parts(peer_index), (csit, bid, mobiles, prices), strict=True
            ):
                byte_view(part)[:] = raw
            self._shares.power_prices[peer_index] = power_price
            self._shares.heard[peer_index] = True

    def own_block(self, streams: int) -> tuple[bytes, ...]:
        senders = self._beamformer.senders
        beams = self._beamformer.beams[
            :streams, : senders.sum() * self._transmitter.weights.shape[2]
        ]
        powers = self._transmitter.powers[self._own_index, :streams]
        return beams.tobytes(), powers.tobytes(), self._cells(senders) * bool(streams)

    def put_blocks(self, blocks: Iterable[DataShare]) -> None:
        transmitter = self._transmitter
        for _, cell, _, beams, powers, stations in blocks:
            peer_index, streams = self._peer_indices[cell], len(powers) // self._power_bytes
            cells = np.frombuffer(stations, np.int16).tolist()
            parts = np.frombuffer(beams, complex).reshape(streams, len(cells), -1)
            transmitter.weights[peer_index, :streams] = parts[:, cells.index(self._cell)]
            transmitter.powers[peer_index, :streams] = np.frombuffer(powers)
            transmitter.common_streams[peer_index] = streams
