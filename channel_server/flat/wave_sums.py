"""The waves of four of a link's entries, summed side by side in vector instructions.

This is the largest part of a frame with moving mobiles. The compiler will not do it by itself, and
each sum must keep its order, and so its rounding.
"""

from typing import Any

from pco_core.kernel import Intrinsic

WAVES, LANES = 16, 4


def plain_wave_sums(starts: Any, turns: Any, first_set: int) -> tuple[complex, ...]:
    """Σ over the waves of start·turn, for each lane. Both arrays are contiguous.

    Args:
        starts: [wave, real or imaginary part, lane], in single precision.
        turns: [wave, real or imaginary part, set]. Lane k has the set `first_set` + k.
    """
    return tuple(
        sum(
            complex(*starts[wave, :, lane]) * complex(*turns[wave, :, first_set + lane])
            for wave in range(WAVES)
        )
        for lane in range(LANES)
    )


def _wave_sums(_: Any, starts: Any, turns: Any, first_set: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = zip((starts, turns), values, strict=False)
        start_array, turn_array = (context.make_array(k)(context, builder, v) for k, v in arrays)
        sets = builder.extract_value(turn_array.shape, 2)
        doubles = ir.VectorType(ir.DoubleType(), LANES)

        def lanes(array: Any, place: Any) -> Any:
            first = builder.gep(array.data, [place])
            kind = ir.VectorType(array.data.type.pointee, LANES)
            return builder.load(builder.bitcast(first, kind.as_pointer()), align=4)

        def start(row: int) -> Any:
            return builder.fpext(lanes(start_array, sets.type(row * LANES)), doubles)

        def turn(row: int) -> Any:
            return lanes(turn_array, builder.add(builder.mul(sets, sets.type(row)), values[2]))

        real = imaginary = doubles([0.0] * LANES)
        for row in range(0, 2 * WAVES, 2):
            a, b, c, d = start(row), start(row + 1), turn(row), turn(row + 1)
            ac, bd, ad, bc = (builder.fmul(*pair) for pair in ((a, c), (b, d), (a, d), (b, c)))
            real = builder.fadd(real, builder.fsub(ac, bd))
            imaginary = builder.fadd(imaginary, builder.fadd(ad, bc))

        def sum_in(lane: int) -> Any:
            number = context.make_complex(builder, types.complex128)
            number.real = builder.extract_element(real, sets.type(lane))
            number.imag = builder.extract_element(imaginary, sets.type(lane))
            return number._getvalue()

        return context.make_tuple(builder, signature.return_type, [*map(sum_in, range(LANES))])

    return types.UniTuple(types.complex128, LANES)(starts, turns, types.int64), generate


wave_sums = Intrinsic(_wave_sums, plain_wave_sums)
