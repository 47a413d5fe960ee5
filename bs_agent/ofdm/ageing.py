"""How fast each of some links changes, in time and across the band. A station is told no speed.

It measures ρ, the correlation of two soundings in a row. At τ times their distance, it takes the
correlation to be |ρ|^(τ^p), turning as ρ does. For a slow link p is 2, as in Clarke's model. A fast
one is aliased, and then p falls toward 0: what has not lasted a period is not trusted at all.
"""

import numpy as np

from bs_agent.ofdm.directions import TINY
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import Part
from pco_core.kernel import Complexes, Floats, Ints

_MOST_CORRELATION = 1 - 1e-6
"""No link is trusted for ever."""


class Ageing(Part):
    MOBILE_STATE = {"in_time": "in_time", "in_band": "in_band"}

    def __init__(self, settings: CsiSettings, spacing_frames: Ints) -> None:
        self._settings = settings
        self._spacing_frames = spacing_frames
        self.in_time = np.zeros((len(spacing_frames), 2), complex)
        """Running sums: of what two soundings in a row have in common, and of what they could."""
        self.in_band = np.zeros((len(spacing_frames), 2), complex)
        """Likewise for two subbands side by side."""

    def note(self, sums: Complexes, links: Ints, common: Complexes, whole: Floats) -> None:
        """`sums` is one of the two."""
        sums[links] = (1 - self._settings.step) * sums[links] + np.stack([common, whole], 1)

    def correlation(self, links: Ints) -> Complexes:
        common, whole = self.in_time[links].T
        found = common / np.maximum(whole.real, np.maximum(abs(common), TINY))
        return np.where(whole == 0, self._settings.first_correlation, found)

    def kept(self, links: Ints, frames: Floats | Ints) -> Floats:
        """The size of the correlation over these times, whose first axis is by link."""
        by_link = (-1,) + (1,) * (frames.ndim - 1)
        size = np.minimum(abs(self.correlation(links)), _MOST_CORRELATION).reshape(by_link)
        periods = abs(frames) / self._spacing_frames[links].reshape(by_link)
        exponent = 2 * size * (2 - size)
        return np.where(frames == 0, 1, size ** (periods**exponent))

    def turn(self, links: Ints, frames: Floats) -> Complexes:
        """[link, time]: the phase that a link's mean Doppler shift adds."""
        per_frame_rad = np.angle(self.correlation(links)) / self._spacing_frames[links]
        return np.asarray(np.exp(1j * per_frame_rad[:, None] * frames))

    def flat_share(self, links: Ints) -> Floats:
        """Of the power at a subband's centre, what holds at its subcarriers' RMS distance.

        With delays that fall off exponentially, |ρ|² is 1/(1 + x²) at a subband's width, and
        1/(1 + x²/12) at that distance.
        """
        common, whole = self.in_band[links].T
        alike = np.minimum(abs(common) / np.maximum(whole.real, TINY), 1) ** 2
        return np.where(whole == 0, 1, 12 * alike / (1 + 11 * alike))
