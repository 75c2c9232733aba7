"""Least squared difference between samples one period apart, over a set of periods (DF-C).

The paper sums only over pairs inside the segment, which makes a segment shorter than the period
free. Here each sample is charged the mean of ‖x(n) − x(n − T)‖² and ‖x(n) − x(n + T)‖², wherever
those neighbours lie, so every period is judged on the same number of terms.
"""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE, lesser
from .._options import Options
from .._progress import Progress
from .base import Cost

_PERIODS = 96


class PeriodicCost(Cost):
    reads = ("periods",)
    screenable = True
    least_rows = 64

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self._periods = _periods(len(signal), options)
        self.settings = {"periods": self._periods.tolist()}
        self._signal = np.ascontiguousarray(signal)
        self._progress = progress

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        out[:] = np.inf
        span = max(int(ends[-1] - starts[0]), 0)
        for some in self._progress.slices(
            len(self._periods), out.size / 2 + span * (4 + 2 * self._signal.shape[1])
        ):
            _lower(self._signal, self._periods[some], starts, ends, out)

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        periods = len(_periods(n_samples, options))
        return 1 + 0.25 * periods, (3 + n_channels) * periods


def _periods(n_samples: int, options: Options) -> Indices:
    """By default, from a tenth of the longest to the longest: 2 s, kept within 20 to 400 samples."""
    if options.periods is not None:
        return np.array(options.periods)
    longest = 200 if options.sample_rate is None else min(max(2 * options.sample_rate, 20), 400)
    longest = max(1, min(longest, n_samples // 4))
    return np.unique(np.geomspace(max(longest / 10, 1), longest, _PERIODS).round().astype(np.int64))


@kernel(fastmath=VECTORISE)
def _lower(signal: Floats, periods: Indices, starts: Indices, ends: Indices, out: Floats) -> None:
    first = min(starts[0], ends[0])
    sums, at = np.zeros(max(starts[-1], ends[-1]) - first + 1), np.empty(len(starts))
    for period in periods:
        for n in range(first, first + len(sums) - 1):
            before = n - period if n >= period else n + period
            after = n + period if n + period < len(signal) else n - period
            charge = 0.0
            for c in range(signal.shape[1]):
                charge += (signal[n, c] - signal[before, c]) ** 2 + (signal[n, c] - signal[after, c]) ** 2
            sums[n - first + 1] = sums[n - first] + charge / 2
        for i in range(len(starts)):
            at[i] = sums[starts[i] - first]
        for j in range(len(ends)):
            row, total = out[j], sums[ends[j] - first]
            for i in range(len(starts)):
                row[i] = lesser(row[i], total - at[i])
