"""The physical layer in plain batched NumPy: the `local` engine's baseline, and a test oracle.

It shares no code with the agents. Channels are [frame, ms, bs, rx, tx] and of full rank. Streams
are ordered by cell, common before private, strongest first, leaking last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Figures(NamedTuple):
    """All [frame, stream], but the last, which is [frame, bs]."""

    predicted_gain: np.ndarray
    gain: np.ndarray
    interference: np.ndarray
    capacity: np.ndarray
    bs_transmit_power: np.ndarray


def _right_vectors(matrix: np.ndarray, full: bool = False) -> np.ndarray:
    return np.linalg.svd(matrix, full_matrices=full)[2].conj().mT


def _nulled_modes(rows: np.ndarray, cell: int) -> np.ndarray:
    """One mobile's eigenmodes within the others' null space. `rows` is [frame, ms, rx, antenna]."""
    others = np.delete(rows, cell, axis=1).reshape(len(rows), -1, rows.shape[3])
    null_space = _right_vectors(others, full=True)[..., others.shape[1] :]
    return null_space @ _right_vectors(rows[:, cell] @ null_space)


def _joint(channel: np.ndarray) -> np.ndarray:
    """[frame, ms, rx, antenna], over all stations' antennas."""
    frames, cells, _, rx, tx = channel.shape
    return channel.swapaxes(2, 3).reshape(frames, cells, rx, cells * tx)


def _beams(h_hat: np.ndarray, cell: int, common: int, nulled: int, leaking: int) -> np.ndarray:
    frames, cells, _, _, tx = h_hat.shape
    beams = np.zeros((frames, cells * tx, common + nulled + leaking), complex)
    private = beams[:, cell * tx : (cell + 1) * tx, common:]
    if common:
        beams[..., :common] = _nulled_modes(_joint(h_hat), cell)[..., :common]
    if nulled:
        private[..., :nulled] = _nulled_modes(h_hat[:, :, cell], cell)[..., :nulled]
    if leaking:
        private[..., nulled:] = _right_vectors(h_hat[:, cell, cell])[..., :leaking]
    return beams


def _couplings(
    channel: np.ndarray, beams: np.ndarray, owner: np.ndarray, leaks: np.ndarray
) -> np.ndarray:
    """|uᴴ·H·v|² as [frame, stream of the decorrelator u, stream of the beam v]."""
    arrivals, rows = _joint(channel) @ beams[:, None], []
    for cell in np.unique(owner):
        separated = (owner == cell) | leaks
        matrix = arrivals[:, cell][..., separated]
        inverse = np.linalg.solve(matrix.conj().mT @ matrix, matrix.conj().mT)
        own = inverse[:, owner[separated] == cell]
        rows.append(own / np.linalg.norm(own, axis=2, keepdims=True) @ arrivals[:, cell])
    return np.abs(np.concatenate(rows, axis=1)) ** 2


def physical_layer(
    h: np.ndarray,
    h_hat: np.ndarray,
    common_streams: Sequence[int],
    private_streams: Sequence[int],
    power: np.ndarray,
) -> Figures:
    frames, cells, _, rx, tx = h.shape
    blocks, leaking_flags = [], []
    for cell, (common, private) in enumerate(zip(common_streams, private_streams, strict=True)):
        nulled = min(private, max(tx - (cells - 1) * rx, 0))
        blocks.append(_beams(h_hat, cell, common, nulled, private - nulled))
        leaking_flags += [False] * (common + nulled) + [True] * (private - nulled)
    beams, leaks = np.concatenate(blocks, axis=2), np.array(leaking_flags)
    owner = np.repeat(range(cells), np.add(common_streams, private_streams))

    predicted_gain = _couplings(h_hat, beams, owner, leaks).diagonal(axis1=1, axis2=2)
    couplings = _couplings(h, beams, owner, leaks)
    gain = couplings.diagonal(axis1=1, axis2=2)
    interference = (couplings * (owner[:, None] != owner)) @ power
    shares = (np.abs(beams) ** 2).reshape(frames, cells, tx, -1).sum(axis=2)
    capacity = np.log2(1 + gain * power / (1 + interference))
    return Figures(predicted_gain, gain, interference, capacity, shares @ power)
