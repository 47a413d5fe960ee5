"""The channel as a party to the protocol."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from channel_server.fading import Channels, Fading
from channel_server.propagation import propagate
from pco_core.kernel import Complexes
from pco_core.messages import Csit, Reception, Transmission
from pco_core.slices import ChannelSlice
from pco_core.units import ratio


def _mean_link_power(channel: Complexes) -> Any:
    parts = channel.view(float)
    return np.einsum("fkbrt,fkbrt->kb", parts, parts) / channel[:, 0, 0].size


class Channel:
    """Opens each frame, gathers every station's transmission, then answers every mobile."""

    def __init__(self, settings: ChannelSlice, recording: Channels | None = None) -> None:
        network = settings.network
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        self.frame = 0
        self._cells = self._waiting = cells
        self._fading = Fading(settings, recording)
        self._batch_index = 0
        self._batch = self._fading.batch(0)
        self._weights = np.zeros((cells, cells, rx, tx), complex)
        self._powers = np.zeros((cells, rx))
        self._block_bits = [(0, 0)] * cells
        self._arrivals_shape = (cells, cells, rx, rx)

    def _load(self, frame: int) -> int:
        """Hold the batch with this frame, and return the frame's row in it."""
        index, row = divmod(frame, self._fading.batch_frames)
        if index != self._batch_index:
            self._batch_index, self._batch = index, self._fading.batch(index)
        return row

    def upcoming(self) -> Channels:
        """The channels from this frame to the end of its batch."""
        row = self._load(self.frame)
        return Channels(self._batch.h[row:], self._batch.h_hat[row:])

    def open_frame(self) -> list[Csit]:
        row = self._load(self.frame)
        h_hat = self._batch.h_hat
        return [Csit(self.frame, cell, h_hat[row, :, cell]) for cell in range(self._cells)]

    def handle(self, message: Transmission) -> Sequence[Reception]:
        cell = message.cell
        self._weights[cell] = message.weights
        self._powers[cell] = message.powers
        self._block_bits[cell] = message.common_bits, message.private_bits
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._cells
        frame = self.frame
        row = self._load(frame)
        arrivals, powers = np.empty(self._arrivals_shape, complex), self._powers.copy()
        propagate(self._batch.h[row], self._weights, arrivals)
        self.frame += 1
        return [
            Reception(frame, cell, common_bits, private_bits, arrivals[cell], powers)
            for cell, (common_bits, private_bits) in enumerate(self._block_bits)
        ]

    def report(self) -> dict[str, Any]:
        """A sample of the latest frames: those of the present batch."""
        rows = self._load(max(self.frame - 1, 0)) + 1
        h, h_hat = self._batch.h[:rows], self._batch.h_hat[:rows]
        power = _mean_link_power(h)
        return {
            "sampled_frames": rows,
            "link_power": power.tolist(),
            "csit_nmse": ratio(float(_mean_link_power(h - h_hat).sum()), float(power.sum())),
        }

    def results(self) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        return {"frame": self.frame}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.frame = snapshot["frame"]
