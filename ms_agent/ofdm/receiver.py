"""The MMSE receiver with interference rejection.

With the interference and noise R = L·Lᴴ and the signal S, let W = L⁻¹·S. Layer l then has the
SINR 1/[(1 + Wᴴ·W)⁻¹]_ll − 1.
"""

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Floats, Ints, vectorised
from pco_core.ofdm.matrices import invert


@vectorised
def _whiten(signal: Complex64s, factor: Complex64s, white: Complexes) -> None:
    """Solve L·w = s, by forward substitution."""
    for i in range(len(signal)):
        rest = np.complex128(signal[i])
        for j in range(i):
            rest -= factor[i, j] * white[j]
        white[i] = rest * (1 / factor[i, i].real)


@vectorised
def _gram_entry(white: Complexes, layer: int, other: int) -> complex:
    """Of 1 + Wᴴ·W."""
    total = 1.0 * (other == layer) + 0j
    for i in range(white.shape[1]):
        total += white[layer, i].conjugate() * white[other, i]
    return total


@vectorised
def _mmse(
    signals: Complex64s, factors: Complex64s, layers: Ints, work: Complexes, sinrs: Floats
) -> None:
    white, gram = work[0], work[1]
    for row in range(len(signals)):
        for layer in range(layers[row]):
            _whiten(signals[row, layer], factors[row], white[layer])
            for other in range(layer + 1):
                entry = _gram_entry(white, layer, other)
                gram[layer, other], gram[other, layer] = entry, entry.conjugate()
        invert(gram, layers[row], white)
        for layer in range(layers[row]):
            sinrs[row, layer] = max(1 / gram[layer, layer].real - 1, 0.0)


def layer_sinrs(signals: bytes, interference: bytes, layers: Ints, rx: int) -> Floats:
    """[a grant's subband, layer], from a `Reception`. `layers` is by the first axis too."""
    arriving = np.frombuffer(signals, np.complex64).reshape(-1, rx, rx)
    factors = np.frombuffer(interference, np.complex64).reshape(-1, rx, rx)
    sinrs = np.zeros((len(layers), rx))
    _mmse(arriving, factors, layers, np.zeros((2, rx + 1, rx), complex), sinrs)
    return sinrs
