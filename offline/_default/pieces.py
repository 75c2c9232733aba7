"""Least squares for a table of numbers that is level, or straight, between change points."""

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._progress import Progress

# Every so many rows, of the starts that lie within this share of their age of one another, the best is kept.
_ROWS_A_ROUND, _CLOSE = 16, 1 / 8


class Pieces(Table):
    """Row j stands for the `step` samples from j·step on. Starts and ends go to the nearest row."""

    def __init__(self, rows: Floats, step: int, n_samples: int, sloped: bool = False) -> None:
        self.step, self._n_samples = step, n_samples
        rows = rows - rows.mean(axis=0)
        self._sums, self._squares = prefix_sums(rows), prefix_sums(np.einsum("ij,ij->i", rows, rows))
        self._moments = prefix_sums(rows * np.arange(len(rows))[:, None] if sloped else rows[:, :0])

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        _fill(self._sums, self._moments, self._squares, self._rows(starts), self._rows(ends), out)

    def cuts(self, price: float, min_size: int, progress: Progress) -> list[int]:
        """The change points of least cost, at `price` each."""
        # The last row may be short.
        least, last = -(-min_size // self.step), (self._n_samples - min_size) // self.step
        if last < least:
            return []
        count = len(self._sums)
        best, origin, starts = np.zeros(count), np.zeros(count, np.int64), np.zeros(0, np.int64)
        for some in progress.slices(count, 200 + 50 * self._sums.shape[1]):
            ends = max(some.start, least), min(some.stop, count)
            starts = _extend(self._sums, self._moments, price, least, last, *ends, best, origin, starts)
        found = [int(origin[-1])]
        while found[-1]:
            found.append(int(origin[found[-1]]))
        return [row * self.step for row in found[-2::-1]]

    def shifts(self, start: int, cut: int, end: int) -> Floats:
        """By column, the mean after the cut less the mean before it."""
        (a, b, c), sums = self._rows(np.array([start, cut, end])).tolist(), self._sums
        return np.asarray((sums[c] - sums[b]) / max(c - b, 1) - (sums[b] - sums[a]) / max(b - a, 1))

    def _rows(self, places: Indices) -> Indices:
        return np.where(places < self._n_samples, (places + self.step // 2) // self.step, len(self._sums) - 1)


def residuals(rows: Floats, cuts: list[int], sloped: bool) -> Floats:
    """What is left of the rows around each piece's own level or line."""
    starts, sizes = [0, *cuts], np.diff([0, *cuts, len(rows)])
    left = rows - np.repeat(np.add.reduceat(rows, starts) / sizes[:, None], sizes, axis=0)
    if sloped:
        time = (np.arange(len(rows)) - np.repeat(starts + (sizes - 1) / 2, sizes))[:, None]
        slopes = 12 * np.add.reduceat(left * time, starts) / np.maximum(sizes**3.0 - sizes, 1)[:, None]
        left -= time * np.repeat(slopes, sizes, axis=0)
    return np.asarray(left)


@kernel(fastmath=VECTORISE, inline="always")
def _explained(sums: Floats, moments: Floats, a: int, b: int) -> float:
    """The squares that the level or line of rows [a, b) takes away."""
    level, slope, size = 0.0, 0.0, max(float(b - a), 1.0)
    for c in range(sums.shape[1]):
        level += (sums[b, c] - sums[a, c]) ** 2
    for c in range(moments.shape[1]):
        slope += (moments[b, c] - moments[a, c] - (a + b - 1) / 2 * (sums[b, c] - sums[a, c])) ** 2
    return (level + 12 * slope / max(size * size - 1, 1.0)) / size


@kernel(fastmath=VECTORISE)
def _fill(
    sums: Floats, moments: Floats, squares: Floats, starts: Indices, ends: Indices, out: Floats
) -> None:
    for j, end in enumerate(ends):
        for i, start in enumerate(starts):
            out[j, i] = max(squares[end] - squares[start] - _explained(sums, moments, start, end), 0.0)


@kernel(fastmath=VECTORISE)
def _extend(
    sums: Floats,
    moments: Floats,
    price: float,
    least: int,
    last: int,
    low: int,
    high: int,
    best: Floats,
    origin: Indices,
    kept: Indices,
) -> Indices:
    """Dynamic programming for the ends in [low, high). Takes and returns the starts that are still kept."""
    starts, alive = np.concatenate((kept, np.zeros(max(high - low, 0) + 2, np.int64))), len(kept)
    value = np.zeros(len(starts))
    for end in range(low, high):
        for start in range(end - least, (last if end == len(best) - 1 else end - least) + 1):
            if start == 0 or least <= start <= last:
                starts[alive], alive = start, alive + 1
        for i in range(alive):
            value[i] = best[starts[i]] + _explained(sums, moments, starts[i], end)
        winner = value[:alive].argmax()
        best[end], origin[end] = value[winner] - price, starts[winner]
        if end % _ROWS_A_ROUND == 0:
            group, first = 0, starts[0]
            for i in range(1, alive):
                if starts[i] - first >= _CLOSE * (end - starts[i]):
                    group, first = group + 1, starts[i]
                elif value[i] <= value[group]:
                    continue
                value[group], starts[group] = value[i], starts[i]
            alive = group + 1
    return starts[:alive]
