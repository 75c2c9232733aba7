"""What lets the compiler vectorise the inner loops."""

import math
from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from numba.extending import intrinsic

from ..._core.jit import kernel
from .arrays import Floats

# Lets sums and minima be reordered, yet keeps infinity, which marks an unreachable state.
VECTORISE = {"nnan", "nsz", "reassoc", "contract"}
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = math.log(2)


def _lesser(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered("<", *values, flags=flags), *values, flags=flags)

    return numba.float64(numba.float64, numba.float64), generate


#: min(a, b) for kernels. A running minimum by the built-in stays scalar, and is four times slower.
lesser = cast(Callable[[float, float], float], intrinsic(_lesser))


@kernel(fastmath=VECTORISE)
def least_sum(before: Floats, costs: Floats, count: int) -> float:
    least = np.inf
    for i in range(count):
        least = lesser(least, before[i] + costs[i])
    return least


@kernel(fastmath={"contract"})
def add_logs(values: Floats, weights: Floats, count: int, out: Floats) -> None:
    """out += weights·log(values), to 1e-15, in plain arithmetic: a call to log does not vectorise."""
    for i in range(count):
        bits = np.float64(values[i]).view(np.int64)
        power = (bits - _ROOT_HALF_BITS) >> 52
        # With m in [√½, √2), log m = 2 artanh((m − 1)/(m + 1)), whose series is short.
        m = np.int64(bits - (power << 52)).view(np.float64)
        s = (m - 1) / (m + 1)
        q = s * s
        early = 2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7)))
        late = 2 / 9 + q * (2 / 11 + q * (2 / 13 + q * (2 / 15 + q * (2 / 17))))
        out[i] += weights[i] * (np.int32(power) * _LOG_2 + s * (early + (q * q) * (q * q) * late))


@kernel()
def where_sum(least: float, before: Floats, costs: Floats, count: int, guess: int) -> int:
    """Finding the least sum vectorises, and finding its place does not; but that seldom moves."""
    if before[guess] + costs[guess] == least:
        return guess
    for i in range(count - 1, 0, -1):
        if before[i] + costs[i] == least:
            return i
    return 0
