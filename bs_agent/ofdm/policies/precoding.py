"""Beams, and the SINRs that they should give.

A layer has the row g, the weight w, the SINR s and the interference I. Its price is
a = w·s/((1 + s)·I), and its beam is A⁻¹·gᴴ with A = Σ a·gᴴg + (μ + Σ a·σ²)·𝟙. Here σ² is the CSI
error, and μ the price of power. Over a station's own layers alone, this is regularised
zero-forcing.
"""

from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Flags, Float32s, Floats, Ints, vectorised
from pco_core.ofdm.matrices import inverses, times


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


def directions(layers: Layers, steered: Complex64s, powers: Floats) -> Complex64s:
    """[subband, layer, port]: each layer's g·A⁻¹, times its price.

    `steered` is G·B⁻¹, where B is A without the station's own layers. The identity
    a·G·(B + Gᴴ·a·G)⁻¹ = (G·B⁻¹·Gᴴ + 1/a)⁻¹·G·B⁻¹ leaves a small matrix to invert. Over μ, a layer's
    w·s/(1 + s) is about its share of the power.
    """
    prices = np.maximum(powers, 1e-9) / (layers.interference + layers.error * (1 - powers))
    ridges = (1 + np.vecdot(prices, layers.error)[:, None]) / prices
    gram = times(steered, layers.rows, of_adjoint=True)
    return times(inverses(gram, np.ones(len(ridges)), ridges), steered)


def around(layers: Layers, own_directions: Complex64s, others: Complex64s) -> Complex64s:
    """g·A⁻¹ for rows that are not among the layers, from their g·B⁻¹."""
    return others - times(times(others, layers.rows, of_adjoint=True), own_directions)


def beam_powers(beams: Complex64s) -> Floats:
    return np.asarray(np.vecdot(beams, beams).real, float)


@vectorised
def _conjugate_to_unit(rows: Float32s) -> None:
    for row in rows:
        power = 1e-300
        for k in range(len(row)):
            power += np.float64(row[k]) ** 2
        scale = 1 / np.sqrt(power)
        for k in range(len(row)):
            row[k] *= -scale if k % 2 else scale


def beams_along(rows: Complex64s) -> Complex64s:
    """gᴴ/|g| for each row g."""
    beams = np.array(rows, np.complex64, order="C")
    _conjugate_to_unit(beams.reshape(-1, beams.shape[-1]).view(np.float32))
    return beams


def scaled(beams: Complex64s, power_factors: Floats) -> Complex64s:
    amplitudes = np.sqrt(power_factors).astype(np.float32)[..., None]
    return np.asarray((beams.view(np.float32) * amplitudes).view(np.complex64))


@vectorised
def _predict(
    arriving: Complex64s,
    powers: Floats,
    mobile: Ints,
    error: Floats,
    signal: Floats,
    interference: Floats,
) -> None:
    subbands, layers, _ = arriving.shape
    for f, own in np.ndindex(subbands, layers):
        for other in range(layers):
            power = np.float64(arriving[f, own, other].real) ** 2
            power += np.float64(arriving[f, own, other].imag) ** 2
            if other == own:
                signal[f, own] = power
            # A mobile's receiver parts its own layers, however they were spoilt on the way.
            elif mobile[f, other] != mobile[f, own]:
                interference[f, own] += power + error[f, own] * powers[f, other]


def predicted(layers: Layers, beams: Complex64s) -> tuple[Floats, Floats]:
    """[subband, layer]: each layer's signal, and all its interference with the noise."""
    if beams.shape != layers.rows.shape:
        raise ValueError(f"the beams have the shape {beams.shape}, and need {layers.rows.shape}")
    arriving = times(layers.rows, beams.conj(), of_adjoint=True)
    signal = np.empty(layers.used.shape)
    interference = layers.interference.astype(float)
    _predict(arriving, beam_powers(beams), layers.mobile, layers.error, signal, interference)
    return signal, interference
