"""Array types and helpers that the segmentation modules share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]


def prefix_sums(values: Floats) -> Floats:
    """Row t holds the sum of the first t rows."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def runs(flags: Flags) -> Indices:
    """The (start, end) of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def grid(n_samples: int, step: int) -> Indices:
    """Every multiple of `step` below `n_samples`, and `n_samples` itself."""
    return np.append(np.arange(0, n_samples, step), n_samples)
