"""n·log(variance) in each channel: twice the negative Gaussian log-likelihood, up to a constant."""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE, add_logs, lesser
from .._options import Options
from .._progress import Progress
from .base import Cost

# Variances are multiplied in groups and logged once; a group this small cannot overflow.
_GROUP = 8
_TILE = 256


class GaussianCost(Cost):
    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self.settings, self._progress = {}, progress
        signal, self._floors, self._log_scale = unit_variance(signal)
        self._sums, self._squares = prefix_sums(signal), prefix_sums(signal**2)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        for rows in self._progress.slices(len(ends), len(starts) * (3 + len(self._floors))):
            _fill(self._sums, self._squares, self._floors, self._log_scale, starts, ends[rows], out[rows])

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 10

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 2.5 + 0.6 * n_channels, 0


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
    channels = len(floors)
    at = np.empty((2 * channels + 4, _TILE))
    place, sizes, shares, product = at[-1], at[-2], at[-3], at[-4]
    for low in range(0, len(starts), _TILE):
        width = min(_TILE, len(starts) - low)
        for i in range(width):
            start = starts[low + i]
            place[i] = start
            for c in range(channels):
                at[2 * c, i], at[2 * c + 1, i] = sums[start, c], squares[start, c]
        for j in range(len(ends)):
            end, row = ends[j], out[j, low:]
            for i in range(width):
                n = -lesser(place[i] - end, -1.0)
                sizes[i], shares[i], row[i] = n, 1 / n, n * log_scale
            for c in range(channels):
                total, square, floor = sums[end, c], squares[end, c], floors[c]
                for i in range(width):
                    mean = (total - at[2 * c, i]) * shares[i]
                    variance = floor - lesser(mean * mean - (square - at[2 * c + 1, i]) * shares[i], 0.0)
                    product[i] = product[i] * variance if c % _GROUP else variance
                if c % _GROUP == _GROUP - 1 or c == channels - 1:
                    add_logs(product, sizes, width, row)
