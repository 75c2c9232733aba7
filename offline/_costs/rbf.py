"""Squared distance to the segment's mean under the kernel exp(−‖x − y‖²/σ²) (RKHS-CM)."""

import math

import numpy as np
from scipy.spatial.distance import pdist

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._options import Options
from .._progress import Progress
from .base import Cost
from .rbf_loops import LANES, add_point, suffix_shares

_LOG_2 = math.log(2)
_MEDIAN_POINTS = 300
_VALUES_A_SLICE = 100_000_000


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
        self._points[: signal.shape[1]] = signal.T * (1 / math.sqrt(_LOG_2) / width)
        # For i in [first, end): the sum of 2 − 2k(i, j) over i < j < end.
        self._later = np.zeros(len(signal))
        self._inverses = 1 / np.arange(len(signal), 0, -1)
        self._first = self._end = 0

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        first, last = int(starts[0]), int(ends[-1])
        if first < self._first or first > self._end or ends[0] <= self._end:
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


@kernel(fastmath={"contract"})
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
    first, j = starts[0], 0
    xs, ys, sums = points[0, first:], points[1, first:], later[first:]
    rest, scratch = np.zeros(max(stop - first, 1)), np.empty(max(stop - first, 1))
    unbroken = starts[-1] - first == len(starts) - 1
    for new in range(at - first, stop - first):
        count, blocks = new + 1, new // LANES
        for c in range(2, len(points), 2):
            us, vs = points[c, first:], points[c + 1, first:]
            u, v = us[new], vs[new]
            for i in range(new):
                rest[i] = (rest[i] if c > 2 else 0.0) + (us[i] - u) ** 2 + (vs[i] - v) ** 2
        add_point(xs, ys, rest, new, blocks, sums)
        for i in range(blocks * LANES, new):
            sums[i] += 2 - 2 * math.exp(-_LOG_2 * ((xs[i] - xs[new]) ** 2 + (ys[i] - ys[new]) ** 2 + rest[i]))
        sums[new] = total = 0.0

        while ends[j] < first + count:
            j += 1
        if ends[j] > first + count:
            continue
        direct = unbroken and count <= len(starts)
        means, shares = out[j] if direct else scratch, inverses[len(inverses) - count :]
        for i in range(new, blocks * LANES - 1, -1):
            total += sums[i]
            means[i] = total * shares[i]
        suffix_shares(sums, shares, blocks, total, means)
        for i in range(0 if direct else len(starts)):
            if starts[i] < first + count:
                out[j, i] = scratch[starts[i] - first]
