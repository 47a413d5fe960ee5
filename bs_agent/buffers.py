"""A station's arrays, and the copying between them and its messages."""

from collections.abc import Iterable

import numpy as np

from bs_agent.precoder import scratch_rows
from bs_agent.state import Beamformer, Radio, Shares
from pco_core.kernel import byte_view
from pco_core.messages import DataShare, StateShare
from pco_core.slices import Network
from pco_core.stream_slots import split_cycle


def new_arrays(network: Network) -> tuple[Shares, Beamformer, Radio]:
    cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
    return (
        Shares(
            heard=np.zeros(cells, bool),
            csit=np.zeros((cells, cells, rx, tx), complex),
            power_prices=np.zeros(cells),
            bids=np.zeros((cells, network.bid_numbers)),
        ),
        Beamformer(
            splits=split_cycle(network),
            beams=np.zeros((rx, cells * tx), complex),
            arrivals=np.zeros((cells, rx, rx), complex),
            rows=scratch_rows(cells, rx, tx),
        ),
        Radio(
            common_streams=np.zeros(cells, np.int64),
            powers=np.zeros((cells, rx)),
            weights=np.zeros((cells, rx, tx), complex),
        ),
    )


class MessageBuffers:
    """It copies through memory views, which is several times faster than through NumPy."""

    def __init__(self, cell: int, shares: Shares, beamformer: Beamformer, radio: Radio) -> None:
        self._cell, self._own_bid = cell, shares.bids[cell]
        self._csit_of = [byte_view(row) for row in shares.csit]
        self._bids_of = [byte_view(row) for row in shares.bids if len(row)]
        self._power_prices, self._heard = shares.power_prices.data, shares.heard.data
        self._beams, self._weights = byte_view(beamformer.beams), byte_view(radio.weights)
        self._weights_of = [[byte_view(slot) for slot in row] for row in radio.weights]
        self._powers_of = [byte_view(row) for row in radio.powers]
        self._common_streams = radio.common_streams.data
        self._beam_bytes, self._power_bytes = beamformer.beams[0].nbytes, radio.powers.itemsize

    def put_csit(self, csit: bytes) -> None:
        self._csit_of[self._cell][:] = csit

    def own_bid(self) -> bytes:
        return bytes(self._own_bid.tobytes())

    def put_shares(self, shares: Iterable[StateShare]) -> None:
        for _, cell, csit, power_price, bid in shares:
            if bid:
                self._bids_of[cell][:] = bid
            self._csit_of[cell][:] = csit
            self._power_prices[cell] = power_price  # type: ignore[call-overload]
            self._heard[cell] = True

    def own_block(self, streams: int) -> tuple[bytes, bytes]:
        """The beams and powers of the cell's first streams."""
        return (
            self._beams[: streams * self._beam_bytes].tobytes(),
            self._powers_of[self._cell][: streams * self._power_bytes].tobytes(),
        )

    def put_blocks(self, blocks: Iterable[DataShare]) -> None:
        """Of each beam, a station keeps the part on its own antennas."""
        size = len(self._weights_of[0][0])
        for _, cell, _, beams, powers in blocks:
            starts = range(self._cell * size, len(beams), self._beam_bytes)
            for weights, start in zip(self._weights_of[cell], starts, strict=False):
                weights[:] = beams[start : start + size]
            self._powers_of[cell][: len(powers)] = powers
            self._common_streams[cell] = len(starts)

    def radiated(self) -> tuple[bytes, bytes]:
        """The station's antenna weights, and its own streams' powers."""
        return self._weights.tobytes(), self._powers_of[self._cell].tobytes()
