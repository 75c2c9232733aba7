"""What lets the compiler vectorise the inner loops."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from .arrays import Floats

# Lets sums and minima be reordered, yet keeps infinity, which marks an unreachable state.
VECTORISE = {"nnan", "nsz", "reassoc", "contract"}


def _lesser(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered("<", *values, flags=flags), *values, flags=flags)

    return numba.float64(numba.float64, numba.float64), generate


def _suffix_means_of_four(context: Any, values: Any, at: Any, total: Any, count: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, at, total, count, out = arguments
        four, index = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
        zeros = ir.Constant(four, [0.0] * 4)

        def address(kind: Any, array: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [at]), four.as_pointer())

        def pick(vector: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(vector, zeros, ir.Constant(ir.VectorType(index, 4), lanes))

        def spread(number: Any) -> Any:
            return pick(builder.insert_element(zeros, number, index(0)), [0] * 4)

        sums = builder.load(address(signature.args[0], values), align=8, typ=four)
        sums = builder.fadd(sums, pick(sums, [1, 4, 3, 4]))
        sums = builder.fadd(sums, pick(sums, [2, 2, 4, 4]))
        counts = builder.fadd(spread(count), ir.Constant(four, [4.0, 3.0, 2.0, 1.0]))
        means = builder.fdiv(builder.fadd(sums, spread(total)), counts)
        builder.store(means, address(signature.args[4], out), align=8)
        return builder.fadd(total, builder.extract_element(sums, index(0)))

    return numba.float64(values, numba.int64, numba.float64, numba.float64, out), generate


#: min(a, b) for kernels. A running minimum by the built-in stays scalar, and is four times slower.
lesser = cast(Callable[[float, float], float], intrinsic(_lesser))

#: (values, at, total, count, out), with contiguous arrays. Given the `total` of the `count` values from
#: at + 4 on, sets out[i] to the mean of the values from i on, for the four i from `at`, and returns
#: the new total. No compiler vectorises a running sum by itself.
suffix_means_of_four = cast(
    Callable[[Floats, int, float, float, Floats], float], intrinsic(_suffix_means_of_four)
)
