"""A Type II report, after TS 38.214, 5.2.2.2.3: each layer is a mixture of four DFT beams.

A coefficient has an amplitude for the whole band, and in each subband a phase: QPSK or 8-PSK.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Complex64s
from pco_core.ofdm.messages import MOBILE
from pco_core.ofdm.panels import Grid

LAYERS, OVERSAMPLING, PHASES = 2, 4, 8
AMPLITUDES = np.sqrt([0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
"""A coefficient's, for the whole band: three bits."""
HALVED = len(AMPLITUDES)
"""A fourth bit, set in the subbands in which it has half that power."""


def beam_count(ports: Grid) -> int:
    return min(4, ports.places)


def fine_count(ports: Grid) -> int:
    """K⁽²⁾: a layer's strongest coefficients. Only they get that fourth bit, and 8-PSK."""
    return 6 if beam_count(ports) == 4 else 4


@cache
def report_type(ports: Grid, subbands: int) -> np.dtype[Any]:
    mixture = subbands, LAYERS, ports.polarisations, beam_count(ports)
    return np.dtype(
        [
            ("mobile", MOBILE),
            ("rotation", "u1"),
            ("beams", "u1", beam_count(ports)),
            ("amplitudes", "u1", mixture),
            ("phases", "u1", mixture),
            ("gain_db", "i1", mixture[:2]),  # of each layer, as a channel quality report tells it
        ]
    )


@cache
def dft_beams(ports: Grid) -> Complex64s:
    """[rotation, beam, place]. The beams of one rotation are orthogonal."""

    def line(count: int) -> list[Any]:
        shifts = np.arange(OVERSAMPLING if count > 1 else 1) / OVERSAMPLING
        index = np.arange(count)
        return [
            np.exp(2j * np.pi * np.outer(index + shift, index) / count) / count**0.5
            for shift in shifts
        ]

    return np.array(
        [np.kron(up, across) for up in line(ports.rows) for across in line(ports.columns)],
        np.complex64,
    )


def directions(reports: NDArray[Any], ports: Grid) -> Complex64s:
    """[report, subband, layer, port]: the channel's rows that they describe, of unit length."""
    halved, wideband = np.divmod(reports["amplitudes"], HALVED)
    mixture = AMPLITUDES[wideband] * np.sqrt(0.5) ** halved
    mixture = mixture * np.exp(2j * np.pi / PHASES * reports["phases"])
    mixture /= np.sqrt((abs(mixture) ** 2).sum((3, 4), keepdims=True))
    beams = dft_beams(ports)[reports["rotation"][:, None], reports["beams"]]
    rows = mixture.reshape(len(reports), -1, beams.shape[1]).astype(np.complex64) @ beams
    return np.asarray(rows.reshape(*mixture.shape[:3], -1))
