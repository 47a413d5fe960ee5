"""From which directions each of some links comes: its covariance R = V·diag(λ)·Vᴴ over the ports.

V starts as the array's DFT beams, and becomes the eigenvectors once they stand out of the noise.
Each λ is measured on soundings that came after V was made, so that noise cannot pass for a path.
"""

import numpy as np

from bs_agent.ofdm.state import Part
from pco_core.kernel import Complex64s, Floats, Ints, vectorised
from pco_core.ofdm.codebook import dft_beams
from pco_core.ofdm.matrices import covariances, times
from pco_core.ofdm.panels import Grid

TINY = 1e-30


@vectorised
def _blend(means: Complex64s, links: Ints, steps: Floats, sums: Complex64s, count: int) -> None:
    """Move each link's mean by its step toward sum / count."""
    for index, link in enumerate(links):
        mean = means[link].reshape(-1).view(np.float32)
        added = sums[index].reshape(-1).view(np.float32)
        step = np.float32(steps[index])
        for k in range(len(mean)):
            mean[k] += step * (added[k] / np.float32(count) - mean[k])


@vectorised
def _add_powers(rows: Complex64s, powers: Floats) -> None:
    for link, row in np.ndindex(rows.shape[:2]):
        for port in range(rows.shape[2]):
            powers[link, port] += rows[link, row, port].real ** 2 + rows[link, row, port].imag ** 2


class Directions(Part):
    MOBILE_STATE = {
        "scatter": "scatter",
        "basis": "basis",
        "measured": "measured",
        "doubt": "doubt",
        "weight": "weight",
        "samples": "samples",
        "powers": "powers",
    }

    def __init__(self, grid: Grid, count: int, step: float) -> None:
        self._step = step
        beams = np.kron(np.eye(grid.polarisations, dtype=np.float32), dft_beams(grid)[0])
        self.scatter = np.zeros((count, grid.size, grid.size), np.complex64)
        """The mean of yᴴ·y. White noise moves none of its eigenvectors."""
        self.basis = np.tile(beams.conj().T, (count, 1, 1))
        """V, as [link, port, direction]."""
        self.measured = np.zeros((count, grid.size))
        """Each direction's mean power, less the noise. It may be negative."""
        self.doubt = np.zeros(count)
        """The variance that the noise gives each of those."""
        self.weight = np.zeros(count)
        self.samples = np.zeros(count, np.int64)
        self.powers = np.zeros((count, grid.size))
        """λ."""

    def take(self, links: Ints, rows: Complex64s, noise: Floats) -> tuple[Complex64s, Floats]:
        """Learn from [link, row, port]. Return that by direction, and its powers less the noise."""
        count = rows.shape[1]
        turned = times(rows, self.basis[links])
        powers = np.zeros((len(links), rows.shape[2]))
        _add_powers(turned, powers)
        powers = powers / count - noise[:, None]

        # A sounding that collides counts for less, by the variance of what it tells.
        known = np.where(self.samples[links], self.powers[links].mean(1), powers.mean(1).clip(0))
        weight = 1 / (noise + known + TINY) ** 2
        self.weight[links] = (1 - self._step) * self.weight[links] + weight
        step = weight / self.weight[links]
        self.samples[links] += 1
        self.measured[links] += step[:, None] * (powers - self.measured[links])
        self.doubt[links] = (1 - step) ** 2 * self.doubt[links] + (step * noise) ** 2 / count
        _blend(self.scatter, links, step, covariances(rows), count)
        self.powers[links] = _shrunk(self.measured[links], self.doubt[links])
        return turned, powers

    def renew(self, links: Ints) -> None:
        """Make V anew for those that are due: often at first, and then once in 1/step."""
        samples = self.samples[links]
        memory = round(1 / self._step)
        due = np.where(samples < memory, samples & (samples - 1) == 0, samples % memory == 0)
        # Noise alone spreads the eigenvalues by √(ports · doubt): Marchenko and Pastur's law.
        due &= self.measured[links].max(1) > np.sqrt(self.basis.shape[1] * self.doubt[links])
        if len(links := links[due]):
            self.basis[links] = np.linalg.eigh(self.scatter[links])[1]
            self.measured[links] = np.sort(self.measured[links])
            self.powers[links] = np.sort(self.powers[links])

    def covariance(self, links: Ints) -> Complex64s:
        basis = self.basis[links]
        return times(basis * self.powers[links, None].astype(np.float32), basis, of_adjoint=True)


def _shrunk(measured: Floats, doubt: Floats) -> Floats:
    """Toward their mean, by the share of their spread that noise explains: James and Stein."""
    mean = measured.mean(1, keepdims=True)
    real = np.maximum(1 - doubt / (measured.var(1) + TINY), 0)[:, None]
    least_mean = np.sqrt(doubt / measured.shape[1])[:, None]  # Less could not be told from none.
    return np.asarray(np.maximum(np.maximum(mean, least_mean) + real * (measured - mean), TINY))
