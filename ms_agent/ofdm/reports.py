"""A mobile's Type II report, from the pilots that it measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Complex64s, Ints
from pco_core.ofdm import codebook
from pco_core.ofdm.panels import Grid

_MIDWAY = (codebook.AMPLITUDES[1:] + codebook.AMPLITUDES[:-1]) / 2


def type_ii_reports(mobiles: Ints, channels: Complex64s, ports: Grid) -> NDArray[Any]:
    """`channels` is [mobile, subband, rx, port]."""
    count, subbands, rx, _ = channels.shape
    reports = np.zeros(count, codebook.report_type(ports, subbands))
    grid = codebook.dft_beams(ports)
    rows = channels.reshape(count, -1, ports.places)
    # The rotation, and the four beams in it, that hold most power over the whole band.
    covariance = rows.swapaxes(1, 2) @ rows.conj()
    powers = ((grid.conj() @ covariance[:, None]) * grid).sum(3).real
    best = np.argsort(-powers, 2, kind="stable")[..., : codebook.beam_count(ports)]
    rotation = np.take_along_axis(powers, best, 2).sum(2).argmax(1)
    beams = best[np.arange(count), rotation]
    seen = (rows @ grid[rotation[:, None], beams].conj().swapaxes(1, 2)).reshape(
        count, subbands, rx, -1
    )

    # Each subband's strongest eigenmodes, relative to their largest coefficient.
    combiners = np.linalg.eigh(seen @ seen.conj().swapaxes(2, 3))[1][..., ::-1]
    modes = (combiners.conj().swapaxes(2, 3) @ seen)[:, :, np.arange(codebook.LAYERS) % rx]
    largest = np.take_along_axis(modes, abs(modes).argmax(3)[..., None], 3)
    modes = np.divide(modes, largest, out=np.ones_like(modes), where=abs(largest) > 1e-15)
    modes = modes.reshape(reports["phases"].shape)
    reports["mobile"], reports["rotation"], reports["beams"] = mobiles, rotation, beams
    reports["amplitudes"] = np.searchsorted(_MIDWAY, abs(modes))
    reports["phases"] = np.rint(np.angle(modes) * codebook.PHASES / (2 * np.pi)) % codebook.PHASES
    gains = (abs(codebook.directions(reports, ports).conj() @ channels.swapaxes(2, 3)) ** 2).sum(3)
    gains[:, :, rx:] = 0
    reports["gain_db"] = np.rint(10 * np.log10(gains.clip(1e-12, 1e12)))
    return reports
