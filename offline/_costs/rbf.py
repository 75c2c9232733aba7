"""Squared distance to the segment's mean under the kernel exp(−‖x − y‖²/σ²) (RKHS-CM)."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.spatial.distance import pdist

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import lesser, weighted_suffix_sums
from .._options import Options
from .._progress import Progress
from .base import Cost

_MEDIAN_POINTS = 300
_VALUES_A_SLICE = 100_000_000
# 2^f on [−½, ½], with a relative error below 3e-12.
_EXP2 = tuple(map(float, Chebyshev.interpolate(np.exp2, 8, (-0.5, 0.5)).convert(kind=Polynomial).coef))
# Adding this rounds x to a whole n, and leaves the exponent field of 2·2ⁿ in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1024


class RbfCost(Cost):
    """Holds one row of kernel sums and walks it forward, so ends are cheapest asked for in order."""

    reads = ("kernel_width",)
    jumps = False

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        width = options.kernel_width or median_distance(signal)
        self.settings = {"kernel_width": width}
        self._progress = progress
        # Scaled so that the kernel is 2^(−distance²), and padded to whole pairs of channels.
        self._points = np.zeros((signal.shape[1] + signal.shape[1] % 2, len(signal)))
        self._points[: signal.shape[1]] = signal.T * (math.sqrt(math.log2(math.e)) / width)
        # For i in [first, end): the sum of 2 − 2k(i, j) over i < j < end.
        self._later = np.zeros(len(signal))
        self._inverses = 1 / np.arange(len(signal), 0, -1)
        self._first = self._end = 0

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        first, last = int(starts[0]), int(ends[-1])
        if first < self._first or first > self._end or ends[0] < self._end:
            self._end = first
        self._first = first
        stride = max(1, _VALUES_A_SLICE // ((len(self._points) + 8) * max(last - first, 1)))
        while True:
            stop = min(self._end + stride, last)
            _walk(self._points, self._later, self._inverses, self._end, stop, starts, ends, out)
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
def _twice_exp2_of_minus(distance: float) -> float:
    """2·2^(−distance) in plain arithmetic, which vectorises where a call to exp does not."""
    power = -lesser(distance, 1000.0)
    rounded = power + _ROUNDER
    f = power - (rounded - _ROUNDER)
    c0, c1, c2, c3, c4, c5, c6, c7, c8 = _EXP2
    # Even and odd powers apart: two short chains of operations overlap where one long one would wait.
    square = f * f
    even = (((c8 * square + c6) * square + c4) * square + c2) * square + c0
    value = (((c7 * square + c5) * square + c3) * square + c1) * f + even
    return value * np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)


@kernel(fastmath={"contract", "nnan", "nsz"})
def _add_sample(points: Floats, later: Floats, first: int, new: int, distance: Floats) -> None:
    count, channels = new - first, len(points)
    for c in range(2, channels, 2):
        xs, ys, x, y = points[c, first:], points[c + 1, first:], points[c, new], points[c + 1, new]
        for i in range(count):
            distance[i] = (distance[i] if c > 2 else 0.0) + (xs[i] - x) ** 2 + (ys[i] - y) ** 2
    xs, ys, x, y, sums = points[0, first:], points[1, first:], points[0, new], points[1, new], later[first:]
    if channels == 2:
        for i in range(count):
            sums[i] += 2 - _twice_exp2_of_minus((xs[i] - x) ** 2 + (ys[i] - y) ** 2)
    else:
        for i in range(count):
            sums[i] += 2 - _twice_exp2_of_minus(distance[i] + (xs[i] - x) ** 2 + (ys[i] - y) ** 2)
    later[new] = 0.0


@kernel()
def _suffix_means(values: Floats, inverses: Floats, count: int, out: Floats) -> None:
    total, fours, shares = 0.0, max(count // 4 - 1, 0), inverses[len(inverses) - count :]
    for i in range(count - 1, 4 * fours - 1, -1):
        total += values[i]
        out[i] = total
    if fours:
        weighted_suffix_sums(values, shares, fours, out)
    for i in range(4 * fours, count):
        out[i] *= shares[i]


@kernel()
def _walk(
    points: Floats,
    later: Floats,
    inverses: Floats,
    at: int,
    stop: int,
    starts: Indices,
    ends: Indices,
    out: Floats,
) -> None:
    """Take in samples [at, stop), filling the row of each end passed.

    The cost n − (Σᵢⱼ k(i, j))/n is the mean of `later` over the segment.
    """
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
        if unbroken and end - first <= len(starts):
            _suffix_means(later[first:], inverses, end - first, out[j])
        else:
            _suffix_means(later[first:], inverses, end - first, scratch)
            for i in range(len(starts)):
                if starts[i] < end:
                    out[j, i] = scratch[starts[i] - first]
