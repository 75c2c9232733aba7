"""Squared distance to the segment's mean (I-CM in Truong, Oudre and Vayatis)."""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._options import Options
from .._progress import Progress
from .base import Cost, Levels, Table

#: With more columns, functional pruning saves too little to repay its copy of the sums.
MOST_LEVELS = 64
_CACHED_VALUES = 3000


class Scatter(Table):
    """Squared distance of rows to their mean, for any range of rows."""

    def __init__(self, sums: Floats, progress: Progress) -> None:
        """Takes over `sums`, a row of zeros and then the rows, and turns it into prefix sums."""
        self._squares = prefix_sums(np.einsum("ij,ij->i", sums[1:], sums[1:]))
        self.sums = np.cumsum(sums, axis=0, out=sums)
        # 1/n for falling n: with one or two channels a division would be most of the work.
        self._inverses = 1 / np.arange(len(sums), 0, -1)
        self._progress = progress

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        for rows in self._progress.slices(len(ends), len(starts) * (1 + self.sums.shape[1] / 4)):
            _fill(self.sums, self._squares, self._inverses, starts, ends[rows], out[rows])

    def levels(self, places: Indices) -> Levels | None:
        if self.sums.shape[1] > MOST_LEVELS:
            return None
        rows = slice(None) if len(places) == len(self.sums) else places
        return Levels(places.astype(np.float64), self.sums[rows], self._squares[rows])


class MeanCost(Cost):
    screenable = True

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self.settings = {}
        rows = np.zeros((len(signal) + 1, signal.shape[1]))
        rows[1:] = signal
        self._scatter = Scatter(rows, progress)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        self._scatter.fill(starts, ends, out)

    def levels(self, places: Indices) -> Levels | None:
        return self._scatter.levels(places)

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        return 0.6 + 0.15 * n_channels, 0

    @staticmethod
    def level_count(n_samples: int, n_channels: int, options: Options) -> int | None:
        return n_channels if n_channels <= MOST_LEVELS else None


@kernel(fastmath=VECTORISE)
def _fill(
    sums: Floats, squares: Floats, inverses: Floats, starts: Indices, ends: Indices, out: Floats
) -> None:
    """Σ‖x‖² − ‖Σx‖²/n from prefix sums, a tile of starts at a time so that they stay in the cache."""
    # Channels are padded with zeros to fours and a last pair, and each pass over a tile takes one such group.
    channels = sums.shape[1]
    pair = (channels + 1) // 4 * 4
    tile = max(64, _CACHED_VALUES // (pair + 6) // 16 * 16)
    at, total = np.zeros((pair + 2, tile)), np.zeros(pair + 2)
    squares_at, place, norm = np.empty(tile), np.empty(tile), np.zeros(tile)
    for low in range(0, len(starts), tile):
        width = min(tile, len(starts) - low)
        for i in range(width):
            start = np.uint64(starts[low + i])
            place[i], squares_at[i] = start, squares[start]
            for c in range(channels):
                at[c, i] = sums[start, c]
        unbroken = True
        for i in range(1, width):
            unbroken &= place[i] == place[i - 1] + 1
        for j in range(len(ends)):
            end = ends[j]
            if end <= starts[low]:
                for i in range(width):
                    out[j, low + i] = 0.0
                continue
            for c in range(channels):
                total[c] = sums[end, c]
            for c in range(0, pair, 4):
                w, x, y, z = total[c], total[c + 1], total[c + 2], total[c + 3]
                ws, xs, ys, zs = at[c], at[c + 1], at[c + 2], at[c + 3]
                kept = 1.0 if c else 0.0
                for i in range(width):
                    part = (w - ws[i]) ** 2 + (x - xs[i]) ** 2 + (y - ys[i]) ** 2 + (z - zs[i]) ** 2
                    norm[i] = kept * norm[i] + part
            x, y, xs, ys = total[pair], total[pair + 1], at[pair], at[pair + 1]
            row, square, reach = out[j, low:], squares[end], np.float64(end)
            if pair == 0 and unbroken and end > starts[low + width - 1]:
                shares = inverses[len(inverses) - (end - starts[low]) :]
                for i in range(width):
                    row[i] = square - squares_at[i] - ((x - xs[i]) ** 2 + (y - ys[i]) ** 2) * shares[i]
                continue
            for i in range(width):
                explained = (norm[i] + (x - xs[i]) ** 2 + (y - ys[i]) ** 2) / max(reach - place[i], 1.0)
                row[i] = square - squares_at[i] - explained
