"""What a station knows of its links to other cells' mobiles, from the soundings that it hears."""

from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.estimates import Estimates
from bs_agent.ofdm.interface import Heard, read_only
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import Part
from pco_core.kernel import Complex64s, Floats, Ints, vectorised
from pco_core.ofdm.matrices import covariances
from pco_core.ofdm.slices import Network


@vectorised
def _blend(
    means: Complex64s, links: Ints, steps: Floats, sums: Complex64s, count: int, floors: Floats
) -> None:
    """Move each link's mean by its step toward sum / count − floor·𝟙."""
    for index, link in enumerate(links):
        mean = means[link].reshape(-1).view(np.float32)
        added = sums[index].reshape(-1).view(np.float32)
        step = np.float32(steps[index])
        for k in range(len(mean)):
            mean[k] += step * (added[k] / np.float32(count) - mean[k])
        for port in range(means.shape[1]):
            means[link, port, port] -= step * floors[index]


class HeardCsi(Part):
    CELL_STATE = {
        "estimates": "estimates",
        "covariance": "covariance",
        "samples": "samples",
        "aged": "aged",
        "sounding": "sounding",
    }

    def __init__(
        self, network: Network, settings: CsiSettings, cell: int, mobiles: Sequence[int]
    ) -> None:
        self._settings = settings
        self._patience_frames = network.csi_period_frames + len(network.carrier.tdd)
        count = len(mobiles)
        ports = network.ports[cell].size
        known = self.estimates = Estimates(network, settings, ports, count)
        self.row_of = {mobile: row for row, mobile in enumerate(mobiles)}
        self.covariance = np.zeros((count, ports, ports), np.complex64)
        self.samples = np.zeros(count, np.int64)
        self.aged = np.zeros(count)
        self.sounding = np.zeros(count, bool)
        arrays = known.latest, self.covariance, known.power, known.noise, self.aged, known.frame
        self.view = Heard(*read_only(*arrays, self.sounding))

    def take_soundings(self, frame: int, links: Ints, sounded: Complex64s, noise: Floats) -> None:
        self.estimates.take(frame, links, sounded, noise)
        self.aged[links] = self.estimates.aged(links)
        wanted = self.samples[links] < 1 / self._settings.heard_step
        wanted |= self.estimates.pairs[links] % self._settings.heard_every_soundings == 0
        if wanted.any():
            self._average(links[wanted], sounded[wanted], noise[wanted])

    def _average(self, links: Ints, sounded: Complex64s, noise: Floats) -> None:
        rows = sounded.reshape(len(links), -1, sounded.shape[3])
        _, count, ports = rows.shape
        self.samples[links] += 1
        step = np.maximum(1 / self.samples[links], self._settings.heard_step)
        # No more noise is taken off than its weakest direction has, so that none goes negative.
        weakest = np.maximum(1 - np.sqrt(ports / count * step), 0) ** 2
        floor = noise * weakest * self._settings.heard_noise_share
        _blend(self.covariance, links, step, covariances(rows), count, floor)

    def move_to(self, frame: int) -> None:
        np.greater_equal(self.estimates.frame, frame - self._patience_frames, out=self.sounding)
