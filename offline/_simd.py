"""What lets the compiler vectorise the inner loops."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.extending import intrinsic

# Lets sums and minima be reordered, yet keeps infinity, which marks an unreachable state.
VECTORISE = {"nnan", "nsz", "reassoc", "contract"}


def _lesser(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered("<", *values, flags=flags), *values, flags=flags)

    return numba.float64(numba.float64, numba.float64), generate


#: min(a, b) for kernels. A running minimum by the built-in stays scalar, and is four times slower.
lesser = cast(Callable[[float, float], float], intrinsic(_lesser))
