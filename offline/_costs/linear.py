"""Squared distance to the segment's least-squares straight line, in each channel."""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._options import Options
from .._progress import Progress
from .base import Cost

_TILE = 128
# A residual this small beside the squares that it was taken from is their rounding.
_ROUNDING = 1e-14


class LinearCost(Cost):
    """Σt·x grows with the square of the length, so each prefix sum is kept with its rounding error."""

    screenable = True

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self.settings, self._progress = {}, progress
        time = np.arange(len(signal), dtype=np.float64) - (len(signal) - 1) / 2
        # A row for each place: Σ‖x‖², then Σx and Σt·x of each channel.
        self._sums = np.zeros((len(signal) + 1, 2 + 4 * signal.shape[1]))
        squares = np.zeros(len(signal))
        for c, channel in enumerate(signal.T):
            rest = _without_line(channel, time)
            squares += rest**2
            self._accumulate(rest, 2 + 4 * c)
            self._accumulate(time * rest, 4 + 4 * c)
            progress()
        self._accumulate(squares, 0)

    def _accumulate(self, values: Floats, column: int) -> None:
        sums = np.cumsum(values)
        self._sums[1:, column] = sums
        self._sums[1:, column + 1] = np.cumsum(values - np.diff(sums, prepend=0))

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        for rows in self._progress.slices(len(ends), len(starts) * self._sums.shape[1] / 4):
            _fill(self._sums, starts, ends[rows], out[rows])

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 3

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 1.2 + 0.6 * n_channels, 0

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        return n_samples * (6 + 2 * n_channels)


def _without_line(channel: Floats, time: Floats) -> Floats:
    """A line through the whole channel changes no cost, and would only take up digits."""
    # A BLAS dot product would round differently for each number of threads.
    rest: Floats = channel - channel.mean() - time * (np.sum(time * channel) / (np.sum(time**2) or 1))
    return rest if np.abs(rest).max() > 1e-12 * np.abs(channel).max() else np.zeros(len(rest))


@kernel(fastmath={"contract"})
def _fill(sums: Floats, starts: Indices, ends: Indices, out: Floats) -> None:
    """Σx² − (Σx)²/n − (Σ(t − t̄)x)²/(n(n² − 1)/12), for a tile of starts at a time."""
    columns = sums.shape[1]
    at = np.empty((columns + 5, _TILE))
    place, middle, over_n, over_norm, explained = at[-1], at[-2], at[-3], at[-4], at[-5]
    for low in range(0, len(starts), _TILE):
        width = min(_TILE, len(starts) - low)
        for i in range(width):
            place[i] = starts[low + i]
            for c in range(columns):
                at[c, i] = sums[starts[low + i], c]
        for j in range(len(ends)):
            total, end, row = sums[ends[j]], np.float64(ends[j]), out[j, low:]
            for i in range(width):
                n = max(end - place[i], 1.0)
                spread = max(n * n - 1, 1.0)
                share = 1 / (n * spread)
                over_n[i], over_norm[i], explained[i] = share * spread, 12 * share, 0.0
                middle[i] = (place[i] + end - (len(sums) - 1)) / 2
            for c in range(2, columns, 4):
                x, x_error, tx, tx_error = total[c], total[c + 1], total[c + 2], total[c + 3]
                for i in range(width):
                    level = (x - at[c, i]) + (x_error - at[c + 1, i])
                    tilt = (tx - at[c + 2, i]) + (tx_error - at[c + 3, i]) - middle[i] * level
                    explained[i] += level * level * over_n[i] + tilt * tilt * over_norm[i]
            square, square_error = total[0], total[1]
            for i in range(width):
                squares = (square - at[0, i]) + (square_error - at[1, i])
                residual = squares - explained[i]
                row[i] = residual if residual > _ROUNDING * squares else 0.0
