"""State as numpy records, whose fields read as attributes both in kernels and in Python."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # One element of a structured array.
Floats = NDArray[np.floating]

TINY = 1e-150  # Stands in for zero in divisors; far below the square of any float32.

_STORED_AS: dict[Any, str] = {int: "<i8", float: "<f8", np.float32: "<f4"}


def record(**fields: Any) -> np.dtype[np.void]:
    """Each field is `int`, `float`, `np.float32` or another record; or one of those and a shape."""
    described = []
    for name, field in fields.items():
        kind, *shape = field if isinstance(field, tuple) else (field,)
        described.append((name, _STORED_AS.get(kind, kind), tuple(shape)))
    return np.dtype(described, align=True)
