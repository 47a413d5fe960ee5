"""Products and inverses of small complex matrices, for kernels.

A slot needs tens of thousands of them, and BLAS and LAPACK take longer to start one than to do it.
"""

from typing import Any, NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Complexes, Floats, Intrinsic, vectorised


class _Tile(NamedTuple):
    """The part of a product whose sums stay in vector registers."""

    rows: int
    columns: int
    may_overhang: bool = True
    """Then it is masked, which is free only with AVX-512."""


def _tile(code: Any, arrays: list[Any], corner: tuple[Any, Any], tile: _Tile) -> None:
    """LLVM code for one tile of a product. Numba cannot say this.

    b's real and imaginary parts lie side by side. Each row sums Re(a)·b and Im(a)·b, and in the end
    swaps the parts of the second, to multiply it by j. Rows past the last repeat it.
    It is a kernel, and long, since each machine instruction takes a line or two.
    """
    from llvmlite import ir
    from numba.core import cgutils

    a, b, out = arrays
    lanes = range(2 * tile.columns)
    vector = ir.VectorType(ir.FloatType(), len(lanes))
    top, left = corner
    height, width = cgutils.unpack_tuple(code, out.shape)
    index = top.type
    whole = ir.IntType(32)

    def address(array: Any, row: Any, column: Any, kind: Any, offset: int = 0) -> Any:
        down, across = cgutils.unpack_tuple(code, array.strides)
        at = code.add(code.add(code.mul(row, down), code.mul(column, across)), index(offset))
        return code.bitcast(
            code.gep(code.bitcast(array.data, cgutils.voidptr_t), [at]), kind.as_pointer()
        )

    def least(first: Any, second: Any) -> Any:
        return code.select(code.icmp_signed("<", first, second), first, second)

    def shuffled(value: Any, order: Any) -> Any:
        return code.shuffle_vector(value, value, ir.VectorType(whole, len(lanes))(list(order)))

    def repeated(value: Any) -> Any:
        empty = ir.VectorType(value.type, len(lanes))(None)
        return shuffled(code.insert_element(empty, value, whole(0)), [0] * len(lanes))

    def call(name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [own.type for own in arguments])
        name = f"llvm.{name}.v{len(lanes)}f32" + ".p0" * name.startswith("masked")
        return code.call(cgutils.get_or_insert_function(code.module, kind, name), arguments)

    # The mask is made from bits, since a comparison would be repeated inside the loop.
    parts = least(code.shl(code.sub(width, left), index(1)), index(len(lanes)))
    bits = code.trunc(code.sub(code.shl(index(1), parts), index(1)), ir.IntType(len(lanes)))
    bits = bits if tile.may_overhang else bits.type(-1)
    inside = code.bitcast(bits, ir.VectorType(ir.IntType(1), len(lanes)))
    rows = [least(code.add(top, index(k)), code.sub(height, index(1))) for k in range(tile.rows)]
    sums = [[cgutils.alloca_once_value(code, vector(None)) for _ in "ri"] for _ in rows]
    with cgutils.for_range(code, code.extract_value(b.shape, 0)) as loop:
        start = address(b, loop.index, left, vector)
        entries = call("masked.load", vector, start, whole(4), inside, vector(None))
        for row, pair in zip(rows, sums, strict=True):
            for part, total in enumerate(pair):
                factor = repeated(code.load(address(a, row, loop.index, vector.element, 4 * part)))
                code.store(call("fmuladd", vector, factor, entries, code.load(total)), total)
    signs = vector([1.0 if lane % 2 else -1.0 for lane in lanes])
    for row, (real, imaginary) in zip(rows, sums, strict=True):
        swapped = shuffled(code.load(imaginary), [lane ^ 1 for lane in lanes])
        value = call("fmuladd", vector, swapped, signs, code.load(real))
        call(
            "masked.store", ir.VoidType(), value, address(out, row, left, vector), whole(4), inside
        )


def _multiply(_: Any, a: Any, b: Any, out: Any) -> Any:
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, code: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        arrays = [context.make_array(kind)(context, code, value) for kind, value in pairs]
        height, width = cgutils.unpack_tuple(code, arrays[2].shape)
        index = height.type
        # Wide tiles go as far as they pay, and narrow ones take the last columns.
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            wide, narrow = _Tile(4, 16), _Tile(4, 8)
            middle = code.and_(code.add(width, index(7)), index(-16))
        else:
            wide, narrow = _Tile(2, 8, may_overhang=False), _Tile(4, 4)
            middle = code.and_(width, index(-8))
        for start, end, tile in (index(0), middle, wide), (middle, width, narrow):
            with (
                cgutils.for_range_slice(code, start, end, index(tile.columns)) as (left, _),
                cgutils.for_range_slice(code, index(0), height, index(tile.rows)) as (top, _),
            ):
                _tile(code, arrays, (top, left), tile)
        return context.get_dummy_value()

    return types.void(a, b, out), generate


