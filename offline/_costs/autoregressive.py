"""n·log(residual variance) of a least-squares autoregression with an offset, in each channel.

A segment's first samples are predicted from those before it; before the signal stands its mirror image.
"""

import numpy as np

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices
from .._numerics.simd import VECTORISE, add_logs
from .._options import Options
from .._progress import Progress
from .base import MARK, Cost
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
        marks, none = np.arange(0, len(signal) + 1, MARK), np.zeros((0, 0, 0))
        self._marks = [self._moments(channel, none, marks, 0) for channel in self._channels]

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        np.multiply(ends[:, None] - starts, self._log_scale, out=out)
        terms = self._order + 2
        first = min(starts[0], ends[0])
        for channel, marks, floor in zip(self._channels, self._marks, self._floors, strict=True):
            at_ends = self._moments(channel, marks, ends, first)
            reached, moments = first, np.zeros((1, terms, terms))
            for some in self._progress.slices(
                len(starts), len(ends) * _nanoseconds_a_fit(terms) + 4 * terms**2
            ):
                moments = self._moments(channel, marks, starts[some], reached, moments[-1])
                reached = starts[some][-1]
                _add_fits(moments, at_ends, floor, out, some.start)

    def _moments(
        self, channel: Floats, marks: Floats, places: Indices, first: int, so_far: Floats | None = None
    ) -> Floats:
        """`so_far` plus the sums of products of (1, the past, the present) from `first` to each place."""
        terms = self._order + 2
        moments = np.empty((len(places), terms, terms))
        sums = np.zeros((terms, terms)) if so_far is None else so_far.copy()
        walked = min(1 + (places[-1] - first) / len(places), 2 * MARK)
        for some in self._progress.slices(len(places), walked * terms**2):
            _walk(channel, marks, first, places[some], sums, moments[some])
            first = places[some][-1]
        return moments

    @staticmethod
    def default_min_size(options: Options) -> int:
        return 5 * ((options.order or _ORDER) + 2)

    @staticmethod
    def nanoseconds(n_samples: int, n_channels: int, options: Options) -> tuple[float, float]:
        terms = (options.order or _ORDER) + 2
        return n_channels * _nanoseconds_a_fit(terms), n_channels * terms**2

    @staticmethod
    def footprint(n_samples: int, n_channels: int, options: Options) -> float:
        return n_samples / MARK * n_channels * ((options.order or _ORDER) + 2) ** 2


def _nanoseconds_a_fit(terms: int) -> float:
    return 4 + terms**2 / 3 + terms**3 / 20


@kernel(fastmath=VECTORISE)
def _walk(padded: Floats, marks: Floats, n: int, places: Indices, sums: Floats, out: Floats) -> None:
    terms = len(sums)
    for p in range(len(places)):
        while n < places[p]:
            if n % MARK == 0 and n + MARK <= places[p] and len(marks):
                for a in range(terms):
                    for b in range(a + 1):
                        sums[a, b] += marks[places[p] // MARK, a, b] - marks[n // MARK, a, b]
                n = places[p] // MARK * MARK
                continue
            sums[0, 0] += 1
            for a in range(1, terms):
                value = padded[np.uint64(n + a - 1)]
                sums[a, 0] += value
                for b in range(1, a + 1):
                    sums[a, b] += value * padded[np.uint64(n + b - 1)]
            n += 1
        for a in range(terms):
            for b in range(terms):
                out[p, a, b] = sums[a, b]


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
                factor[i] = max(gram[terms - 1, terms - 1, i], 0.0) / sizes[i] + floor
            add_logs(factor, sizes, width, out[j, column + low :])
