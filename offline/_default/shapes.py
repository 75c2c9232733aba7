"""Shapes: what the signal's short windows look like, whatever their level and gain.

Time is divided into cells. Each of some probing windows is linked to the few cells that hold its best
matches, and cuts are chosen to keep links inside segments: the normalised association of Shi and Malik
(2000), maximised exactly over contiguous segments.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._core.jit import kernel
from .._costs.base import Table
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._progress import Progress
from .._search.dynamic import best_by_count
from .description import Cut, Description, Subject, is_timed, thin
from .repetition import main_components

MOST_SEGMENTS = 25
_WIDTH, _CELLS, _PROBES, _NEIGHBOURS = 24, 200, 800, 4
# Long windows overlap more, and their links repeat one another. A view's weight is its span to this power.
_BY_SPAN = -0.5
# This share of the graph links cells that are both linked to a third, which evens out the luck of a match.
_SECOND_HAND = 0.5
# A cut that parts two shapes with nothing in common saves 1. By chance it might save the first figure, since
# the probes are few, or the second over the root of the number of samples.
_WORTH_A_CUT, _CHANCE = 0.03, 2.5
# While further cuts would save more than next to nothing, a cut must save this share of what the best do.
_NOTHING, _BESIDE_THE_BEST = 0.01, 0.45
# A person's stride wanders. So with a rate, or several channels, links must be this many times rarer across a
# cut than on its sides.
_CONTRAST = 5

Singles = NDArray[np.float32]


class Shapes(Description, Table):
    """It is its own cost: a segment's share of all links, less the share of its own that it keeps."""

    name = "shapes"

    def __init__(self, subject: Subject, period: int, progress: Progress) -> None:
        super().__init__(subject)
        n_samples, self._timed, self.cost = subject.n_samples, is_timed(subject.options), self
        cells = max(min(_CELLS, n_samples // 2), 1)
        edges = np.arange(cells + 1) * n_samples // cells
        self._middles = (edges[:-1] + edges[1:]) / 2
        if self._timed:
            stride = max(1, round(period / _WIDTH))
            scales, probes = [(_WIDTH, stride), (_WIDTH, 2 * stride)], _PROBES // 4
        else:
            stride = 1 + period // (16 * _WIDTH)
            scales, probes = [(_WIDTH // 2, stride), *((_WIDTH, stride << k) for k in range(4))], _PROBES
        self.step, self.reach = int(edges[1]), int(edges[1]) + _WIDTH * stride // 2
        self.min_size = self.least_on_grid = subject.min_size(_WIDTH)

        # A bridged gap has no shape.
        whole = subject.channels[subject.present.all(axis=1)]
        views = [
            _links(*_matches(main_components(whole, 2), width, stride, edges, probes, progress))
            for width, stride in scales
            if len(whole) and 8 * width * stride < n_samples
        ]
        self._graph = _graph(views) if views else np.zeros((cells, cells))
        sums = prefix_sums(prefix_sums(self._graph).T)
        inside, share = sums.diagonal() + sums.diagonal()[:, None] - 2 * sums, sums[-1][:, None] - sums[-1]
        self._costs = share - inside / np.maximum(share, 1e-9)

        least = max(self.min_size, n_samples // MOST_SEGMENTS)
        self._by_count = best_by_count(self, edges, least, max(n_samples // least, 1), progress.stage(1, 1))
        curve = np.array([each.cost for each in self._by_count])
        self._price = _price(curve, max(_WORTH_A_CUT, _CHANCE / math.sqrt(n_samples)))
        # From here on costs are in prices, and measured from the best partition of any count.
        sizes = np.arange(cells + 1)[:, None] - np.arange(cells + 1)
        self._costs = (self._costs - curve.min() * sizes / cells) / self._price
        self.cuts = self.refine(self.search(1, progress), progress)

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        out[:] = self._costs[
            np.searchsorted(self._middles, ends)[:, None], np.searchsorted(self._middles, starts)
        ]

    def search(self, penalty: float, progress: Progress) -> list[int]:
        price = penalty * self._price
        points = min(self._by_count, key=lambda each: each.cost + price * len(each.gains)).change_points
        return (
            thin(points, self.subject.n_samples, self._contrast)
            if self._timed or len(self.subject.channels) > 1
            else points
        )

    def _contrast(self, cut: Cut) -> float:
        start, at, end = np.searchsorted(self._middles, cut)
        graph, left, right = self._graph, slice(start, at), slice(at, end)
        inside = (graph[left, left].mean() + graph[right, right].mean()) / 2
        return float(inside / (_CONTRAST * graph[left, right].mean() + 1e-12))


def _price(curve: Floats, least: float) -> float:
    """The least price, if the cuts that it buys leave nothing to find. Else the signal wanders."""
    counts = np.arange(len(curve))
    bought = int(np.argmin(curve + least * counts))
    if not bought or curve[bought] - curve[bought:].min() < _NOTHING:
        return least
    return max(least, _BESIDE_THE_BEST * float(np.max(-curve[1:] / counts[1:])))


def _matches(
    components: Floats, width: int, stride: int, edges: Indices, probes: int, progress: Progress
) -> tuple[Singles, Indices, float]:
    """Windows hold `width` means of `stride` samples each.

    Returns each probe's best correlation in each cell, the probes' own cells, and a window's span in cells.
    """
    sums, span = prefix_sums(components.T), width * stride
    means = ((sums[stride:] - sums[:-stride]) / stride).astype(np.float32)
    every = sliding_window_view(means, span - stride + 1, axis=0)[..., ::stride]

    def windows(starts: Indices) -> tuple[Singles, Indices]:
        rows = every[starts]
        rows = (rows - np.einsum("ijk->ij", rows)[..., None] / width).reshape(len(starts), -1)
        rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-5
        return rows, np.searchsorted(edges, starts + span // 2, side="right") - 1

    starts = np.arange(0, len(every), stride)
    probed, homes = windows(np.linspace(0, len(every) - 1, min(probes, 2 * len(starts))).astype(np.int64))
    best = np.full((len(edges) - 1, len(probed)), -np.inf, np.float32)
    for some in np.array_split(starts, len(starts) * len(probed) // 200_000 + 1):
        rows, cells = windows(some)
        _raise_to_greatest(rows @ probed.T, cells, best)
        progress()
    # Equal matches, as in a noiseless signal, must be chosen at random and not by place.
    best += 1e-5 * np.random.default_rng(0).random(best.shape, np.float32)
    return best.T.copy(), homes, span * len(best) / edges[-1]


@kernel(fastmath={"nnan", "nsz"})
def _raise_to_greatest(products: Singles, cells: Indices, best: Singles) -> None:
    """A peak is read between windows, or else matches would be ranked by where the samples happen to fall."""
    zero, eight, tiny = np.float32(0), np.float32(8), np.float32(1e-12)
    for k in range(len(cells)):
        row, greatest = products[k], best[cells[k]]
        before, after = products[max(k - 1, 0)], products[min(k + 1, len(cells) - 1)]
        for i in range(len(row)):
            rise, fall = row[i] - before[i], row[i] - after[i]
            extra = (rise - fall) * (rise - fall) / (eight * (rise + fall) + tiny)
            greatest[i] = max(greatest[i], row[i] + (extra if min(rise, fall) > zero else zero))


def _links(best: Singles, homes: Indices, span: float) -> tuple[Floats, float]:
    """Link each probe to its best matches, leaving out those that overlap it or one another."""
    probes, links = np.arange(len(homes)), np.zeros((best.shape[1],) * 2)
    matches, apart, last = homes, int(span + 1), len(links) - 1
    for _ in range(_NEIGHBOURS):
        best[probes[:, None], np.clip(matches[:, None] + np.arange(-apart, apart + 1), 0, last)] = -np.inf
        matches, apart = best.argmax(axis=1), int(span / 2 + 0.5)
        np.add.at(links, (homes, matches), np.isfinite(best[probes, matches]).astype(np.float64))
    return links, span


def _graph(views: list[tuple[Floats, float]]) -> Floats:
    """For each pair of cells, its share of all links. Each view gives its links and its span in cells."""
    links, spans = map(np.array, zip(*views, strict=True))
    links = (links + links.mT) / np.maximum(2 * links.sum(axis=(1, 2), keepdims=True), 1)
    graph = np.average(links, axis=0, weights=spans**_BY_SPAN)
    shares = graph.sum(axis=1)
    graph += _SECOND_HAND * ((graph / np.maximum(shares, 1e-9)) @ graph - graph)
    # Cells whose windows overlap say nothing of each other, and get the links that chance would give.
    apart = np.abs(np.arange(len(graph))[:, None] - np.arange(len(graph)))
    near = np.average(apart <= spans[:, None, None] + 1, axis=0, weights=spans**_BY_SPAN)
    graph += near * (np.outer(shares, shares) - graph)
    return np.asarray(graph / max(graph.sum(), 1e-9))