def _multiply_uncompiled(a: Any, b: Any, out: Any) -> None:
    out[...] = a @ b


multiply = Intrinsic(_multiply, _multiply_uncompiled)
"""`multiply(a, b, out)` sets out = a·b, in complex64. The rows of b and out must have no gaps."""


@vectorised
def adjoint(matrix: Complex64s, out: Complex64s) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[j, i] = matrix[i, j].conjugate()


@vectorised
def _products(a: Complex64s, b: Complex64s, spare: Complex64s, out: Complex64s) -> None:
    for k in range(len(out)):
        if len(spare):
            adjoint(b[k], spare)
        multiply(a[k], spare if len(spare) else b[k], out[k])


def times(a: Complex64s, b: Complex64s, of_adjoint: bool = False) -> Complex64s:
    """a·b or a·bᴴ, for each matrix of two stacks."""
    a, b = np.ascontiguousarray(a, np.complex64), np.ascontiguousarray(b, np.complex64)
    inner, columns = b.shape[:0:-1] if of_adjoint else b.shape[1:]
    if a.shape[::2] != (len(b), inner):
        raise ValueError(f"cannot multiply matrices of the shapes {a.shape} and {b.shape}")
    out = np.empty((len(a), a.shape[1], columns), np.complex64)
    _products(a, b, np.empty((inner if of_adjoint else 0, columns), np.complex64), out)
    return out


@vectorised
def invert(matrix: Complexes, size: int, spare: Complexes) -> None:
    """In place, by Gauss and Jordan: the first rows and columns of a positive definite matrix.

    `spare` takes the pivot's row, and j times that. The inner loop is then real, and is vectorised.
    """
    parts = matrix.view(np.float64)
    row, turned = spare[0].view(np.float64), spare[1].view(np.float64)
    for pivot in range(size):
        scale = 1 / matrix[pivot, pivot].real
        for j in range(size):
            real, imaginary = scale * matrix[pivot, j].real, scale * matrix[pivot, j].imag
            spare[0, j], spare[1, j] = complex(real, imaginary), complex(-imaginary, real)
        for i in range(size):
            factor = matrix[i, pivot]
            for k in range(2 * size):
                parts[i, k] -= factor.real * row[k] + factor.imag * turned[k]
            matrix[i, pivot] = complex(-scale * factor.real, -scale * factor.imag)
        for j in range(size):
            matrix[pivot, j] = spare[0, j]
        matrix[pivot, pivot] = scale


@vectorised
def _inverses(
    matrices: Complex64s, factors: Floats, ridges: Floats, work: Complexes, out: Complex64s
) -> None:
    size = matrices.shape[1]
    for k in range(len(matrices)):
        for i in range(size):
            for j in range(size):
                work[i, j] = complex(
                    factors[k] * matrices[k, i, j].real, factors[k] * matrices[k, i, j].imag
                )
            work[i, i] += ridges[k, i]
        invert(work, size, work[size:])
        for i in range(size):
            for j in range(size):
                out[k, i, j] = work[i, j]


def inverses(matrices: Complex64s, factors: Floats, ridges: Floats) -> Complex64s:
    """(factor·M + diag(ridge))⁻¹ for each M of a stack, worked out in double precision."""
    count, size, _ = matrices.shape
    out = np.empty((count, size, size), np.complex64)
    _inverses(matrices, factors, ridges, np.empty((size + 2, size), complex), out)
    return out


@vectorised
def _covariances(rows: Complex64s, conjugate: Complex64s, out: Complex64s) -> None:
    count, size = conjugate.shape
    for k in range(len(rows)):
        source, target = rows[k].reshape(-1), conjugate.reshape(-1)
        for index in range(count * size):
            target[index] = source[index].conjugate()
        for left in range(0, size, 8):
            multiply(
                conjugate.T[left:], rows[k, :, left : left + 8], out[k, left:, left : left + 8]
            )
        for i in range(size):
            for j in range(i // 8 * 8):
                out[k, j, i] = out[k, i, j].conjugate()


def covariances(rows: Complex64s) -> Complex64s:
    """Σ gᴴ·g over the rows of each matrix of a stack. Half of it follows from the other half."""
    out = np.empty((len(rows), rows.shape[2], rows.shape[2]), np.complex64)
    rows = np.ascontiguousarray(rows, np.complex64)
    _covariances(rows, np.empty(rows.shape[1:], np.complex64), out)
    return out
