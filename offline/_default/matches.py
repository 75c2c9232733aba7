"""Which parts of a signal look like which: nearest neighbours among its short windows.

Windows are compared by correlation, so level and gain play no part. Time is divided into cells, and
each probing window remembers only its best match in every cell, so neighbours within any range of
cells are cheap to find again.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._core.jit import kernel
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._numerics.simd import VECTORISE
from .._progress import Progress
from .cuts import Cut

WIDTH = 24
_NEIGHBOURS = 4
_LEAST_WINDOWS = 8
# Equal matches, as in a noiseless signal, must be chosen at random and not by place.
_TIE_BREAK = 1e-5

Singles = NDArray[np.float32]


class View:
    """Windows of `width` means of `stride` samples each, or of the slopes between those means."""

    def __init__(self, components: Floats, width: int, stride: int, slopes: bool) -> None:
        sums = prefix_sums(components.T).T
        values = sums[:, stride:] - sums[:, :-stride]
        if slopes:
            values = values[:, 2 * stride :] - values[:, : -2 * stride]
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
        scales: Sequence[tuple[int, int, bool]],
        cells: int,
        probes: int,
        progress: Progress,
    ) -> None:
        """`scales` holds the arguments of each view; those too wide for the signal are passed over."""
        n_samples = components.shape[1]
        self.cells, self.edges = cells, np.arange(cells + 1) * n_samples // cells
        self.views = [View(components, *s) for s in scales if s[0] * s[1] * _LEAST_WINDOWS < n_samples]
        self._best, self._homes, self._spans = [], [], []
        random = np.random.default_rng(0)
        for view in self.views:
            probed = np.linspace(view.first, view.last, min(probes, 2 * n_samples // view.stride)).astype(
                np.int64
            )
            middles = view.middles(0, n_samples)
            best = _best_in_cells(
                view.windows(middles), view.windows(probed), np.searchsorted(middles, self.edges)
            )
            self._best.append((best + _TIE_BREAK * random.random(best.shape, np.float32)).T.copy())
            self._homes.append(np.searchsorted(self.edges, probed, side="right") - 1)
            self._spans.append(view.span * cells / n_samples)
            progress()

    def graph(self, low: int, high: int, reach: int | None = None) -> Floats:
        """The share of neighbour links between each two of cells [low, high), no more than `reach` apart."""
        links = np.zeros((high - low, high - low))
        for best, homes, span in zip(self._best, self._homes, self._spans, strict=True):
            if span * _LEAST_WINDOWS / 2 < (high - low if reach is None else min(high - low, 2 * reach)):
                _link(best, homes, span, low, reach or self.cells, links)
        return np.asarray((links + links.T) / max(2 * links.sum(), 1))

    def locate(self, cut: Cut, low: int, high: int) -> int:
        """The sample in [low, high] before which windows match the left side best, and after it the right."""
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
        return low + int(np.argmin(prefix_sums(lead))) if lead.any() else cut.at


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
        _raise_to_greatest(windows[some[0] : some[-1]] @ probes.T, some - some[0], best[low:])
    return best


@kernel(fastmath={"nnan", "nsz"})
def _raise_to_greatest(products: Singles, bounds: Indices, best: Singles) -> None:
    for cell in range(len(bounds) - 1):
        greatest = best[cell]
        for window in range(bounds[cell], bounds[cell + 1]):
            row = products[window]
            for i in range(len(row)):
                greatest[i] = max(greatest[i], row[i])


@kernel()
def _link(best: Singles, homes: Indices, span: float, low: int, reach: int, links: Floats) -> None:
    """Link each probe to its best matches, leaving out those that overlap it or one another."""
    count, own, others = len(links), int(span + 1), int(span / 2 + 0.5)
    scores = np.empty(count, np.float32)
    for probe in range(len(homes)):
        home = homes[probe] - low
        if home < 0 or home >= count:
            continue
        first, last = max(home - reach, 0), min(home + reach + 1, count)
        for j in range(first, last):
            scores[j] = best[probe, low + j] if abs(j - home) > own else -np.inf
        for _ in range(_NEIGHBOURS):
            match, top = -1, np.float32(-np.inf)
            for j in range(first, last):
                if scores[j] > top:
                    match, top = j, scores[j]
            if match < 0:
                break
            links[home, match] += 1
            for j in range(max(match - others, first), min(match + others + 1, last)):
                scores[j] = -np.inf
