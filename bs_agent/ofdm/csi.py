"""What a station knows of its mobiles' channels, and how far it can trust that.

It is told neither the noise nor any speed. It measures the first, and learns how fast a link ages
from how alike two estimates in a row are.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bs_agent.ofdm.interface import Csi, Heard
from pco_core.kernel import Complex64s, Flags, Floats, Ints
from pco_core.ofdm import codebook
from pco_core.ofdm.slices import Network

NEVER = -(2**40)
_AGEING_STEP, _COVARIANCE_STEP = 0.25, 0.04
_HEARD_STEP, _NOISE_SHARE = 0.05, 0.9
_LEAST_TRUST = 0.35
"""The share of an estimate that must still hold. Below it, long-term beams do better."""
_LEAST_REPORT_ERROR = 0.1
"""What four beams leave out is much the same in every report, and so cannot be learned."""
_STEADY_PERIODS = 4
"""After a longer pause, an estimate says nothing of the next."""


def mean_product(first: Complex64s, second: Complex64s) -> NDArray[Any]:
    """Of first* and second, over all axes but the first."""
    return np.asarray(
        np.vecdot(first.reshape(len(first), -1), second.reshape(len(first), -1)) / first[0].size,
        complex,
    )


class Estimates:
    """The latest sounding of each of some links."""

    def __init__(self, network: Network, ports: int, count: int) -> None:
        self._period = network.csi_period_frames
        self._mean_age = (network.csi_delay_frames + (self._period - 1) / 2) / self._period
        self.latest = np.zeros(
            (count, network.carrier.subbands, network.ms_antennas, ports), np.complex64
        )
        self.frame = np.full(count, NEVER)
        self.power = np.zeros(count)
        """Of an entry, without the noise."""
        self.noise = np.ones(count)
        self.change = np.zeros(count)
        """The share of the power that is new after a period."""
        self.pairs = np.zeros(count, np.int64)

    def note_change(self, frame: int, links: Ints, kept: Floats, weight: Any = 1) -> None:
        """`kept` is the share of the last estimate that is still in the new one."""
        gap = (frame - self.frame[links]) / self._period
        steady = gap <= _STEADY_PERIODS
        self.pairs[links] += steady
        step = steady * weight * np.maximum(1 / np.maximum(self.pairs[links], 1), _AGEING_STEP)
        change = (1 - np.minimum(kept, 1)) / np.maximum(gap, 1) ** np.where(kept > 0.5, 2, 0)
        self.change[links] += step * (change - self.change[links])
        self.frame[links] = frame

    def take(self, frame: int, links: Ints, estimates: Complex64s, noise: Any) -> None:
        power = np.maximum(mean_product(estimates, estimates).real - noise, 1e-3 * noise)
        alike = abs(mean_product(self.latest[links], estimates)) ** 2
        self.note_change(frame, links, alike / np.maximum(power * self.power[links], 1e-60))
        self.latest[links], self.power[links], self.noise[links] = estimates, power, noise

    def aged(self, links: Any) -> Floats:
        """The share of the power that has changed while an estimate is in use, on average."""
        return np.asarray(1 - (1 - self.change[links].clip(0, 0.999)) ** (self._mean_age**2))

    def clean(self, links: Any) -> Floats:
        """The share of an estimate that is not noise."""
        return np.asarray(self.power[links] / (self.power[links] + self.noise[links]))


class OwnCsi:
    def __init__(self, network: Network, cell: int) -> None:
        count, self._ports = network.neighbourhoods.mobile_counts[cell], network.ports[cell]
        subbands, rx, ports = network.carrier.subbands, network.ms_antennas, self._ports.size
        self._period = network.csi_period_frames
        self.estimates = Estimates(network, ports, count)
        self.rows = np.zeros((subbands, count, rx, ports), np.complex64)
        self.combiners = np.zeros((count, subbands, rx, rx), np.complex64)
        self.error = np.zeros(count)
        self.wideband = np.zeros(count, bool)
        self.covariance = np.zeros((count, ports, ports), np.complex64)
        """The mean of Ĥᴴ·Ĥ over subbands and time, without the noise."""
        self.samples = np.zeros(count, np.int64)

    def view(self) -> Csi:
        return Csi(
            self.rows,
            self.combiners,
            self.error,
            self.estimates.noise,
            self.wideband,
            self.estimates.frame,
        )

    def take_soundings(self, frame: int, mobiles: Ints, estimates: Complex64s, noise: Any) -> None:
        known = self.estimates
        known.take(frame, mobiles, estimates, noise)
        clean, aged = known.clean(mobiles), known.aged(mobiles)
        slow = self._sorted_by_trust(
            mobiles, estimates, clean * (1 - aged), noise * estimates.shape[2]
        )
        if slow.any():
            own, h = mobiles[slow], estimates[slow]
            combiners = (
                np.linalg.eigh(h @ h.conj().swapaxes(2, 3))[1][..., ::-1].conj().swapaxes(2, 3)
            )
            self.combiners[own] = combiners
            # Wiener's factor shrinks a noisy estimate toward zero.
            scale = clean[slow].astype(np.float32)[:, None, None, None]
            self.rows[:, own] = ((scale * combiners) @ h).swapaxes(0, 1)
            self.error[own] = known.power[own] * (1 - clean * (1 - aged))[slow]

    def take_reports(self, frame: int, mobiles: Ints, reports: NDArray[Any]) -> None:
        known, layers = self.estimates, min(codebook.LAYERS, self.rows.shape[2])
        directions = codebook.directions(reports, self._ports)[:, :, :layers]
        gains = 10 ** (reports["gain_db"][:, :, :layers].astype(np.float32) / 10)
        # The strongest layer may have changed places with the other.
        alike = abs(np.vecdot(known.latest[mobiles, :, :layers], directions[:, :, :1])) ** 2
        known.note_change(frame, mobiles, alike.sum(2).mean(1))
        known.latest[mobiles, :, :layers] = directions
        rows, aged = directions * np.sqrt(gains)[..., None], known.aged(mobiles)
        slow = self._sorted_by_trust(mobiles, rows, 1 - aged, np.zeros(len(mobiles)))
        self.rows[:, mobiles[slow], :layers] = rows[slow].swapaxes(0, 1)
        self.rows[:, mobiles[slow], layers:] = 0
        error = np.maximum(aged, _LEAST_REPORT_ERROR) * gains.mean((1, 2)) / self._ports.size
        self.error[mobiles[slow]] = error[slow]

    def _sorted_by_trust(self, mobiles: Ints, rows: Complex64s, trust: Floats, noise: Any) -> Flags:
        """Give long-term beams to those that need them. Return who does not."""
        self.wideband[mobiles] = wideband = trust < _LEAST_TRUST
        for index in np.flatnonzero(wideband).tolist():
            self._long_term(mobiles[index], rows[index], float(noise[index]))
        return np.asarray(~wideband)

    def _long_term(self, mobile: int, rows: Complex64s, noise: float) -> None:
        (subbands, _, ports), modes = rows.shape, self.rows.shape[2]
        stacked, covariance = rows.reshape(-1, ports), self.covariance[mobile]
        sample = stacked.conj().T @ stacked / subbands - noise * np.eye(ports, dtype=np.float32)
        self.samples[mobile] += 1
        count = int(self.samples[mobile])
        covariance += max(1 / count, _COVARIANCE_STEP) * (sample - covariance)
        values, vectors = np.linalg.eigh(covariance)
        # Noise alone spreads the eigenvalues this far, by the law of Marchenko and Pastur.
        samples = len(stacked) * min(count, 2 / _COVARIANCE_STEP)
        values, vectors = values[::-1], vectors[:, ::-1]
        least = values[0] / 10 * np.eye(1, ports)[0]
        values = np.maximum(values - noise * ((1 + (ports / samples) ** 0.5) ** 2 - 1), least).clip(
            0
        )
        # A mobile with more antennas than the station has ports has no more modes than those.
        self.rows[:, mobile, :ports] = (vectors[:, :modes] * np.sqrt(values[:modes])).conj().T
        self.rows[:, mobile, ports:] = 0
        self.combiners[mobile] = np.eye(modes)
        # A mobile's antennas share what the modes that are not sent on leak.
        self.error[mobile] = values[1:].sum() / (ports * modes)


class HeardCsi:
    """Of other cells' mobiles."""

    def __init__(self, network: Network, cell: int, mobiles: Sequence[int]) -> None:
        self._mobiles = np.array(mobiles, np.int64)
        self._patience = network.csi_period_frames + len(network.carrier.tdd)
        self.estimates = Estimates(network, network.ports[cell].size, len(mobiles))
        self.covariance = np.zeros((len(mobiles), *[network.ports[cell].size] * 2), np.complex64)
        self.samples = np.zeros(len(mobiles), np.int64)
        self.aged = np.zeros(len(mobiles))
        self.sounding = np.zeros(len(mobiles), bool)

    def view(self) -> Heard:
        known = self.estimates
        return Heard(
            known.latest,
            self.covariance,
            known.power,
            known.noise,
            self.aged,
            known.frame,
            self.sounding,
        )

    def take(self, frame: int, mobiles: Ints, estimates: Complex64s, noise: Floats) -> None:
        links = np.searchsorted(self._mobiles, mobiles)
        self.estimates.take(frame, links, estimates, noise)
        self.aged[links] = self.estimates.aged(links)
        # A link's directions change slowly, so only its first soundings and a few later ones count.
        wanted = (self.samples[links] < 1 / _HEARD_STEP) | (self.estimates.pairs[links] % 8 == 0)
        if wanted.any():
            self._average(links[wanted], estimates[wanted], noise[wanted])

    def _average(self, links: Ints, estimates: Complex64s, noise: Floats) -> None:
        self.samples[links] += 1
        rows, count = estimates.reshape(len(links), -1, estimates.shape[3]), self.samples[links]
        step = np.maximum(1 / count, _HEARD_STEP)
        # No more noise is taken off than its weakest direction has, so that none goes negative.
        floor = (
            noise
            * np.maximum(1 - np.sqrt(rows.shape[2] / rows.shape[1] * step), 0) ** 2
            * _NOISE_SHARE
        )
        sample = (rows.conj().swapaxes(1, 2) @ rows) * (step / rows.shape[1]).astype(np.float32)[
            :, None, None
        ]
        np.einsum("mpp->mp", sample)[...] -= (step * floor)[:, None]
        self.covariance[links] = (1 - step).astype(np.float32)[:, None, None] * self.covariance[
            links
        ] + sample

    def move_to(self, frame: int) -> None:
        np.greater_equal(self.estimates.frame, frame - self._patience, out=self.sounding)
