"""The two inner loops of the rbf cost, written in vectors.

The compiler vectorises neither a call to exp nor a running sum, and leaves the processor waiting on one long
chain of operations where several could overlap.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from .._numerics.arrays import Floats

LANES = 16
# 2^f on [−½, ½], with a relative error below 3e-12. It is exact at 0, so that equal points cost nothing.
_EXP2 = [1.0, *Chebyshev.interpolate(np.exp2, 8, (-0.5, 0.5)).convert(kind=Polynomial).coef[1:].tolist()]
# Adding this rounds x to a whole n, and leaves the exponent field of 2·2ⁿ in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1024
_FLAGS = "contract", "nnan", "nsz"


class _Vectors:
    """Emits operations on LANES doubles. A Python number stands for itself in every lane."""

    def __init__(self, builder: Any) -> None:
        self.builder, self.type = builder, ir.VectorType(ir.DoubleType(), LANES)

    def of(self, value: Any) -> Any:
        return ir.Constant(self.type, [value] * LANES) if isinstance(value, float) else value

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(self.of(a), self.of(b), flags=_FLAGS)

    def subtract(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(self.of(a), self.of(b), flags=_FLAGS)

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(self.of(a), self.of(b), flags=_FLAGS)

    def pick(self, vector: Any, lanes: list[int]) -> Any:
        """Lane number LANES holds zero."""
        order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
        return self.builder.shuffle_vector(vector, self.of(0.0), order)

    def spread(self, number: Any) -> Any:
        return self.pick(self.builder.insert_element(self.of(0.0), number, ir.IntType(32)(0)), [0] * LANES)

    def load(self, row: Any, at: Any) -> Any:
        return self.builder.load(self._address(row, at), align=8, typ=self.type)

    def store(self, value: Any, row: Any, at: Any) -> None:
        self.builder.store(value, self._address(row, at), align=8)

    def _address(self, row: Any, at: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [at]), self.type.as_pointer())

    @contextmanager
    def backwards(self, blocks: Any) -> Iterator[Any]:
        """A loop over the first index of each block of lanes, from the last block to the first."""
        builder = self.builder
        with cgutils.for_range(builder, blocks) as loop:
            yield builder.mul(
                builder.sub(builder.sub(blocks, loop.index), blocks.type(1)), blocks.type(LANES)
            )

    def polynomial(self, coefficients: list[float], x: Any) -> Any:
        value = coefficients[-1]
        for coefficient in coefficients[-2::-1]:
            value = self.add(self.multiply(value, x), coefficient)
        return value

    def twice_exp2_of_minus(self, x: Any) -> Any:
        builder, most, whole = self.builder, self.of(1000.0), ir.VectorType(ir.IntType(64), LANES)
        x = builder.select(builder.fcmp_ordered("<", x, most, flags=_FLAGS[1:]), x, most, flags=_FLAGS[1:])
        rounded = self.subtract(_ROUNDER, x)
        fraction = self.subtract(self.subtract(_ROUNDER, rounded), x)
        # Even and odd powers apart: two short chains of operations overlap.
        square = self.multiply(fraction, fraction)
        even, odd = self.polynomial(_EXP2[::2], square), self.polynomial(_EXP2[1::2], square)
        power = builder.shl(builder.bitcast(rounded, whole), ir.Constant(whole, [52] * LANES))
        return self.multiply(self.add(self.multiply(odd, fraction), even), builder.bitcast(power, self.type))


def _unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each array replaced by the address of its data."""
    return [
        context.make_array(kind)(context, builder, value).data
        if isinstance(kind, numba.types.Array)
        else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _add_point(context: Any, xs: Any, ys: Any, rest: Any, new: Any, blocks: Any, sums: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors, (xs, ys, rest, new, blocks, sums) = (
            _Vectors(builder),
            _unpack(context, builder, signature, arguments),
        )
        point = [(row, vectors.spread(builder.load(builder.gep(row, [new])))) for row in (xs, ys)]
        with vectors.backwards(blocks) as at:
            distance = vectors.load(rest, at)
            for row, value in point:
                gap = vectors.subtract(vectors.load(row, at), value)
                distance = vectors.add(vectors.multiply(gap, gap), distance)
            term = vectors.subtract(2.0, vectors.twice_exp2_of_minus(distance))
            vectors.store(vectors.add(vectors.load(sums, at), term), sums, at)
        return context.get_dummy_value()

    return numba.none(xs, ys, rest, numba.int64, numba.int64, sums), generate


def _suffix_shares(context: Any, values: Any, shares: Any, blocks: Any, total: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors, (values, shares, blocks, total, out) = (
            _Vectors(builder),
            _unpack(context, builder, signature, arguments),
        )
        carry = cgutils.alloca_once_value(builder, vectors.spread(total))
        with vectors.backwards(blocks) as at:
            sums = vectors.load(values, at)
            # In ever longer groups, each lane of the first half takes in the total of the second.
            for half in (1 << k for k in range(LANES.bit_length() - 1)):
                lanes = [LANES if i & half else (i // half + 1) * half for i in range(LANES)]
                sums = vectors.add(sums, vectors.pick(sums, lanes))
            sums = vectors.add(sums, builder.load(carry))
            builder.store(vectors.pick(sums, [0] * LANES), carry)
            vectors.store(vectors.multiply(sums, vectors.load(shares, at)), out, at)
        return context.get_dummy_value()

    return numba.none(values, shares, numba.int64, numba.float64, out), generate


# Both take contiguous arrays, and work on their first blocks·LANES entries.

#: (xs, ys, rest, new, blocks, sums). Adds 2 − 2·2^(−d²) to each sum, where d² is the squared distance to the
#: point `new` in xs and ys, plus `rest`.
add_point = cast(Callable[[Floats, Floats, Floats, int, int, Floats], None], intrinsic(_add_point))

#: (values, shares, blocks, total, out). Sets out[i] to shares[i] times the sum of the values from i on, given
#: the `total` of those after the last block.
suffix_shares = cast(Callable[[Floats, Floats, int, float, Floats], None], intrinsic(_suffix_shares))
