"""Least squared difference between samples one period apart, over a set of periods (DF-C).

The paper sums only over pairs inside the segment, which makes a segment shorter than the period
free. Here each sample is charged the mean of ‖x(n) − x(n − T)‖² and ‖x(n) − x(n + T)‖², wherever
those neighbours lie, so every period is judged on the same number of terms.
"""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._options import Options
from .._progress import Progress
from .base import MARK, Choices, Cost

_PERIODS = 96


class PeriodicCost(Choices, Cost):
    reads = ("periods",)

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self._periods = _periods(len(signal), options)
        self.settings = {"periods": self._periods.tolist()}
        self._signal, self._progress = np.ascontiguousarray(signal), progress
        marks = np.arange(0, len(signal) + 1, MARK)
        self._marks = np.zeros((len(marks), len(self._periods)))
        self._walk(marks, self._marks)

    def totals(self, places: Indices) -> Floats:
        totals = np.empty((len(places), len(self._periods)))
        self._walk(places, totals)
        return totals

    def _walk(self, places: Indices, out: Floats) -> None:
        for some in self._progress.slices(len(places), MARK * len(self._periods) * self._signal.shape[1]):
            _charge(self._signal, self._periods, self._marks, places[some], out[some])

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        periods = len(_periods(n_samples, options))
        return periods, (1 + 2 * n_channels) * periods

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        return n_samples / MARK * len(_periods(n_samples, options))


def _periods(n_samples: int, options: Options) -> Indices:
    """By default, from a tenth of the longest to the longest: 2 s, kept within 20 to 400 samples."""
    if options.periods is not None:
        return np.array(options.periods)
    longest = 200 if options.sample_rate is None else min(max(2 * options.sample_rate, 20), 400)
    longest = max(1, min(longest, n_samples // 4))
    return np.unique(np.geomspace(max(longest / 10, 1), longest, _PERIODS).round().astype(np.int64))


@kernel()
def _charge(signal: Floats, periods: Indices, marks: Floats, places: Indices, out: Floats) -> None:
    """Each place is reached from the place or the mark before it, so `out` may be the marks themselves."""
    n, totals = 0, np.zeros(len(periods))
    for p in range(len(places)):
        mark = (places[p] - 1) // MARK
        if mark * MARK > n:
            n = mark * MARK
            for k in range(len(periods)):
                totals[k] = marks[mark, k]
        while n < places[p]:
            for c in range(signal.shape[1]):
                value = signal[n, c]
                for k in range(len(periods)):
                    before = np.uint64(n - periods[k] if n >= periods[k] else n + periods[k])
                    after = np.uint64(n + periods[k] if n + periods[k] < len(signal) else n - periods[k])
                    totals[k] += ((value - signal[before, c]) ** 2 + (value - signal[after, c]) ** 2) / 2
            n += 1
        for k in range(len(periods)):
            out[p, k] = totals[k]
