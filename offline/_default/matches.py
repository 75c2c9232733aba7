"""Which parts of a signal look like which: nearest neighbours among its short windows.

Windows are compared by correlation, so level and gain play no part. Time is divided into cells, and each
probing window is linked to the few cells that hold its best matches.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._progress import Progress
from .cuts import Cut

_NEIGHBOURS = 4
_LEAST_WINDOWS = 8
# Equal matches, as in a noiseless signal, must be chosen at random and not by place.
_TIE_BREAK = 1e-5

Singles = NDArray[np.float32]


class View:
    """Windows of `width` means of `stride` samples each."""

    def __init__(self, components: Floats, width: int, stride: int) -> None:
        sums = prefix_sums(components.T).T
        values = sums[:, stride:] - sums[:, :-stride]
        self._values = np.ascontiguousarray(values / stride, np.float32)
        self.span, self.stride = width * stride, stride
        count = values.shape[1] - self.span + stride
        self.first = (components.shape[1] - count) // 2
        self.last = self.first + count - 1

    def windows(self, middles: Indices) -> Singles:
        """Rows of unit length, in which each component is centred."""
        rows = np.empty((len(middles), len(self._values) * self.span // self.stride), np.float32)
        _fill_windows(self._values, middles - self.first, self.stride, rows)
        return rows

    def middles(self, start: int, end: int) -> Indices:
        return np.arange(max(start, self.first), min(end, self.last + 1), self.stride)


class Matches:
    def __init__(
        self,
        components: Floats,
        scales: Sequence[tuple[int, int]],
        cells: int,
        probes: int,
        progress: Progress,
    ) -> None:
        """`scales` holds the arguments of each view; those too wide for the signal are passed over."""
        n_samples = components.shape[1]
        self.edges = np.arange(cells + 1) * n_samples // cells
        self.views = [View(components, *s) for s in scales if s[0] * s[1] * _LEAST_WINDOWS < n_samples]
        links, random = np.zeros((cells, cells)), np.random.default_rng(0)
        for view in self.views:
            count = min(probes, 2 * n_samples // view.stride)
            probed, middles = (
                np.linspace(view.first, view.last, count).astype(np.int64),
                view.middles(0, n_samples),
            )
            best = _best_in_cells(
                view.windows(middles), view.windows(probed), np.searchsorted(middles, self.edges)
            )
            best += _TIE_BREAK * random.random(best.shape, np.float32)
            homes = np.searchsorted(self.edges, probed, side="right") - 1
            _link(best.T.copy(), homes, view.span * cells / n_samples, links)
            progress()
        #: The share of all links that lies between each two cells.
        self.graph: Floats = (links + links.T) / max(2 * links.sum(), 1)

    def walk(self, cut: Cut, low: int, high: int) -> Floats:
        """For a cut at each sample of [low, high], how badly the windows between match their own side."""
        lead = np.zeros(high - low)
        for view in self.views:
            left, right = view.middles(cut.start, low - view.span), view.middles(high + view.span, cut.end)
            probed = view.middles(low, high)
            if min(len(left), len(right)) * view.stride < 2 * view.span or len(probed) < 2:
                continue
            probed = probed[:: -(-len(probed) // 128)]
            windows = view.windows(probed).T
            to_left, to_right = (1.001 - (view.windows(side) @ windows).max(axis=0) for side in (left, right))
            lead += np.interp(np.arange(low, high), probed, (to_left - to_right) / (to_left + to_right))
        return prefix_sums(lead)


@kernel(fastmath=VECTORISE)
def _fill_windows(values: Singles, starts: Indices, stride: int, rows: Singles) -> None:
    width = rows.shape[1] // len(values)
    for r in range(len(starts)):
        power = np.float32(0)
        for c in range(len(values)):
            total, first = np.float32(0), np.uint64(c * width)
            for i in range(width):
                value = values[c, np.uint64(starts[r] + i * stride)]
                rows[r, first + np.uint64(i)] = value
                total += value
            mean = total / np.float32(width)
            for i in range(width):
                value = rows[r, first + np.uint64(i)] - mean
                rows[r, first + np.uint64(i)] = value
                power += value * value
        scale = np.float32(1 / (np.sqrt(power) + 1e-5))
        for i in range(rows.shape[1]):
            rows[r, i] *= scale


def _best_in_cells(windows: Singles, probes: Singles, bounds: Indices) -> Singles:
    """Cells × probes. A group of cells at a time, so that the products stay in the cache."""
    best = np.full((len(bounds) - 1, len(probes)), -np.inf, np.float32)
    group = max(1, 100_000 * len(best) // (len(windows) * len(probes)))
    for low in range(0, len(best), group):
        some = bounds[low : low + group + 1]
        rows = windows[max(some[0] - 1, 0) : some[-1] + 1]
        _raise_to_greatest(rows @ probes.T, some - max(some[0] - 1, 0), best[low:])
    return best


@kernel(fastmath={"nnan", "nsz"})
def _raise_to_greatest(products: Singles, bounds: Indices, best: Singles) -> None:
    """A peak is read between windows, or else matches would be ranked by where the samples happen to fall."""
    zero, eight, tiny = np.float32(0), np.float32(8), np.float32(1e-12)
    for cell in range(len(bounds) - 1):
        greatest = best[cell]
        for window in range(bounds[cell], bounds[cell + 1]):
            row, before, after = (
                products[window],
                products[max(window - 1, 0)],
                products[min(window + 1, len(products) - 1)],
            )
            for i in range(len(row)):
                rise, fall = row[i] - before[i], row[i] - after[i]
                extra = (rise - fall) * (rise - fall) / (eight * (rise + fall) + tiny)
                greatest[i] = max(greatest[i], row[i] + (extra if min(rise, fall) > zero else zero))


def _link(best: Singles, homes: Indices, span: float, links: Floats) -> None:
    """Link each probe to its best matches, leaving out those that overlap it or one another."""
    probes, last = np.arange(len(homes)), len(links) - 1
    matches, apart = homes, int(span + 1)
    for _ in range(_NEIGHBOURS):
        best[probes[:, None], np.clip(matches[:, None] + np.arange(-apart, apart + 1), 0, last)] = -np.inf
        matches, apart = best.argmax(axis=1), int(span / 2 + 0.5)
        np.add.at(links, (homes, matches), np.isfinite(best[probes, matches]).astype(np.float64))
