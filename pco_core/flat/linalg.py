"""Null spaces, eigenmodes and zero-forcing on small matrices, with no allocation and no LAPACK.

A matrix is the leading rows, and the leading `width` columns, of a larger scratch array.
"""

import math

from pco_core.flat.stream_slots import slots
from pco_core.kernel import Complexes, Ints, inlined, kernel

NEGLIGIBLE = 1e-20
"""A vector with less than this share of the energy it is compared with is rounding noise."""
_ORTHOGONAL = 1e-28
_MAX_SWEEPS = 30


@kernel
def abs2(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def scaled(factor: float, value: complex) -> complex:
    """Numba would make the factor complex, and take three times the work."""
    return complex(factor * value.real, factor * value.imag)


@inlined
def energy(rows: Complexes, row: int, width: int) -> float:
    total = 0.0
    for column in range(width):
        total += abs2(rows[row, column])
    return total


@inlined
def _inner(rows: Complexes, left: int, right: int, width: int) -> complex:
    total = 0j
    for column in range(width):
        total += rows[left, column].conjugate() * rows[right, column]
    return total


@inlined
def _write_unit(rows: Complexes, source: int, target: int, width: int, row_energy: float) -> None:
    scale = 1.0 / math.sqrt(row_energy)
    for column in range(width):
        value = rows[source, column]
        rows[target, column] = complex(value.real * scale, value.imag * scale)


@inlined
def _remove_span(rows: Complexes, row: int, rank: int, width: int, row_energy: float) -> float:
    """Project a row off the first `rank` rows, which are orthonormal; return the energy left."""
    if rank == 0:
        return row_energy
    left = row_energy
    for _ in range(2):
        for basis in range(rank):
            overlap = _inner(rows, basis, row, width)
            for column in range(width):
                rows[row, column] -= overlap * rows[basis, column]
        left = energy(rows, row, width)
        # Only heavy cancellation spoils orthogonality, and a second pass restores it.
        if left > 1e-4 * row_energy:
            break
    return left


@inlined
def _orthonormalise(rows: Complexes, count: int, width: int, floor: float) -> int:
    """Gram–Schmidt in place, skipping rows that are dependent or under `floor`; return the rank."""
    rank = 0
    for row in range(count):
        before = energy(rows, row, width)
        left = _remove_span(rows, row, rank, width, before)
        if left > max(floor, NEGLIGIBLE * before):
            _write_unit(rows, row, rank, width, left)
            rank += 1
    return rank


@inlined
def _rotate_apart(rows: Complexes, upper: int, lower: int, width: int) -> bool:
    """One Jacobi rotation that makes two rows orthogonal, stronger first. False if they were."""
    upper_energy, lower_energy = energy(rows, upper, width), energy(rows, lower, width)
    overlap = _inner(rows, lower, upper, width)
    coupling = abs2(overlap)
    if coupling <= _ORTHOGONAL * upper_energy * lower_energy and upper_energy >= lower_energy:
        return False
    # (keep, mix) is the dominant eigenvector of the pair's Gram matrix, in the form of the two
    # that does not cancel.
    half_gap = 0.5 * (upper_energy - lower_energy)
    reach = complex(abs(half_gap) + math.sqrt(half_gap * half_gap + coupling))
    keep, mix = (reach, overlap) if half_gap >= 0 else (overlap.conjugate(), reach)
    scale = 1.0 / math.sqrt(abs2(reach) + coupling)
    keep, mix = keep * scale, mix * scale
    for column in range(width):
        first, second = rows[upper, column], rows[lower, column]
        rows[upper, column] = keep * first + mix * second
        rows[lower, column] = keep.conjugate() * second - mix.conjugate() * first
    return True


@kernel
def eigenmodes(rows: Complexes, nulls: int, own: int, wanted: int, width: int) -> None:
    """The right singular vectors of a matrix, within the null space of another.

    The first `nulls` rows are to be nulled and the next `own` rows are the matrix. The first
    `wanted` of those become its conjugated unit singular vectors, strongest first, and zero past
    its rank.
    """
    rank = _orthonormalise(rows, nulls, width, 0.0)
    end = nulls + own
    floor = 0.0
    for row in range(nulls, end):
        before = energy(rows, row, width)
        floor += NEGLIGIBLE * before
        _remove_span(rows, row, rank, width, before)
    # One rotation is exact for two rows.
    for _ in range(1 if own <= 2 else _MAX_SWEEPS):
        rotated = False
        for upper in range(nulls, end):
            for lower in range(upper + 1, end):
                if energy(rows, lower, width) > floor:
                    rotated |= _rotate_apart(rows, upper, lower, width)
        if not rotated:
            break
    for row in range(nulls, nulls + wanted):
        strength = energy(rows, row, width)
        _write_unit(rows, row, row, width, strength if strength > floor else math.inf)


@inlined
def _zero_force(
    split: Ints, cell: int, slot: int, arrivals: Complexes, rows: Complexes, width: int
) -> float:
    count = 0
    floor = 0.0
    for other in range(len(split)):
        _, nulled_end, end = slots(split, other)
        for other_slot in range(0 if other == cell else nulled_end, end):
            if other != cell or other_slot != slot:
                for rx in range(width):
                    rows[count, rx] = arrivals[other, other_slot, rx]
                floor += NEGLIGIBLE * energy(rows, count, width)
                count += 1
    for rx in range(width):
        rows[count, rx] = arrivals[cell, slot, rx]
    before = energy(rows, count, width)
    floor += NEGLIGIBLE * before
    gain = _remove_span(rows, count, _orthonormalise(rows, count, width, floor), width, before)
    separable = gain > floor
    _write_unit(rows, count, 0, width, gain if separable else math.inf)
    return gain if separable else 0.0


@kernel
def decorrelate(split: Ints, cell: int, slot: int, arrivals: Complexes, rows: Complexes) -> float:
    """Zero-force one stream against its cell's others and every leaking stream; return its gain.

    `arrivals` is [cell, slot, rx]: how each unit beam reaches this cell's mobile. The unit
    decorrelator u is left in `rows[0]`, and is zero for a stream that cannot be separated.
    """
    width = arrivals.shape[2]
    if width == 2:
        # The same code, but with the usual size known the compiler unrolls its loops.
        return _zero_force(split, cell, slot, arrivals, rows, 2)
    return _zero_force(split, cell, slot, arrivals, rows, width)


@kernel
def spectral_efficiency(sinr: float) -> float:
    """Shannon's log2(1 + SINR), in bit/s/Hz."""
    return math.log2(1.0 + sinr)


@kernel
def cholesky(matrix: Complexes, size: int) -> float:
    """Replace a positive definite matrix's lower triangle by L of L·Lᴴ; return ln det."""
    log_determinant = 0.0
    for column in range(size):
        pivot = matrix[column, column].real
        pivot = max(pivot - energy(matrix, column, column), NEGLIGIBLE * pivot)
        log_determinant += math.log(pivot)
        root = math.sqrt(pivot)
        matrix[column, column] = root
        for row in range(column + 1, size):
            rest = matrix[row, column] - _inner(matrix, column, row, column)
            matrix[row, column] = scaled(1.0 / root, rest)
    return log_determinant


@inlined
def whiten(factor: Complexes, vectors: Complexes, row: int, size: int) -> None:
    """Replace a row x by L⁻¹·x, where `factor` holds L."""
    for index in range(size):
        rest = vectors[row, index]
        for column in range(index):
            rest -= factor[index, column] * vectors[row, column]
        vectors[row, index] = scaled(1.0 / factor[index, index].real, rest)


@inlined
def add_outer(matrix: Complexes, weight: float, vector: Complexes, size: int) -> None:
    """Add weight·x·xᴴ to the lower triangle."""
    for row in range(size):
        left = scaled(weight, vector[row])
        for column in range(row + 1 if left else 0):
            matrix[row, column] += left * vector[column].conjugate()


@inlined
def copy_matrix(source: Complexes, target: Complexes) -> None:
    for row in range(len(source)):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
