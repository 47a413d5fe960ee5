"""What a station knows of its links to other cells' mobiles, from the soundings that it hears.

It knows their pilots and their turns, but not who has data. A mobile has sent if its pilot holds
more power than the noise could explain.
"""

from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.estimates import Estimator
from bs_agent.ofdm.interface import Heard, read_only
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Complex64s, Floats, Ints
from pco_core.ofdm.slices import Network


class HeardCsi(Part):
    CELL_STATE = {
        "estimator": "estimator",
        "channel": "channel",
        "covariance": "covariance",
        "power": "power",
        "noise": "noise",
        "aged": "aged",
        "frame": "frame",
        "sounding": "sounding",
        "error": "error",
    }
    BY_HEARD = Heard._fields

    def __init__(
        self, network: Network, settings: CsiSettings, cell: int, mobiles: Sequence[int]
    ) -> None:
        self._network = network
        self._deviations = settings.detection_deviations
        self.estimator = Estimator(network, settings, cell, mobiles)
        self.row_of = {mobile: row for row, mobile in enumerate(mobiles)}
        count, ports = len(mobiles), network.ports[cell].size
        shape = count, network.carrier.subbands, network.ms_antennas, ports
        self.channel = np.zeros(shape, np.complex64)
        self.covariance = np.zeros((count, ports, ports), np.complex64)
        self.power = np.zeros(count)
        self.noise = np.ones(count)
        self.aged = np.zeros(count)
        self.frame = np.full(count, NEVER)
        self.sounding = np.zeros(count, bool)
        self.error = np.zeros(count)
        self.view = Heard(*read_only(*(getattr(self, name) for name in Heard._fields)))

    def take_soundings(self, frame: int, links: Ints, sounded: Complex64s, noise: Floats) -> None:
        entries = sounded.reshape(len(links), -1)
        size = entries.shape[1]
        sent = np.vecdot(entries, entries).real > noise * (size + self._deviations * size**0.5)
        if not sent.all():
            links, sounded, noise = links[sent], sounded[sent], noise[sent]
        if not len(links):
            return
        estimator = self.estimator
        measured_frame = self._network.measured_frame(frame)
        middle_frame = self._network.middle_frame(frame)
        estimator.take(measured_frame, links, sounded, noise)
        self.channel[links], errors = estimator.predicted(middle_frame, links)
        self.covariance[links] = estimator.directions.covariance(links)
        self.power[links] = estimator.directions.powers[links].mean(1)
        self.error[links] = errors.mean(1)
        age_frames = np.full(len(links), middle_frame - measured_frame)
        self.aged[links] = 1 - estimator.ageing.kept(links, age_frames) ** 2
        self.noise[links] = noise
        self.frame[links] = frame

    def move_to(self, frame: int) -> None:
        np.greater(self.frame, frame - self.estimator.spacing_frames, out=self.sounding)
