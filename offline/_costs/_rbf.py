"""Squared distance to the segment's mean under the kernel exp(−‖x − y‖²/σ²) (RKHS-CM)."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from hinkley._core.jit import kernel
from hinkley.offline._arrays import Floats, Indices
from hinkley.offline._costs._base import Cost
from hinkley.offline._options import Options
from hinkley.offline._progress import Progress
from hinkley.offline._simd import VECTORISE

_MEDIAN_POINTS = 300
_VALUES_A_SLICE = 100_000_000
# 2^f on [−½, ½], highest power first; the relative error is below 2e-12.
_EXP2 = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 8, (-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
)
# Adding this rounds a number to a whole one, and leaves its biased exponent in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023


class RbfCost(Cost):
    """Holds one row of kernel sums and walks it forward, so ends are cheapest asked for in order."""

    reads = ("kernel_width",)

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        width = options.kernel_width or median_distance(signal)
        self.settings = {"kernel_width": width}
        self._progress = progress
        # Scaled so that the kernel is 2^(−distance²), and padded to whole pairs of channels.
        self._points = np.zeros((signal.shape[1] + signal.shape[1] % 2, len(signal)))
        self._points[: signal.shape[1]] = signal.T * (math.sqrt(math.log2(math.e)) / width)
        # For i in [first, end): the sum of k(i, j) over i < j < end.
        self._later = np.zeros(len(signal))
        self._first = self._end = 0

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        first, last = int(starts[0]), int(ends[-1])
        if first < self._first or first > self._end or ends[0] < self._end:
            self._end = first
        self._first = first
        stride = max(1, _VALUES_A_SLICE // ((len(self._points) + 8) * max(last - first, 1)))
        while True:
            stop = min(self._end + stride, last)
            _walk(self._points, self._later, self._end, stop, starts, ends, out)
            self._end = stop
            if stop == last:
                return
            self._progress()

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        # Every pair of samples is visited, however coarse the grid of candidates.
        return 0.6 + (0.6 + 0.15 * n_channels) * min(options.frame_step or 1, n_samples) ** 2, 0


def median_distance(points: Floats) -> float:
    """The median distance between distinct values, among a fixed random draw if there are many."""
    if len(points) > _MEDIAN_POINTS:
        points = points[np.random.default_rng(0).choice(len(points), _MEDIAN_POINTS, replace=False)]
    distances = pdist(points)
    distances = distances[distances > 0]
    return float(np.median(distances)) if len(distances) else 1.0


@kernel(fastmath={"contract", "nnan", "nsz"}, inline="always")
def _exp2_of_minus(distance: float) -> float:
    """2^(−distance) in plain arithmetic, which vectorises where a call to exp does not."""
    power = -min(distance, 1000.0)
    rounded = power + _ROUNDER
    f = power - (rounded - _ROUNDER)
    a, b, c, d, e, g, h, i, j = _EXP2
    value = (((((((a * f + b) * f + c) * f + d) * f + e) * f + g) * f + h) * f + i) * f + j
    return value * np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)  # type: ignore[no-any-return]


@kernel(fastmath={"contract", "nnan", "nsz"})
def _add_sample(points: Floats, later: Floats, first: int, new: int, distance: Floats) -> None:
    count, channels = new - first, len(points)
    for c in range(0, channels, 2):
        xs, ys, x, y = points[c, first:], points[c + 1, first:], points[c, new], points[c + 1, new]
        if c == 0:
            for i in range(count):
                distance[i] = (xs[i] - x) ** 2 + (ys[i] - y) ** 2
        else:
            for i in range(count):
                distance[i] += (xs[i] - x) ** 2 + (ys[i] - y) ** 2
    sums = later[first:]
    for i in range(count):
        sums[i] += _exp2_of_minus(distance[i])
    later[new] = 0.0


@kernel()
def _suffix_sums(values: Floats, count: int, out: Floats) -> None:
    """Four values to a step, so that only one addition in four waits for the one before."""
    total, one = 0.0, np.uint64(1)
    for block in range(count // 4):
        i = np.uint64(count - 4 * block - 4)
        j, k, m = i + one, i + one + one, i + one + one + one
        a = values[m]
        b = a + values[k]
        c = b + values[j]
        d = c + values[i]
        out[m], out[k], out[j], out[i] = total + a, total + b, total + c, total + d
        total += d
    for rest in range(count % 4 - 1, -1, -1):
        total += values[rest]
        out[rest] = total


@kernel(fastmath=VECTORISE)
def _walk(
    points: Floats, later: Floats, at: int, stop: int, starts: Indices, ends: Indices, out: Floats
) -> None:
    """Take in samples [at, stop), filling the row of each end passed: n − (Σᵢⱼ k(i, j))/n."""
    first = starts[0]
    scratch = np.empty(max(stop - first, 1))
    unbroken = starts[-1] - first == len(starts) - 1
    j = 0
    for end in range(at, stop + 1):
        if end > at:
            _add_sample(points, later, first, end - 1, scratch)
        while j < len(ends) - 1 and ends[j] < end:
            j += 1
        if ends[j] != end:
            continue
        _suffix_sums(later[first:], end - first, scratch)
        row = out[j]
        if unbroken:
            for i in range(min(len(starts), end - first)):
                n = np.float64(np.int32(end - first - i))
                row[i] = n - 1 - 2 * scratch[i] / n
        else:
            for i in range(len(starts)):
                if starts[i] < end:
                    n = np.float64(end - starts[i])
                    row[i] = n - 1 - 2 * scratch[starts[i] - first] / n
