"""Beams, and the SINRs that they should give.

A layer has the row g, the weight w, the SINR s and the interference I. Its price is
a = w·s/((1 + s)·I), and its beam is A⁻¹·gᴴ with A = Σ a·gᴴg + (μ + Σ a·σ²)·𝟙. Here σ² is the CSI
error, and μ the price of power. Over a station's own layers alone, this is regularised
zero-forcing.
"""

from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Flags, Floats, Ints


class Layers(NamedTuple):
    """A slot's layers, as [subband, layer]. Those not `used` have zero rows and weights."""

    used: Flags
    mobile: Ints
    mode: Ints
    rows: Complex64s
    """[subband, layer, port]."""
    weight: Floats
    interference: Floats
    """From other cells, with the noise."""
    error: Floats


def _inverse_gram(layers: Layers, steered: Complex64s, powers: Floats) -> Complexes:
    """(G·B⁻¹·Gᴴ + 1/a)⁻¹. Over μ, a layer's w·s/(1 + s) is about its share of the power."""
    prices = np.maximum(powers, 1e-9) / (layers.interference + layers.error * (1 - powers))
    ridge = (1 + (prices * layers.error).sum(1, keepdims=True)) / prices
    gram = (steered @ layers.rows.conj().swapaxes(1, 2)).astype(complex)
    np.einsum("fss->fs", gram)[...] += ridge
    return np.asarray(np.linalg.inv(gram), complex)


def unit_beams(layers: Layers, steered: Complex64s, powers: Floats) -> Complex64s:
    """[subband, layer, port]. `steered` is G·B⁻¹, where B is A without the station's own layers.

    The identity (B + Gᴴ·a·G)⁻¹·Gᴴ ∝ B⁻¹·Gᴴ·(G·B⁻¹·Gᴴ + 1/a)⁻¹ leaves a small matrix to invert.
    """
    mixing = _inverse_gram(layers, steered, powers)
    mixing /= np.einsum("fss->fs", mixing).real[..., None]  # Keeps it within single precision.
    return normalised((mixing.astype(np.complex64) @ steered).conj())


def around(layers: Layers, powers: Floats, steered: Complex64s, others: Complex64s) -> Complex64s:
    """g·A⁻¹ for rows that are not among the layers, from their g·B⁻¹."""
    mixing = (others @ layers.rows.conj().swapaxes(1, 2)) @ _inverse_gram(layers, steered, powers)
    return np.asarray(others - mixing.astype(np.complex64) @ steered)


def beam_powers(beams: Complex64s) -> Floats:
    return np.asarray(np.vecdot(beams, beams).real, float)


def normalised(beams: Complex64s) -> Complex64s:
    return scaled(beams, 1 / np.maximum(beam_powers(beams), 1e-30))


def scaled(beams: Complex64s, power_factors: Floats) -> Complex64s:
    return np.asarray(beams * np.sqrt(power_factors).astype(np.float32)[..., None])


def predicted(layers: Layers, beams: Complex64s) -> tuple[Floats, Floats]:
    """[subband, layer]: each layer's signal, and all its interference with the noise."""
    arriving = abs(layers.rows @ beams.swapaxes(1, 2)).astype(float) ** 2
    signal = np.einsum("fss->fs", arriving)
    # A mobile's receiver parts its own layers, however they were spoilt on the way.
    others = layers.mobile[:, :, None] != layers.mobile[:, None]
    leaked = (others * (arriving + layers.error[..., None] * beam_powers(beams)[:, None])).sum(2)
    return signal, layers.interference + leaked
