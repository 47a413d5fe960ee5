"""A mobile's near links from slot to slot. They cost nothing while it is idle."""

from functools import cached_property

import numpy as np

from channel_server.ofdm.paths import Paths
from pco_core.kernel import Complex64s, Float32s, Ints
from pco_core.ofdm.slices import ChannelSlice

_INSTANTS_PER_DOPPLER_PERIOD, _LONGEST_STEP_FRAMES = 10, 256
_BLOCK = 4
"""Instants that are worked out together, which is far cheaper than one by one."""


class MobileFading:
    def __init__(self, settings: ChannelSlice, mobile: int, sounded_links: Ints) -> None:
        """`sounded_links` are those of its near links whose soundings this actor makes."""
        self._carrier, self._sounded_links = settings.network.carrier, sounded_links
        self._paths: Paths = settings.links.paths(mobile, settings.near[mobile])
        self._slot_s = self._carrier.slot_ms / 1e3
        cycles_per_frame = settings.links.doppler_hz[mobile] * self._slot_s
        step = 1 / max(_INSTANTS_PER_DOPPLER_PERIOD * cycles_per_frame, 1 / _LONGEST_STEP_FRAMES)
        self._step_frames = max(int(step), 1)
        self._blocks: dict[int, Float32s] = {}

    @cached_property
    def _data_phasors(self) -> Complex64s:
        return self._paths.delay_phasors(self._carrier.data_hz)

    @cached_property
    def _sounded(self) -> tuple[Paths, Complex64s]:
        every = len(self._sounded_links) == len(self._paths.near)
        paths = self._paths if every else self._paths.of_links(self._sounded_links)
        return paths, paths.delay_phasors(self._carrier.measured_hz)

    def _block(self, number: int) -> Float32s:
        if number not in self._blocks:
            frames = (_BLOCK * number + np.arange(_BLOCK)) * self._step_frames
            response = self._paths.response(frames * np.float64(self._slot_s), self._data_phasors)
            self._blocks = {
                k: own
                for k, own in self._blocks.items()
                if k == number - 1 and self._step_frames > 1
            }
            self._blocks[number] = np.ascontiguousarray(np.moveaxis(response, 0, 2)).view(
                np.float32
            )
        return self._blocks[number]

    def around(self, frame: int) -> tuple[Float32s, int, Float32s, int, float]:
        """The instants before and after a slot, and how far it is from the first to the second.

        Each is a block, as [link, subband, instant, rx, port × real or imaginary], and its index.
        """
        instant, rest = divmod(frame, self._step_frames)
        later = instant + (rest > 0)
        before, after = self._block(instant // _BLOCK), self._block(later // _BLOCK)
        return before, instant % _BLOCK, after, later % _BLOCK, rest / self._step_frames

    def measured(self, frame: int) -> Complex64s:
        """[sounded link, subband, rx, port], exactly."""
        paths, delay_phasors = self._sounded
        return np.asarray(paths.response(np.array([frame * self._slot_s]), delay_phasors)[0])
