"""Complex vectors, rounded to a step and packed into as few bits as each one needs.

After the step, as a float32, each vector has its depth d in four bits, and then d bits for each
real part. So a weak vector is cheap, and one that rounds to zero costs only its depth.
"""

import struct

import numpy as np
from numpy.typing import NDArray

from pco_core.kernel import Complex64s, Complexes, Float32s, kernel

_STEP = struct.Struct("<f")
_DEPTH_BITS = 4
_MOST_STEPS = 2**14 - 1
"""Either side of zero, at the greatest depth."""


@kernel
def _write(out: NDArray[np.uint8], at_bit: int, value: int, bits: int) -> int:
    shifted = value << at_bit % 8
    for k in range(3):
        out[at_bit // 8 + k] |= (shifted >> 8 * k) & 0xFF
    return at_bit + bits


@kernel
def _read(raw: NDArray[np.uint8], at_bit: int, bits: int) -> int:
    word = 0
    for k in range(min(3, len(raw) - at_bit // 8)):
        word |= int(raw[at_bit // 8 + k]) << 8 * k
    return (word >> at_bit % 8) & ((1 << bits) - 1)


@kernel
def _pack(parts: Float32s, step: float, out: NDArray[np.uint8]) -> int:
    at_bit = 0
    for vector in parts:
        largest = 0
        for part in vector:
            largest = max(largest, abs(round(part / step)))
        depth = 0
        while largest >= (1 << depth) // 2 and largest:
            depth += 1
        at_bit = _write(out, at_bit, depth, _DEPTH_BITS)
        for k in range(len(vector) if depth else 0):
            at_bit = _write(out, at_bit, round(vector[k] / step) + (1 << depth) // 2, depth)
    return at_bit


@kernel
def _unpack(raw: NDArray[np.uint8], step: float, parts: Float32s) -> int:
    at_bit = 0
    for vector in parts:
        depth = _read(raw, at_bit, _DEPTH_BITS)
        at_bit += _DEPTH_BITS
        for k in range(len(vector)):
            vector[k] = step * (_read(raw, at_bit, depth) - (1 << depth) // 2)
            at_bit += depth
    return at_bit


def _parts(vectors: Complex64s) -> Float32s:
    return vectors.reshape(-1, vectors.shape[-1]).view(np.float32)


def packed(vectors: Complex64s | Complexes, step: float) -> bytes:
    """The vectors lie along the last axis. The step grows if the largest entry needs that."""
    parts = _parts(np.ascontiguousarray(vectors, np.complex64))
    head = _STEP.pack(max(step, float(abs(parts).max(initial=0)) / _MOST_STEPS, 1e-30))
    out = np.zeros(2 * parts.size + len(parts) + 3, np.uint8)
    bits = _pack(parts, _STEP.unpack(head)[0], out)
    return head + out[: -(-bits // 8)].tobytes()


def unpacked(raw: bytes, start: int, shape: tuple[int, ...]) -> tuple[Complex64s, int]:
    """Also where they end in `raw`."""
    vectors = np.empty(shape, np.complex64)
    body = np.frombuffer(raw, np.uint8, offset=start + _STEP.size)
    bits = _unpack(body, _STEP.unpack_from(raw, start)[0], _parts(vectors))
    return vectors, start + _STEP.size + -(-bits // 8)
