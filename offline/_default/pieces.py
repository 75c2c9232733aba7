"""Least squares for a table of numbers that is level, or straight, between change points."""

import math

import numpy as np

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._progress import Progress

# Of old starts that lie within this share of their age of one another, only the best is kept.
_COARSEST = 1 / 8
# A short table can afford to keep more: all of them, up to the root of this many rows.
_AFFORDABLE = 20_000
_ROWS_A_ROUND = 16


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
        count, width = len(self._sums) - 1, self._sums.shape[1] + self._moments.shape[1]
        least = -(-min_size // self.step)
        # The last row may be short.
        last = (self._n_samples - min_size) // self.step
        if last < least:
            return []
        closeness = min(_COARSEST, count / _AFFORDABLE)
        room = min(int((math.log(count) + 2) / closeness), count) + 2 * _ROWS_A_ROUND
        best, origin, kept = np.zeros(count + 1), np.zeros(count + 1, np.int64), np.zeros((width + 2, room))
        alive = 0
        for some in progress.slices(count, room * (1 + width / 4)):
            low, high = some.start + 1, min(some.stop, count) + 1
            alive = _extend(
                self._sums, self._moments, price, least, last, closeness, low, high, best, origin, kept, alive
            )
        found, at = [], origin[-1]
        while at:
            found.append(int(at) * self.step)
            at = origin[at]
        return found[::-1]

    def shifts(self, start: int, cut: int, end: int) -> Floats:
        """By column, the mean after the cut less the mean before it."""
        a, b, c = self._rows(np.array([start, cut, end]))
        sums = self._sums
        return np.asarray((sums[c] - sums[b]) / max(c - b, 1) - (sums[b] - sums[a]) / max(b - a, 1))

    def _rows(self, places: Indices) -> Indices:
        nearest = (places + self.step // 2) // self.step
        return np.where(places < self._n_samples, nearest, len(self._sums) - 1)


def residuals(rows: Floats, cuts: list[int], sloped: bool) -> Floats:
    """What is left of the rows around each piece's own level or line."""
    starts, sizes = [0, *cuts], np.diff([0, *cuts, len(rows)])
    left = rows - np.repeat(np.add.reduceat(rows, starts) / sizes[:, None], sizes, axis=0)
    if sloped:
        time = (np.arange(len(rows)) - np.repeat(starts + (sizes - 1) / 2, sizes))[:, None]
        slopes = 12 * np.add.reduceat(left * time, starts) / np.maximum(sizes**3.0 - sizes, 1)[:, None]
        left -= time * np.repeat(slopes, sizes, axis=0)
    return np.asarray(left)


def tails(left: Floats, cuts: list[int]) -> float:
    """How many times more the squares within pieces vary than those of Gaussian noise, if they do."""
    starts, squares = [0, *cuts], left**2
    second, fourth = np.add.reduceat(squares, starts), np.add.reduceat(squares**2, starts)
    sizes = np.diff(starts, append=len(left))[:, None]
    kurtosis = np.sum(sizes**2 * fourth / (second**2 + 1e-30)) / left.size
    return max(float(kurtosis - 1) / 2, 1.0)


@kernel(fastmath=VECTORISE)
def _fill(
    sums: Floats, moments: Floats, squares: Floats, starts: Indices, ends: Indices, out: Floats
) -> None:
    for j in range(len(ends)):
        for i in range(len(starts)):
            a, b = starts[i], ends[j]
            level = slope = 0.0
            for c in range(sums.shape[1]):
                level += (sums[b, c] - sums[a, c]) ** 2
            for c in range(moments.shape[1]):
                slope += (moments[b, c] - moments[a, c] - (a + b - 1) / 2 * (sums[b, c] - sums[a, c])) ** 2
            size = max(float(b - a), 1.0)
            explained = (level + 12 * slope / max(size * size - 1, 1.0)) / size
            out[j, i] = max(squares[b] - squares[a] - explained, 0.0)


@kernel(fastmath=VECTORISE)
def _extend(
    sums: Floats,
    moments: Floats,
    price: float,
    least: int,
    last: int,
    closeness: float,
    low: int,
    high: int,
    best: Floats,
    origin: Indices,
    kept: Floats,
    alive: int,
) -> int:
    """Dynamic programming on the squares explained, for the ends in [low, high).

    Each of the first `alive` columns of `kept` is a start: its sums, its moments, its row and its best.
    """
    width = sums.shape[1]
    places, before = kept[-2], kept[-1]
    value, slope = np.zeros(len(places)), np.zeros(len(places))
    for end in range(low, high):
        for start in range(end - least, (last if end == len(best) - 1 else end - least) + 1):
            if start == 0 or least <= start <= last:
                places[alive], before[alive] = start, best[start]
                for c in range(width):
                    kept[c, alive] = sums[start, c]
                for c in range(moments.shape[1]):
                    kept[width + c, alive] = moments[start, c]
                alive += 1
        for i in range(alive):
            value[i] = slope[i] = 0.0
        for c in range(width):
            total = sums[end, c]
            for i in range(alive):
                value[i] += (total - kept[c, i]) ** 2
        for c in range(moments.shape[1]):
            total, moment = sums[end, c], moments[end, c]
            for i in range(alive):
                slope[i] += (
                    moment - kept[width + c, i] - (places[i] + end - 1) / 2 * (total - kept[c, i])
                ) ** 2
        for i in range(alive):
            size = end - places[i]
            value[i] = before[i] + (value[i] + 12 * slope[i] / max(size * size - 1, 1.0)) / size
        winner, most = 0, value[0]
        for i in range(alive):
            if value[i] > most:
                winner, most = i, value[i]
        best[end], origin[end] = most - price, int(places[winner])
        if end % _ROWS_A_ROUND == 0 and alive:
            group, first = 0, places[0]
            for i in range(1, alive):
                if places[i] - first >= closeness * (end - places[i]):
                    group, first = group + 1, places[i]
                elif value[i] <= value[group]:
                    continue
                value[group] = value[i]
                for c in range(len(kept)):
                    kept[c, group] = kept[c, i]
            alive = group + 1
    return alive
