"""A mobile's Type II report, from the pilots that it measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Complex64s, Ints
from pco_core.ofdm import codebook
from pco_core.ofdm.panels import Grid

_MIDWAY = (codebook.AMPLITUDES[1:] + codebook.AMPLITUDES[:-1]) / 2


def _best_beams(channels: Complex64s, ports: Grid) -> tuple[Ints, Ints]:
    """The rotation, and the four beams in it, that hold most power over the whole band."""
    grid = codebook.dft_beams(ports)
    rows = channels.reshape(len(channels), -1, ports.places)
    covariance = rows.swapaxes(1, 2) @ rows.conj()
    powers = ((grid.conj() @ covariance[:, None]) * grid).sum(3).real
    best = np.argsort(-powers, 2, kind="stable")[..., : codebook.beam_count(ports)]
    rotation = np.take_along_axis(powers, best, 2).sum(2).argmax(1)
    return rotation, best[np.arange(len(rows)), rotation]


def _quantised(modes: Complex64s, fine_count: int) -> tuple[Ints, Ints]:
    """The amplitudes and phases of [mobile, subband, layer, coefficient], each of unit length."""
    sizes = abs(modes)
    wide = np.sqrt((sizes**2).mean(1, keepdims=True))
    places = np.argsort(np.argsort(-wide, 3, kind="stable"), 3)
    is_fine = places < fine_count
    levels = np.searchsorted(_MIDWAY, wide / wide.max(3, keepdims=True))

    # The strongest coefficient is the reference: its amplitude is 1, and its phase 0.
    wide = codebook.AMPLITUDES[levels]
    usual = wide * (np.vecdot(wide, sizes) / np.vecdot(wide, wide))[..., None]
    halved = (sizes < usual * _MIDWAY[-1]) & is_fine & (places > 0)
    reference = (modes * (places == 0)).sum(3, keepdims=True)
    eighths = np.angle(modes * reference.conj()) * codebook.PHASES / (2 * np.pi)
    step = np.where(is_fine, 1, 2)  # The other coefficients get QPSK.
    return levels + codebook.HALVED * halved, step * np.rint(eighths / step) % codebook.PHASES


def _by_subband(reports: NDArray[Any], ports: Grid, subbands: int, group: int) -> NDArray[Any]:
    """With each entry repeated for the subbands of its group."""
    repeated = np.zeros(len(reports), codebook.report_type(ports, subbands))
    for name in ("mobile", "rotation", "beams"):
        repeated[name] = reports[name]
    for name in ("amplitudes", "phases", "gain_db"):
        repeated[name] = reports[name][:, np.arange(subbands) // group]
    return repeated


def type_ii_reports(
    mobiles: Ints, channels: Complex64s, ports: Grid, group: int = 1
) -> NDArray[Any]:
    """`channels` is [mobile, subband, rx, port]. Each `group` subbands are reported as one."""
    count, subbands, rx, _ = channels.shape
    bands = -(-subbands // group)
    filled = np.minimum(np.arange(bands * group), subbands - 1)
    channels = channels[:, filled].reshape(count, bands, group * rx, -1)
    reports = np.zeros(count, codebook.report_type(ports, bands))
    rotation, beams = _best_beams(channels, ports)
    reports["mobile"], reports["rotation"], reports["beams"] = mobiles, rotation, beams

    chosen = codebook.dft_beams(ports)[rotation[:, None], beams]
    seen = channels.reshape(count, -1, ports.places) @ chosen.conj().swapaxes(1, 2)
    seen = seen.reshape(count, bands, group * rx, -1)
    modes = np.linalg.eigh(seen.swapaxes(2, 3) @ seen.conj())[1].swapaxes(2, 3)
    strongest = -1 - np.arange(codebook.LAYERS) % seen.shape[3]
    parts = _quantised(modes[:, :, strongest], codebook.fine_count(ports))
    reports["amplitudes"], reports["phases"] = (
        own.reshape(reports["phases"].shape) for own in parts
    )

    gains = (abs(codebook.directions(reports, ports).conj() @ channels.swapaxes(2, 3)) ** 2).sum(3)
    gains[:, :, min(rx, ports.size) :] = 0
    reports["gain_db"] = np.rint(10 * np.log10((gains / group).clip(1e-12, 1e12)))
    return _by_subband(reports, ports, subbands, group)
