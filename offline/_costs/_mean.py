"""Squared distance to the segment's mean (I-CM in Truong, Oudre and Vayatis)."""

import numpy as np

from hinkley._core.jit import kernel
from hinkley.offline._arrays import Floats, Indices, prefix_sums
from hinkley.offline._costs._base import Cost
from hinkley.offline._options import Options
from hinkley.offline._progress import Progress
from hinkley.offline._simd import VECTORISE

_TILE = 512


class MeanCost(Cost):
    screenable = True

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self.settings = {}
        self._sums = prefix_sums(signal)
        self._squares = prefix_sums(np.einsum("ij,ij->i", signal, signal))

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        fill_scatter(self._sums, self._squares, starts, ends, out)

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 0.4 + 0.25 * n_channels, 0


@kernel(fastmath=VECTORISE)
def fill_scatter(sums: Floats, squares: Floats, starts: Indices, ends: Indices, out: Floats) -> None:
    """Σ‖x‖² − ‖Σx‖²/n from prefix sums, a tile of starts at a time so that they stay in the cache."""
    channels = sums.shape[1]
    sums_at = np.empty((channels, _TILE))
    squares_at, place, norm = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for low in range(0, len(starts), _TILE):
        width = min(_TILE, len(starts) - low)
        for i in range(width):
            start = starts[low + i]
            place[i], squares_at[i] = start, squares[start]
            for c in range(channels):
                sums_at[c, i] = sums[start, c]
        for j in range(len(ends)):
            end = ends[j]
            if end <= starts[low]:
                continue
            for i in range(width):
                norm[i] = 0.0
            for c in range(channels - 1):
                total = sums[end, c]
                for i in range(width):
                    norm[i] += (total - sums_at[c, i]) ** 2
            row, last, total, square = (
                out[j, low:],
                sums_at[channels - 1],
                sums[end, channels - 1],
                squares[end],
            )
            for i in range(width):
                explained = (norm[i] + (total - last[i]) ** 2) / max(end - place[i], 1.0)
                row[i] = square - squares_at[i] - explained
