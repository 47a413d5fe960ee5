"""What a station knows of its own mobiles' channels: each one's eigenmodes, and their error.

Given the estimate Ĥ and its error's covariance E, the mean of Hᴴ·H is Ĥᴴ·Ĥ + rx·E. The rows are the
strongest eigenmodes of that. With good CSI they are Ĥ's own, and as the error grows they turn into
long-term beams.
"""

from collections.abc import Sequence

import numpy as np

from bs_agent.ofdm.estimates import Estimator
from bs_agent.ofdm.interface import Csi, read_only
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import NEVER, Part
from pco_core.kernel import Complex64s, Flags, Floats, Ints, Records
from pco_core.ofdm import codebook
from pco_core.ofdm.matrices import times
from pco_core.ofdm.slices import Network

_LONG_TERM_ROWS = 2
"""Of E's eigenmodes. A direction has two polarisations, and more rows measured no better."""


class OwnCsi(Part):
    CELL_STATE = {"estimator": "estimator"}
    MOBILE_STATE = {
        "rows": "rows",
        "combiners": "combiners",
        "error": "error",
        "noise": "noise",
        "wideband": "wideband",
        "frame": "frame",
    }

    def __init__(
        self, network: Network, settings: CsiSettings, cell: int, mobiles: Sequence[int]
    ) -> None:
        self._network = network
        self._grid = network.ports[cell]
        self._unreported_share = settings.unreported_share * network.reports
        self.estimator = Estimator(network, settings, cell, mobiles)
        count, subbands, rx = len(mobiles), network.carrier.subbands, network.ms_antennas
        rows = np.zeros((subbands, count, rx, self._grid.size), np.complex64)
        self.rows = rows.swapaxes(0, 1)
        """[mobile, subband, mode, port]."""
        self.combiners = np.zeros((count, subbands, rx, rx), np.complex64)
        self.error = np.zeros(count)
        self.noise = np.ones(count)
        self.wideband = np.zeros(count, bool)
        self.frame = np.full(count, NEVER)
        self.view = Csi(
            *read_only(rows, self.combiners, self.error, self.noise, self.wideband, self.frame)
        )

    def take_soundings(self, frame: int, mobiles: Ints, sounded: Complex64s, noise: Floats) -> None:
        self.estimator.take(self._network.measured_frame(frame), mobiles, sounded, noise)
        self.noise[mobiles] = noise
        self._predict(frame, mobiles)

    def take_reports(self, frame: int, mobiles: Ints, reports: Records) -> None:
        layers = self.estimator.past.shape[3]
        amplitudes = 10 ** (reports["gain_db"].astype(np.float32) / 20)
        rows = codebook.directions(reports, self._grid) * amplitudes[..., None]
        self.take_soundings(frame, mobiles, rows[:, :, :layers].copy(), np.zeros(len(mobiles)))

    def move_to(self, frame: int, wanted: Flags) -> None:
        """Predict anew for those that are wanted, and whose rows have had their period."""
        is_old = self.frame <= frame - self._network.csi_period_frames
        if len(mobiles := (wanted & is_old & (self.frame > NEVER)).nonzero()[0]):
            self._predict(frame, mobiles)

    def _long_term_rows(self, mobiles: Ints, errors: Floats, count: int) -> Complex64s:
        """[mobile, row, port]: the error's strongest directions, as all antennas gather them."""
        strongest = np.argsort(-errors, 1)[:, : min(count, _LONG_TERM_ROWS)]
        links = np.arange(len(mobiles))[:, None]
        directions = self.estimator.directions.basis[mobiles[:, None], :, strongest]
        amplitudes = np.sqrt(count * errors[links, strongest]).astype(np.float32)
        return np.asarray(directions.conj() * amplitudes[..., None])

    def _predict(self, frame: int, mobiles: Ints) -> None:
        channel, errors = self.estimator.predicted(self._network.middle_frame(frame), mobiles)
        count, subbands, rx, ports = channel.shape
        long_term = self._long_term_rows(mobiles, errors, rx)[:, None].repeat(subbands, 1)
        stacked = np.concatenate([channel, long_term], 2).reshape(count * subbands, -1, ports)
        _, vectors = np.linalg.eigh(times(stacked, stacked, of_adjoint=True))
        mixtures = vectors[..., : -rx - 1 : -1].conj().swapaxes(1, 2)
        self.rows[mobiles, :, :rx] = times(mixtures, stacked).reshape(channel.shape)
        combiners = mixtures[..., :rx].reshape(count, subbands, rx, rx)
        self.combiners[mobiles, :, :rx, :rx] = combiners
        self.wideband[mobiles] = (
            np.vecdot(combiners[:, :, 0], combiners[:, :, 0]).real.mean(1) < 0.5
        )
        unreported = self._unreported_share * self.estimator.directions.powers[mobiles].mean(1)
        self.error[mobiles] = errors.mean(1) + unreported
        self.frame[mobiles] = frame
