"""The MMSE receiver with interference rejection.

With the interference and noise R = L·Lᴴ and the signal S, let W = L⁻¹·S. Layer l then has the
SINR 1/[(1 + Wᴴ·W)⁻¹]_ll − 1.
"""

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Floats, Ints, kernel


@kernel
def _mmse(
    signals: Complex64s, factors: Complex64s, layers: Ints, work: Complexes, sinrs: Floats
) -> None:
    rx, white, gram = signals.shape[2], work[0], work[1]
    for row in range(len(signals)):
        count = layers[row]
        for layer in range(count):
            for i in range(rx):
                rest = np.complex128(signals[row, layer, i])
                for j in range(i):
                    rest -= factors[row, i, j] * white[layer, j]
                white[layer, i] = rest * (1 / factors[row, i, i].real)
            for other in range(layer + 1):
                total = 1.0 * (other == layer) + 0j
                for i in range(rx):
                    total += white[layer, i].conjugate() * white[other, i]
                gram[layer, other], gram[other, layer] = total, total.conjugate()
        # Gauss–Jordan inversion, in place.
        for pivot in range(count):
            scale = 1 / gram[pivot, pivot].real
            gram[pivot, pivot] = 1
            for j in range(count):
                gram[pivot, j] *= scale
            for i in range(count):
                if i != pivot:
                    factor, gram[i, pivot] = gram[i, pivot], 0
                    for j in range(count):
                        gram[i, j] -= factor * gram[pivot, j]
        for layer in range(count):
            sinrs[row, layer] = max(1 / gram[layer, layer].real - 1, 0.0)


def layer_sinrs(signals: bytes, interference: bytes, layers: Ints, rx: int) -> Floats:
    """[a grant's subband, layer], from a `Reception`. `layers` is by the first axis too."""
    arrays = (
        np.frombuffer(raw, np.complex64).reshape(-1, rx, rx) for raw in (signals, interference)
    )
    sinrs = np.zeros((len(layers), rx))
    _mmse(next(arrays), next(arrays), layers, np.zeros((2, rx, rx), complex), sinrs)
    return sinrs
