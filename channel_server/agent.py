"""The channel as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from channel_server.fading import Fading, link_power
from channel_server.propagation import propagate
from pco_core.kernel import Complexes, bind, byte_view
from pco_core.messages import Csit, Reception, Transmission
from pco_core.recordings import Channels
from pco_core.slices import ChannelSlice
from pco_core.units import ratio

_POWERS = attrgetter("powers")


class Channel:
    """Opens each frame, gathers every station's transmission, then answers every mobile."""

    def __init__(self, settings: ChannelSlice, recording: Channels | None = None) -> None:
        network = settings.network
        cells, tx, rx = network.cells, network.bs_antennas, network.ms_antennas
        self.frame = 0
        self._cells = self._waiting = cells
        self._fading = Fading(settings, recording)
        self._hold(0)
        self._weights = np.zeros((cells, cells, rx, tx), complex)
        self._arrivals = np.zeros((cells, cells, rx, rx), complex)
        self._weights_from = [byte_view(weights) for weights in self._weights]
        self._arrivals_at = [byte_view(arrivals) for arrivals in self._arrivals]
        self._transmissions: list[Any] = [None] * cells

    @cached_property
    def _propagate(self) -> Callable[[Complexes, int], None]:
        return bind(propagate, self._weights, self._arrivals, rest=(self._batch.h, 0))

    def load_kernels(self) -> None:
        _ = self._propagate

    def _hold(self, batch_index: int) -> None:
        self._batch_index, self._batch = batch_index, self._fading.batch(batch_index)
        self._csit = self._batch.h_hat.swapaxes(1, 2).copy()
        self._csit_bytes = byte_view(self._csit)

    def _load(self, frame: int) -> int:
        """Hold the batch with this frame, and return the frame's row in it."""
        index, row = divmod(frame, self._fading.batch_frames)
        if index != self._batch_index:
            self._hold(index)
        return row

    def upcoming(self) -> tuple[Complexes, Complexes]:
        """The rest of the batch: H as [frame, ms, bs, rx, tx], Ĥ as [frame, bs, ms, rx, tx]."""
        row = self._load(self.frame)
        return self._batch.h[row:], self._csit[row:]

    def open_frame(self) -> list[Csit]:
        size = len(self._weights_from[0])  # A station's CSIT has the shape of its weights.
        start = self._load(self.frame) * self._cells * size
        messages = []
        for cell in range(self._cells):
            csit = self._csit_bytes[start + cell * size : start + (cell + 1) * size]
            messages.append(Csit(self.frame, cell, csit.tobytes()))
        return messages

    def handle(self, message: Transmission) -> Sequence[Reception]:
        self._weights_from[message.cell][:] = message.weights
        self._transmissions[message.cell] = message
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._cells
        row = self._load(self.frame)
        self._propagate(self._batch.h, row)
        self.frame += 1
        powers = b"".join(map(_POWERS, self._transmissions))
        receptions = []
        for frame, cell, common_bits, private_bits, _, _, streams in self._transmissions:
            arrivals = self._arrivals_at[cell].tobytes()
            receptions.append(
                Reception(frame, cell, common_bits, private_bits, arrivals, powers, streams)
            )
        return receptions

    def report(self) -> dict[str, Any]:
        """A sample of the latest frames: those of the present batch."""
        rows = self._load(max(self.frame - 1, 0)) + 1
        h, h_hat = self._batch.h[:rows], self._batch.h_hat[:rows]
        power = link_power(h)
        return {
            "sampled_frames": rows,
            "link_power": power.tolist(),
            "csit_nmse": ratio(float(link_power(h - h_hat).sum()), float(power.sum())),
        }

    def results(self) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Any]:
        return {"frame": self.frame}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.frame = snapshot["frame"]
