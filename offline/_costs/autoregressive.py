"""n·log(residual variance) of a least-squares autoregression with an offset, in each channel.

A segment's first samples are predicted from those before it; before the signal stands its mirror image.
"""

import math

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE
from .._options import Options
from .._progress import Progress
from .base import Cost
from .gaussian import unit_variance

_ORDER = 4
# Each sample is charged this times the squared coefficients, so that a flat stretch stays well posed.
_RIDGE = 1e-8
_TILE = 64


class AutoregressiveCost(Cost):
    reads = ("order",)

    def __init__(self, signal: Floats, options: Options, progress: Progress) -> None:
        self._order = options.order or _ORDER
        self.settings = {"order": self._order}
        signal, self._floors, self._log_scale = unit_variance(signal)
        self._channels = np.ascontiguousarray(np.pad(signal.T, ((0, 0), (self._order, 0)), "reflect"))
        self._progress = progress

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        np.multiply(ends[:, None] - starts, self._log_scale, out=out)
        terms = self._order + 2
        first = min(starts[0], ends[0])
        for channel, floor in zip(self._channels, self._floors, strict=True):
            at_ends = self._moments(channel, ends, first)
            reached, moments = first, np.zeros((1, terms, terms))
            for some in self._progress.slices(
                len(starts), len(ends) * _nanoseconds_a_fit(terms) + 4 * terms**2
            ):
                moments = moments[-1] + self._moments(channel, starts[some], reached)
                reached = starts[some][-1]
                _add_fits(moments, at_ends, floor, out, some.start)

    def _moments(self, channel: Floats, places: Indices, first: int) -> Floats:
        """Sums of products of (1, the past, the present) from `first` up to each place."""
        terms = self._order + 2
        moments = np.zeros((len(places), terms, terms))
        for some in self._progress.slices(places[-1] - first, 2 * terms**2):
            _add_moments(channel, first + some.start, first + some.stop, places, moments)
        return moments

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 5 * ((options.order or _ORDER) + 2)

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        terms = (options.order or _ORDER) + 2
        return n_channels * _nanoseconds_a_fit(terms), 2 * n_channels * terms**2


def _nanoseconds_a_fit(terms: int) -> float:
    return 10 + terms**2 / 3 + terms**3 / 20


@kernel(fastmath=VECTORISE)
def _add_moments(padded: Floats, low: int, high: int, places: Indices, out: Floats) -> None:
    terms = out.shape[1]
    sums, values = np.zeros((terms, terms)), np.ones(terms)
    n = low
    for p in range(len(places)):
        while n < min(places[p], high):
            for a in range(1, terms):
                values[a] = padded[n + a - 1]
            for a in range(terms):
                for b in range(a + 1):
                    sums[a, b] += values[a] * values[b]
            n += 1
        for a in range(terms):
            for b in range(a + 1):
                out[p, a, b] += sums[a, b]


@kernel(fastmath=VECTORISE)
def _add_fits(at_starts: Floats, at_ends: Floats, floor: float, out: Floats, column: int) -> None:
    """Eliminate the regressors from the moments, many starts side by side; the residual is what stays."""
    terms = at_ends.shape[1]
    tile, gram = np.zeros((terms, terms, _TILE)), np.empty((terms, terms, _TILE))
    sizes, inverse, factor = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for low in range(0, len(at_starts), _TILE):
        width = min(_TILE, len(at_starts) - low)
        for i in range(width):
            for a in range(terms):
                for b in range(a + 1):
                    tile[a, b, i] = at_starts[low + i, a, b]
        for j in range(len(at_ends)):
            for a in range(terms):
                for b in range(a + 1):
                    total = at_ends[j, a, b]
                    for i in range(width):
                        gram[a, b, i] = total - tile[a, b, i]
            for i in range(width):
                sizes[i] = max(gram[0, 0, i], 1.0)
            for pivot in range(terms - 1):
                for i in range(width):
                    inverse[i] = 1 / (max(gram[pivot, pivot, i], 0.0) + _RIDGE * sizes[i])
                for a in range(pivot + 1, terms):
                    for i in range(width):
                        factor[i] = gram[a, pivot, i] * inverse[i]
                    for b in range(pivot + 1, a + 1):
                        target, source = gram[a, b], gram[b, pivot]
                        for i in range(width):
                            target[i] -= factor[i] * source[i]
            for i in range(width):
                variance = max(gram[terms - 1, terms - 1, i], 0.0) / sizes[i]
                out[j, column + low + i] += sizes[i] * math.log(variance + floor)
