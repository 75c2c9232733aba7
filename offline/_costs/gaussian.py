"""n·log(variance) in each channel: twice the negative Gaussian log-likelihood, up to a constant."""

import math

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._options import Options
from .._progress import Progress
from .base import Cost

# Variances are multiplied in groups and logged once; a group this small cannot overflow.
_GROUP = 8


class GaussianCost(Cost):
    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self.settings, self._progress = {}, progress
        signal, self._floors, self._log_scale = unit_variance(signal)
        self._sums, self._squares = prefix_sums(signal), prefix_sums(signal**2)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        for rows in self._progress.slices(len(ends), len(starts) * (10 + 2 * len(self._floors))):
            _fill(self._sums, self._squares, self._floors, self._log_scale, starts, ends[rows], out[rows])

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 10

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 10 + 2 * n_channels, 0


def unit_variance(signal: Floats) -> tuple[Floats, Floats, float]:
    """The signal at unit variance, a floor for each channel's variance, and the log variance removed.

    The floor is the rounding noise of the channel's smallest step, so that a run of equal values
    is not infinitely likely.
    """
    variances = signal.var(axis=0)
    variances[variances == 0] = 1
    signal = signal / np.sqrt(variances)
    steps = np.abs(np.diff(signal, axis=0))
    smallest = np.min(steps, axis=0, where=steps > 0, initial=1.0)
    return signal, 1e-8 + smallest**2 / 12, float(np.log(variances).sum())


@kernel(fastmath=VECTORISE)
def _fill(
    sums: Floats,
    squares: Floats,
    floors: Floats,
    log_scale: float,
    starts: Indices,
    ends: Indices,
    out: Floats,
) -> None:
    for j in range(len(ends)):
        end = ends[j]
        for i in range(len(starts)):
            start = starts[i]
            if start >= end:
                break
            share, logs, product = 1 / (end - start), log_scale, 1.0
            for c in range(len(floors)):
                mean = (sums[end, c] - sums[start, c]) * share
                product *= max((squares[end, c] - squares[start, c]) * share - mean * mean, 0.0) + floors[c]
                if c % _GROUP == _GROUP - 1 or c == len(floors) - 1:
                    logs, product = logs + math.log(product), 1.0
            out[j, i] = (end - start) * logs
