"""Residual of the best sinusoid plus offset in each channel, over a grid of frequencies (I-CD)."""

import math

import numpy as np

from hinkley._core.jit import kernel
from hinkley.offline._arrays import Floats, Indices
from hinkley.offline._costs._base import Cost
from hinkley.offline._costs._mean import MeanCost
from hinkley.offline._options import Options
from hinkley.offline._progress import Progress
from hinkley.offline._simd import VECTORISE
from hinkley.offline._summary import power_spectrum

_FREQUENCIES = 64
_FINEST_GRID = 2048
# Each sample is charged this times the squared amplitude, so a sliver of a slow wave stays well posed.
_RIDGE = 1e-9
_VALUES_A_SLICE = 20_000_000


class SinusoidCost(Cost):
    reads = ("frequencies",)
    screenable = True
    least_rows = 64

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        if options.frequencies is None:
            cycles = _strongest_frequencies(signal, progress)
        else:
            cycles = np.array(options.frequencies) / options.rate
        self.settings = {"frequencies": (cycles * options.rate).tolist()}
        self._angles = 2 * np.pi * cycles
        self._channels = np.ascontiguousarray(signal.T)
        self._offsets = MeanCost(signal, options, progress)
        self._progress = progress

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        self._offsets.fill(starts, ends, out)
        places = np.union1d(starts, ends)
        at_starts, at_ends = np.searchsorted(places, starts), np.searchsorted(places, ends)
        stride = max(1, _VALUES_A_SLICE // int(out.size + 4 * (places[-1] - places[0])))
        for channel in self._channels:
            explained = np.zeros(out.shape)
            for low in range(0, len(self._angles), stride):
                _explain(channel, self._angles[low : low + stride], places, at_starts, at_ends, explained)
                self._progress()
            out -= explained

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 5

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        fits = n_channels * (len(options.frequencies or ()) or _FREQUENCIES)
        return 1.2 * fits + 2 * n_channels, 6 * fits


def _strongest_frequencies(signal: Floats, progress: Progress) -> Floats:
    """The points of a fine, even grid at which the signal has most power, in cycles a sample."""
    size = min(_FINEST_GRID, 4 * len(signal))
    power = power_spectrum(signal, size // 4, size, progress).sum(axis=1)[1:-1]
    return np.sort(1 + np.argsort(-power, kind="stable")[:_FREQUENCIES]) / size


@kernel()
def _demodulate(x: Floats, angle: float, places: Indices, out: Floats) -> None:
    """At each place t: Σx, Σx·cos ωn and Σx·sin ωn so far, then cos and sin of ω(t − ½)/2, then t."""
    half_cos, half_sin = math.cos(angle / 2), math.sin(angle / 2)
    step_cos, step_sin = math.cos(angle), math.sin(angle)
    cos, sin, slow_cos, slow_sin = 1.0, 0.0, math.cos(angle / 4), -math.sin(angle / 4)
    plain = with_cos = with_sin = 0.0
    n = places[0]
    for p in range(len(places)):
        while n < places[p]:
            plain, with_cos, with_sin = plain + x[n], with_cos + x[n] * cos, with_sin + x[n] * sin
            cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
            slow_cos, slow_sin = (
                slow_cos * half_cos - slow_sin * half_sin,
                slow_sin * half_cos + slow_cos * half_sin,
            )
            n += 1
        norm = 1 / math.sqrt(slow_cos**2 + slow_sin**2)
        out[0, p], out[1, p], out[2, p] = plain, with_cos, with_sin
        out[3, p], out[4, p], out[5, p] = slow_cos * norm, slow_sin * norm, n


@kernel(fastmath=VECTORISE)
def _explain(
    x: Floats, angles: Floats, places: Indices, starts: Indices, ends: Indices, best: Floats
) -> None:
    """Raise `best` to the energy that each frequency explains beyond the mean.

    With time counted from the segment's middle the sine is orthogonal to the cosine and to the
    offset, and their norms are Dirichlet kernels of the length, so no system is solved.
    """
    sums, at = np.empty((6, len(places))), np.empty((6, len(starts)))
    for angle in angles:
        _demodulate(x, angle, places, sums)
        for k in range(6):
            for i in range(len(starts)):
                at[k, i] = sums[k, starts[i]]
        over_half, over_whole = 1 / math.sin(angle / 2), 1 / math.sin(angle)
        count = 0
        for j in range(len(ends)):
            e, row = ends[j], best[j]
            while count < len(starts) and starts[count] < e:
                count += 1
            plain, with_cos, with_sin = sums[0, e], sums[1, e], sums[2, e]
            cos, sin, end = sums[3, e], sums[4, e], sums[5, e]
            for i in range(count):
                n = end - at[5, i]
                middle_cos, middle_sin = cos * at[3, i] - sin * at[4, i], sin * at[3, i] + cos * at[4, i]
                span_cos, span_sin = cos * at[3, i] + sin * at[4, i], sin * at[3, i] - cos * at[4, i]
                cos_sum, half_double = span_sin * over_half, span_sin * span_cos * over_whole
                real, imaginary = with_cos - at[1, i], with_sin - at[2, i]
                # The even part and its norm are kept multiplied by n, which saves a division.
                even = n * (real * middle_cos + imaginary * middle_sin) - (plain - at[0, i]) * cos_sum
                odd = imaginary * middle_cos - real * middle_sin
                even_norm = n * (n * ((0.5 + _RIDGE) * n + half_double) - cos_sum * cos_sum)
                odd_norm = (0.5 + _RIDGE) * n - half_double
                row[i] = max(
                    row[i], (even * even * odd_norm + odd * odd * even_norm) / (even_norm * odd_norm)
                )
