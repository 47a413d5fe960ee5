"""What a station knows of its own mobiles' channels: each one's eigenmodes, and their error."""

import numpy as np

from bs_agent.ofdm.estimates import Estimates
from bs_agent.ofdm.interface import Csi, read_only
from bs_agent.ofdm.settings import CsiSettings
from bs_agent.ofdm.state import Part
from pco_core.kernel import Complex64s, Flags, Floats, Ints, Records
from pco_core.ofdm import codebook
from pco_core.ofdm.matrices import times
from pco_core.ofdm.slices import Network


class OwnCsi(Part):
    CELL_STATE = {"estimates": "estimates"}
    MOBILE_STATE = {
        "rows": "rows",
        "combiners": "combiners",
        "error": "error",
        "wideband": "wideband",
        "covariance": "covariance",
        "samples": "samples",
    }

    def __init__(self, network: Network, settings: CsiSettings, cell: int, count: int) -> None:
        self._settings = settings
        self._grid = network.ports[cell]
        subbands, rx, ports = network.carrier.subbands, network.ms_antennas, self._grid.size
        known = self.estimates = Estimates(network, settings, ports, count)
        rows = np.zeros((subbands, count, rx, ports), np.complex64)
        self.rows = rows.swapaxes(0, 1)
        """[mobile, subband, mode, port]."""
        self.combiners = np.zeros((count, subbands, rx, rx), np.complex64)
        self.error = np.zeros(count)
        self.wideband = np.zeros(count, bool)
        self.covariance = np.zeros((count, ports, ports), np.complex64)
        """The mean of Ĥᴴ·Ĥ over subbands and time, without the noise."""
        self.samples = np.zeros(count, np.int64)
        self.view = Csi(
            *read_only(rows, self.combiners, self.error, known.noise, self.wideband, known.frame)
        )

    def take_soundings(self, frame: int, mobiles: Ints, sounded: Complex64s, noise: Floats) -> None:
        known = self.estimates
        known.take(frame, mobiles, sounded, noise)
        clean = known.clean(mobiles)
        trust = clean * (1 - known.aged(mobiles))
        trusted = self._fall_back(mobiles, sounded, trust, noise * sounded.shape[2])
        own = mobiles[trusted]
        _, subbands, rx, ports = sounded.shape
        h = sounded[trusted].reshape(-1, rx, ports)
        _, vectors = np.linalg.eigh(times(h, h, of_adjoint=True))
        combiners = vectors[..., ::-1].conj().swapaxes(1, 2)
        self.combiners[own] = combiners.reshape(-1, subbands, rx, rx)
        # Wiener's factor shrinks a noisy estimate toward zero.
        combiners *= clean[trusted].repeat(subbands)[:, None, None]
        self.rows[own] = times(combiners, h).reshape(-1, subbands, rx, ports)
        self.error[own] = known.power[own] * (1 - trust[trusted])

    def take_reports(self, frame: int, mobiles: Ints, reports: Records) -> None:
        known = self.estimates
        layers = min(codebook.LAYERS, self.rows.shape[2])
        directions = codebook.directions(reports, self._grid)[:, :, :layers]
        gains = 10 ** (reports["gain_db"][:, :, :layers].astype(np.float32) / 10)
        # The strongest layer may have changed places with the other.
        alike = abs(np.vecdot(known.latest[mobiles, :, :layers], directions[:, :, :1])) ** 2
        known.note_change(frame, mobiles, alike.sum(2).mean(1))
        known.latest[mobiles, :, :layers] = directions
        rows = directions * np.sqrt(gains)[..., None]
        aged = known.aged(mobiles)
        trusted = self._fall_back(mobiles, rows, 1 - aged, np.zeros(len(mobiles)))
        self.rows[mobiles[trusted], :, :layers] = rows[trusted]
        self.rows[mobiles[trusted], :, layers:] = 0
        wrong_share = np.maximum(aged, self._settings.least_report_error)
        self.error[mobiles[trusted]] = (wrong_share * gains.mean((1, 2)) / self._grid.size)[trusted]

    def _fall_back(self, mobiles: Ints, rows: Complex64s, trust: Floats, noise: Floats) -> Flags:
        """Give long-term beams to those that are too fast or too weak. Return who is not."""
        self.wideband[mobiles] = wideband = trust < self._settings.least_trust
        for index in np.flatnonzero(wideband).tolist():
            self._long_term(mobiles[index], rows[index], float(noise[index]))
        return np.asarray(~wideband)

    def _long_term(self, mobile: int, rows: Complex64s, noise: float) -> None:
        """Its rows become the strongest eigenmodes of its covariance, in every subband."""
        _, subbands, modes, ports = self.rows.shape
        stacked = rows.reshape(-1, ports)
        sample = stacked.conj().T @ stacked / subbands - noise * np.eye(ports, dtype=np.float32)
        self.samples[mobile] += 1
        count = int(self.samples[mobile])
        step = self._settings.covariance_step
        self.covariance[mobile] += max(1 / count, step) * (sample - self.covariance[mobile])
        powers, vectors = (part[..., ::-1] for part in np.linalg.eigh(self.covariance[mobile]))
        # Noise alone spreads the eigenvalues this far, by the law of Marchenko and Pastur.
        averaged_rows = len(stacked) * min(count, 2 / step)
        spread = noise * ((1 + (ports / averaged_rows) ** 0.5) ** 2 - 1)
        least = np.zeros(ports)
        least[0] = max(powers[0] / self._settings.most_denoising, 0)
        powers = np.maximum(powers - spread, least)
        # A mobile with more antennas than the station has ports has no more modes than those.
        self.rows[mobile, :, :ports] = (vectors[:, :modes] * np.sqrt(powers[:modes])).conj().T
        self.rows[mobile, :, ports:] = 0
        self.combiners[mobile] = np.eye(modes)
        # A mobile's antennas share what the modes that are not sent on leak.
        self.error[mobile] = powers[1:].sum() / (ports * modes)
