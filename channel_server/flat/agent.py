"""The channel as a party to the protocol."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from channel_server.flat.fading import Batch, Fading, link_power
from channel_server.flat.link_fading import new_links
from channel_server.flat.propagation import estimate_all, new_air, propagate
from pco_core.flat.messages import Csit, Reception, Transmission
from pco_core.flat.slices import ChannelSlice
from pco_core.kernel import Complexes, bind, byte_view
from pco_core.recordings import Channels
from pco_core.units import ratio

_NO_BATCH = Batch(*np.zeros((2, 256, 0, 0, 0, 0), complex))
"""For links that are drawn: frames with nothing in them."""


class Channel:
    """Opens each frame, gathers every station's transmission, then answers every mobile."""

    def __init__(self, settings: ChannelSlice, recording: Channels | None = None) -> None:
        network = settings.network
        self.frame, self._sets = 0, network.neighbourhoods
        self._cells = self._waiting = network.cells
        self._fading = None if settings.drawn else Fading(settings, recording)
        self._batch_index, self._batch = 0, self._fading.batch(0) if self._fading else _NO_BATCH
        self.links, (self.air, self.on_air) = new_links(settings), new_air(settings)
        links = network.cells, self._sets.most_listeners, network.ms_antennas, network.bs_antennas
        self._estimates = np.zeros(links, complex)
        self._transmissions: list[Any] = [None] * network.cells

    # Bound at first use, as the compiled loop moves the arrays and seldom needs these.
    @cached_property
    def _estimate(self) -> Callable[[Complexes, int, int], None]:
        return bind(estimate_all, self.links, self.air, self._estimates, rest=(self._batch.h, 0, 0))

    @cached_property
    def _propagate(self) -> Callable[[Complexes, int, int], None]:
        return bind(propagate, self.links, self.air, self.on_air, rest=(self._batch.h, 0, 0))

    def _views(self, array: Any, sets: Sequence[Sequence[int]]) -> list[memoryview]:
        return [byte_view(row[: len(members)]) for row, members in zip(array, sets, strict=True)]

    @cached_property
    def _csit_of(self) -> list[memoryview]:
        return self._views(self._estimates, self._sets.listeners)

    @cached_property
    def _inputs(self) -> tuple[list[memoryview], list[memoryview], memoryview]:
        weights, powers, mobiles, _, _ = self.on_air
        return self._views(weights, self._sets.neighbours), [*map(byte_view, powers)], mobiles.data

    @cached_property
    def _outputs(self) -> list[tuple[memoryview, memoryview, list[memoryview]]]:
        sets, powers = self._sets, self._inputs[1]
        outside = self.on_air.outside if sets.has_outside else self.on_air.outside[:, :0]
        sources = [[powers[cell] for cell in cluster] for cluster in sets.clusters]
        arrivals = self._views(self.on_air.arrivals, sets.clusters)
        return [*zip(arrivals, map(byte_view, outside), sources, strict=True)]

    def load_kernels(self) -> None:
        _ = self._estimate, self._propagate

    def _load(self, frame: int) -> int:
        """Hold the batch with this frame, and return the frame's row in it."""
        index, row = divmod(frame, len(self._batch.h))
        if self._fading and index != self._batch_index:
            self._batch_index, self._batch = index, self._fading.batch(index)
        return row

    def upcoming(self) -> tuple[Complexes, Complexes]:
        """The rest of the batch: H and Ĥ as [frame, ms, bs, rx, tx]."""
        row = self._load(self.frame)
        return self._batch.h[row:], self._batch.h_hat[row:]

    def open_frame(self) -> list[Csit]:
        row = self._load(self.frame)
        self._estimate(self._batch.h_hat, row, self.frame)
        return [Csit(self.frame, cell, csit.tobytes()) for cell, csit in enumerate(self._csit_of)]

    def handle(self, message: Transmission) -> Sequence[Reception]:
        (weights, powers, mobiles), cell = self._inputs, message.cell
        weights[cell][:] = message.weights
        powers[cell][:] = message.powers
        mobiles[cell] = message.mobile
        self._transmissions[cell] = message
        self._waiting -= 1
        if self._waiting:
            return ()
        self._waiting = self._cells
        row = self._load(self.frame)
        self._propagate(self._batch.h, row, self.frame)
        self.frame += 1
        receptions = []
        for sent, (arrivals, outside, sources) in zip(
            self._transmissions, self._outputs, strict=True
        ):
            receptions.append(
                Reception(
                    frame=sent.frame,
                    cell=sent.cell,
                    common_bits=sent.common_bits,
                    private_bits=sent.private_bits,
                    arrivals=arrivals.tobytes(),
                    powers=b"".join(sources),
                    common_streams=sent.common_streams,
                    outside=outside.tobytes(),
                    mobile=sent.mobile,
                    grants=sent.grants,
                )
            )
        return receptions

    def report(self) -> dict[str, Any]:
        """A sample of the latest frames: those of the present batch. Drawn links leave none."""
        if not self._fading:
            return {"sampled_frames": 0}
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
