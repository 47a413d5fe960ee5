"""A mobile's near links from slot to slot. They cost nothing while it is idle.

A slow link is interpolated between instants that are a tenth of a Doppler period apart.
"""

import numpy as np

from channel_server.ofdm.paths import Paths
from pco_core.kernel import Complex64s, Float32s, Ints
from pco_core.ofdm.slices import ChannelSlice

_INSTANTS_PER_DOPPLER_PERIOD, _LONGEST_STEP_FRAMES = 10, 256
_BLOCK = 4
"""Instants that are worked out together, which is far cheaper than one by one."""


Instants = tuple[Float32s, Float32s, float]
"""The responses before and after a slot, and how far it is from the first to the second.

Each is [subband, link, rx × port × real or imaginary].
"""


class MobileFading:
    def __init__(self, settings: ChannelSlice, mobile: int) -> None:
        self._carrier = settings.network.carrier
        self._paths: Paths = settings.links.paths(mobile, settings.near[mobile])
        self._slot_s = self._carrier.slot_ms / 1e3
        cycles_per_frame = settings.links.doppler_hz[mobile] * self._slot_s
        step = 1 / max(_INSTANTS_PER_DOPPLER_PERIOD * cycles_per_frame, 1 / _LONGEST_STEP_FRAMES)
        self._step_frames = max(int(step), 1)
        self._data_phasors = self._paths.delay_phasors(self._carrier.data_hz)
        self._pilot_phasors = self._paths.delay_phasors(self._carrier.measured_hz)
        self._period_frames = settings.network.csi_period_frames
        self._blocks: dict[int, Float32s] = {}
        self._pilots: dict[int, Complex64s] = {}
        self._pilot_links = b""

    def _block(self, number: int) -> Float32s:
        if number not in self._blocks:
            still_needed = self._blocks.keys() & {number - 1} if self._step_frames > 1 else ()
            self._blocks = {k: self._blocks[k] for k in still_needed}
            frames = (_BLOCK * number + np.arange(_BLOCK)) * self._step_frames
            response = self._paths.response(frames * np.float64(self._slot_s), self._data_phasors)
            self._blocks[number] = response.reshape(*response.shape[:3], -1).view(np.float32)
        return self._blocks[number]

    def around(self, frame: int) -> Instants:
        instant, rest = divmod(frame, self._step_frames)
        later = instant + (rest > 0)
        before = self._block(instant // _BLOCK)[instant % _BLOCK]
        after = self._block(later // _BLOCK)[later % _BLOCK]
        return before, after, rest / self._step_frames

    def measured(self, frame: int, links: Ints) -> Complex64s:
        """[link, subband, rx, port], exactly."""
        if frame not in self._pilots or links.tobytes() != self._pilot_links:
            self._pilot_links = links.tobytes()
            # Reading the rays takes longer than turning them, so the next sounding is made too.
            frames = [frame, frame + self._period_frames]
            both = self._paths.response(np.array(frames) * self._slot_s, self._pilot_phasors, links)
            self._pilots = dict(zip(frames, both.swapaxes(1, 2), strict=True))
        return self._pilots[frame]

    def as_for_data(self, frame: int, links: Ints) -> Complex64s:
        """Likewise, but the very matrices on which that slot's data is judged."""
        before, after, share = self.around(frame)
        before, after = before.take(links, 1), after.take(links, 1)
        response = (before + np.float32(share) * (after - before)).view(np.complex64)
        return response.reshape(*response.shape[:2], self._paths.rx, -1).swapaxes(0, 1)
