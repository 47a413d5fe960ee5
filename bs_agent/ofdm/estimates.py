"""The latest estimate of each of some links, and how far a station can trust it.

A station is told neither the noise nor any speed. It measures the first, and learns how fast a link
ages from how alike two estimates in a row are.
"""

import numpy as np

from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Complex64s, Floats, Ints, vectorised
from pco_core.ofdm.slices import Network


@vectorised
def _replace(latest: Complex64s, links: Ints, sounded: Complex64s, means: Floats) -> None:
    """By link, `means` gets the new estimate's mean power, and |mean of old* · new|²."""
    for index in range(len(links)):
        old, new = latest[links[index]].reshape(-1), sounded[index].reshape(-1)
        power = np.float32(0)
        product = np.complex64(0)
        for k in range(len(new)):
            power += new[k].real ** 2 + new[k].imag ** 2
            product += old[k].conjugate() * new[k]
            old[k] = new[k]
        means[0, index], means[1, index] = power / len(new), np.abs(product / len(new)) ** 2


class Estimates(Part):
    MOBILE_STATE = {
        "latest": "latest",
        "frame": "frame",
        "power": "power",
        "noise": "noise",
        "change": "change",
        "pairs": "pairs",
    }

    def __init__(self, network: Network, settings: CsiSettings, ports: int, count: int) -> None:
        self._settings = settings
        self._period = network.csi_period_frames
        self._mean_age_periods = (network.csi_delay_frames + (self._period - 1) / 2) / self._period
        shape = count, network.carrier.subbands, network.ms_antennas, ports
        self.latest = np.zeros(shape, np.complex64)
        self.frame = np.full(count, NEVER)
        self.power = np.zeros(count)
        """Of an entry, without the noise."""
        self.noise = np.ones(count)
        self.change = np.zeros(count)
        """The share of the power that is new after a period."""
        self.pairs = np.zeros(count, np.int64)

    def note_change(self, frame: int, links: Ints, kept: Floats) -> None:
        """`kept` is the share of the last estimate that is still in the new one."""
        periods = (frame - self.frame[links]) / self._period
        steady = periods <= self._settings.steady_periods
        self.pairs[links] += steady
        step = steady * np.maximum(1 / np.maximum(self.pairs[links], 1), self._settings.ageing_step)
        # By Clarke's model the change grows with the square of the time, until half is new.
        growth = np.where(kept > 0.5, np.maximum(periods, 1) ** 2, 1)
        self.change[links] += step * ((1 - np.minimum(kept, 1)) / growth - self.change[links])
        self.frame[links] = frame

    def take(self, frame: int, links: Ints, estimates: Complex64s, noise: Floats) -> None:
        with_noise, alike = means = np.empty((2, len(links)))
        _replace(self.latest, links, estimates, means)
        power = np.maximum(with_noise - noise, 1e-3 * noise)
        self.note_change(frame, links, alike / np.maximum(power * self.power[links], 1e-60))
        self.power[links] = power
        self.noise[links] = noise

    def aged(self, links: Ints) -> Floats:
        """The share of the power that has changed while an estimate is in use, on average."""
        kept = 1 - self.change[links].clip(0, 0.999)
        return np.asarray(1 - kept ** (self._mean_age_periods**2))

    def clean(self, links: Ints) -> Floats:
        """The share of an estimate that is not noise."""
        return np.asarray(self.power[links] / (self.power[links] + self.noise[links]))
