"""Residual of the best sinusoid plus offset in each channel, over a grid of frequencies (I-CD)."""

import math

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE, lesser
from .._options import Options
from .._progress import Progress
from .._summary import power_spectrum
from .base import MARK, Cost
from .mean import MeanCost

_FREQUENCIES = 32
_LONGEST_PIECE = 2048
# Each sample is charged this times the squared amplitude, so a sliver of a slow wave stays well posed.
_RIDGE = 1e-9
_TILE = 256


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
        marks = np.arange(0, len(signal) + 1, MARK)
        self._marks, sums = np.empty((signal.shape[1], len(cycles), 3, len(marks))), np.empty((6, len(marks)))
        for c, k in np.ndindex(self._marks.shape[:2]):
            _demodulate(self._channels[c], float(self._angles[k]), np.zeros((3, 0)), marks, sums)
            self._marks[c, k] = sums[:3]
            progress()

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        self._offsets.fill(starts, ends, out)
        places = np.sort(np.concatenate([starts, ends]), kind="stable")
        at_starts, at_ends = np.searchsorted(places, starts), np.searchsorted(places, ends)
        nanoseconds = 2 * out.size + 6 * min(places[-1] - places[0], 2 * MARK * len(places))
        for channel, marks in zip(self._channels, self._marks, strict=True):
            explained = np.zeros(out.shape)
            for some in self._progress.slices(len(self._angles), nanoseconds):
                _explain(channel, self._angles[some], marks[some], places, at_starts, at_ends, explained)
            out -= explained

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 5

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        fits = n_channels * (len(options.frequencies or ()) or _FREQUENCIES)
        return 1.8 * fits + 2 * n_channels, 6 * fits

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        return 3 * n_samples / MARK * n_channels * (len(options.frequencies or ()) or _FREQUENCIES)


def _strongest_frequencies(signal: Floats, progress: Progress) -> Floats:
    """The highest peaks of the channels' spectra, in cycles a sample."""
    piece = min(_LONGEST_PIECE, len(signal))
    size = 4 * piece
    height = np.zeros(size // 2 - 1)
    for channel in signal.T:
        power = power_spectrum(channel[:, None], piece, size, progress)[:, 0]
        is_peak = (power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:])
        height = np.maximum(height, power[1:-1] * is_peak)
    return np.sort(1 + np.argsort(-height, kind="stable")[:_FREQUENCIES]) / size


@kernel()
def _phases(angle: float, n: int) -> tuple[float, float, float, float]:
    """cos and sin of ωn and of ω(n − ½)/2. All come from one angle, so that its rounding cancels."""
    cos, sin = math.cos(angle * n / 2), math.sin(angle * n / 2)
    back_cos, back_sin = math.cos(angle / 4), math.sin(angle / 4)
    return (
        cos * cos - sin * sin,
        2 * sin * cos,
        cos * back_cos + sin * back_sin,
        sin * back_cos - cos * back_sin,
    )


@kernel()
def _demodulate(x: Floats, angle: float, marks: Floats, places: Indices, out: Floats) -> None:
    """At each place t: Σx, Σx·cos ωn and Σx·sin ωn so far, then cos and sin of ω(t − ½)/2, then t."""
    half_cos, half_sin = math.cos(angle / 2), math.sin(angle / 2)
    step_cos, step_sin = math.cos(angle), math.sin(angle)
    plain = with_cos = with_sin = 0.0
    n = places[0]
    cos, sin, slow_cos, slow_sin = _phases(angle, n)
    for p in range(len(places)):
        while n < places[p]:
            if n % MARK == 0 and n + MARK <= places[p] and marks.size:
                here, there = n // MARK, places[p] // MARK
                plain += marks[0, there] - marks[0, here]
                with_cos += marks[1, there] - marks[1, here]
                with_sin += marks[2, there] - marks[2, here]
                n = there * MARK
                cos, sin, slow_cos, slow_sin = _phases(angle, n)
                continue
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
    x: Floats, angles: Floats, marks: Floats, places: Indices, starts: Indices, ends: Indices, best: Floats
) -> None:
    """Raise `best` to the energy that each frequency explains beyond the mean.

    With time counted from the segment's middle the sine is orthogonal to the cosine and to the
    offset, and their norms are Dirichlet kernels of the length, so no system is solved.
    """
    sums, at = np.empty((6, len(places))), np.empty((6, _TILE))
    plains, with_coss, with_sins, coss, sins, firsts = at[0], at[1], at[2], at[3], at[4], at[5]
    for a, angle in enumerate(angles):
        _demodulate(x, angle, marks[a], places, sums)
        over_half, over_whole = 1 / math.sin(angle / 2), 1 / math.sin(angle)
        for low in range(0, len(starts), _TILE):
            width = min(_TILE, len(starts) - low)
            for k in range(6):
                for i in range(width):
                    at[k, i] = sums[k, starts[low + i]]
            count = 0
            for j in range(len(ends)):
                e, row = ends[j], best[j, low:]
                while count < width and starts[low + count] < e:
                    count += 1
                plain, with_cos, with_sin = sums[0, e], sums[1, e], sums[2, e]
                cos, sin, end = sums[3, e], sums[4, e], sums[5, e]
                for i in range(count):
                    n = end - firsts[i]
                    middle_cos, middle_sin = cos * coss[i] - sin * sins[i], sin * coss[i] + cos * sins[i]
                    span_cos, span_sin = cos * coss[i] + sin * sins[i], sin * coss[i] - cos * sins[i]
                    cos_sum, half_double = span_sin * over_half, span_sin * span_cos * over_whole
                    real, imaginary = with_cos - with_coss[i], with_sin - with_sins[i]
                    # The even part and its norm are kept multiplied by n, which saves a division.
                    even = n * (real * middle_cos + imaginary * middle_sin) - (plain - plains[i]) * cos_sum
                    odd = imaginary * middle_cos - real * middle_sin
                    even_norm = n * (n * ((0.5 + _RIDGE) * n + half_double) - cos_sum * cos_sum)
                    odd_norm = (0.5 + _RIDGE) * n - half_double
                    energy = (even * even * odd_norm + odd * odd * even_norm) / (even_norm * odd_norm)
                    row[i] = -lesser(-row[i], -energy)
