"""What a station has been told in this frame, laid out as its kernels read it."""

from collections.abc import Iterable

import numpy as np

from bs_agent.precoder import scratch_rows
from pco_core.kernel import byte_view
from pco_core.messages import DataShare, StateShare
from pco_core.slices import Network


class Board:
    def __init__(self, network: Network) -> None:
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        csit, power_prices = np.zeros((cells, cells, rx, tx), complex), np.zeros(cells)
        beams, powers = np.zeros((cells, rx, cells * tx), complex), np.zeros((cells, rx))
        flags = heard, granted = np.zeros((2, cells), bool)
        weights = np.zeros((cells, rx, tx), complex)
        scratch = np.zeros((cells, rx, rx), complex), scratch_rows(cells, rx, tx)
        self.for_planning = (csit, power_prices, heard, beams, powers, *scratch)
        self.for_transmitting = (granted, beams, powers, weights)

        self._csit_of = [byte_view(row) for row in csit]
        self._beams_of = [byte_view(row) for row in beams]
        self._powers_of = [byte_view(row) for row in powers]
        self._power_prices, self._heard, self._granted = power_prices.data, heard.data, granted.data
        self._weights, self._flags = byte_view(weights), byte_view(flags)
        self._no_flags = flags.tobytes()
        self._beam_bytes, self._power_bytes = beams[0, 0].nbytes, powers.itemsize

    def post_state(self, share: StateShare) -> None:
        _, cell, csit, power_price = share
        self._csit_of[cell][:] = csit
        self._power_prices[cell] = power_price  # type: ignore[call-overload]
        self._heard[cell] = True

    def post_blocks(self, own_cell: int, granted: bool, blocks: Iterable[DataShare]) -> None:
        self._granted[own_cell] = granted
        for _, cell, _, beams, powers in blocks:
            self._beams_of[cell][: len(beams)] = beams
            self._powers_of[cell][: len(powers)] = powers
            self._granted[cell] = True

    def block(self, cell: int, streams: int) -> tuple[bytes, bytes]:
        """The beams and powers of a cell's first streams."""
        return (
            self._beams_of[cell][: streams * self._beam_bytes].tobytes(),
            self._powers_of[cell][: streams * self._power_bytes].tobytes(),
        )

    def radiated(self, cell: int) -> tuple[bytes, bytes]:
        """The station's antenna weights, and its own streams' powers."""
        return self._weights.tobytes(), self._powers_of[cell].tobytes()

    def clear(self) -> None:
        self._flags[:] = self._no_flags
