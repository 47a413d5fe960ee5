"""What a station has been told in this frame, laid out as its kernels read it."""

from collections.abc import Iterable

import numpy as np

from bs_agent.precoder import scratch_rows
from pco_core.kernel import byte_view
from pco_core.messages import BID_NUMBERS, DataShare, StateShare
from pco_core.slices import Network


class Board:
    def __init__(self, network: Network) -> None:
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        csit, power_prices = np.zeros((cells, cells, rx, tx), complex), np.zeros(cells)
        beams, powers = np.zeros((cells, rx, cells * tx), complex), np.zeros((cells, rx))
        flags = heard, granted = np.zeros((2, cells), bool)
        weights = np.zeros((cells, rx, tx), complex)
        arrivals, rows = np.zeros((cells, rx, rx), complex), scratch_rows(cells, rx, tx)
        bids, streams = np.zeros((cells, BID_NUMBERS)), np.zeros(cells, np.int64)
        self.csit, self.heard, self.beams, self.powers = csit, heard, beams, powers
        self.for_bidding = (csit, beams, rows, bids)
        any_bids = bids if network.adaptive else None
        self.for_planning = (csit, power_prices, any_bids, heard, beams, powers, arrivals, rows)
        self.for_transmitting = (granted, streams, beams, powers, weights)

        self._csit_of = [byte_view(row) for row in csit]
        self._bids_of, self._streams = [byte_view(row) for row in bids], streams.data
        self._beams_of = [byte_view(row) for row in beams]
        self._powers_of = [byte_view(row) for row in powers]
        self._power_prices, self._heard, self._granted = power_prices.data, heard.data, granted.data
        self._weights, self._flags = byte_view(weights), byte_view(flags)
        self._no_flags = flags.tobytes()
        self._beam_bytes, self._power_bytes = beams[0, 0].nbytes, powers.itemsize

    def post_state(self, share: StateShare) -> None:
        _, cell, csit, power_price, bid = share
        if bid:
            self._bids_of[cell][:] = bid
        self._csit_of[cell][:] = csit
        self._power_prices[cell] = power_price  # type: ignore[call-overload]
        self._heard[cell] = True

    def bid(self, cell: int) -> bytes:
        return self._bids_of[cell].tobytes()

    def post_blocks(self, own_cell: int, granted: bool, blocks: Iterable[DataShare]) -> None:
        self._granted[own_cell] = granted
        for _, cell, _, beams, powers in blocks:
            self._beams_of[cell][: len(beams)] = beams
            self._powers_of[cell][: len(powers)] = powers
            self._streams[cell] = len(powers) // self._power_bytes
            self._granted[cell] = True

    def block(self, cell: int, streams: int) -> tuple[bytes, bytes]:
        """Post a cell's first streams as its common ones, and return their beams and powers."""
        self._streams[cell] = streams
        return (
            self._beams_of[cell][: streams * self._beam_bytes].tobytes(),
            self._powers_of[cell][: streams * self._power_bytes].tobytes(),
        )

    def radiated(self, cell: int) -> tuple[bytes, bytes, int]:
        """The station's antenna weights, its own streams' powers, and how many are common."""
        return self._weights.tobytes(), self._powers_of[cell].tobytes(), self._streams[cell]

    def clear(self) -> None:
        self._flags[:] = self._no_flags
