"""Shapes: what the signal's short windows look like, whatever their level and gain.

Windows are linked to those most like them, and cuts are chosen to keep links inside segments: the
normalised association of Shi and Malik (2000), maximised exactly over contiguous segments.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._costs.base import Table
from .._intervals import Interval, plausible
from .._numerics.arrays import Floats, Indices, prefix_sums
from .._progress import Progress
from .cuts import Cut, thin
from .description import Description, Subject, is_timed
from .matches import Matches
from .repetition import main_components

_COMPONENTS = 2
_WIDTH = 24
#: A segment takes at least this share of the stretch searched.
LEAST_SHARE = 0.04
# Over the root of the number of samples, the most that a cut gains by chance.
_CHANCE = 2.3
# While further cuts would save more than next to nothing, a cut must save this share of what the best do.
_NOTHING, _BESIDE_THE_BEST = 0.01, 0.45
# A gain could be drift, so it must come with a dip of at least this share of it.
_DIP = 0.2
# The count stops rising once this many cuts in a row have saved little.
_IN_VAIN = 3


@dataclass(frozen=True)
class _Scales:
    """How a signal is looked at."""

    #: The width and stride of each view.
    views: list[tuple[int, int]]
    #: The most samples taken at a time.
    longest: int
    cells: int
    probes: int
    #: The least that a cut must save, where 1 parts two shapes that have nothing in common and never recur.
    worth_a_cut: float
    #: By what share links must be rarer across a cut than on its sides.
    contrast: float


def _scales(period: int | None, timed: bool) -> _Scales:
    if timed and period:
        # In a recording shapes wander, as a person's stride does, so they must differ plainly.
        stride = max(1, round(period / _WIDTH))
        return _Scales([(_WIDTH, stride), (_WIDTH, 2 * stride)], 6000 * stride, 100, 120, 0.025, 0.8)
    stride = 1 << ((period or 1) // (16 * _WIDTH)).bit_length()
    views = [(_WIDTH // 2, stride), *((_WIDTH, stride << level) for level in range(4))]
    return _Scales(views, 50_000 * stride, 200, 800, 0.05, -math.inf)


class _Stretch:
    """Samples [start, end), in cells, with the best partition of each count."""

    def __init__(self, subject: Subject, start: int, end: int, scales: _Scales, progress: Progress) -> None:
        # A bridged gap has no shape.
        whole = subject.present[:, start:end].all(axis=1)
        signal = subject.channels[whole, start:end].T if whole.any() else np.zeros((end - start, 1))
        cells = max(min(scales.cells, len(signal) // 2), 1)
        self.start, self.end, self._contrast = start, end, scales.contrast
        self.matches = Matches(
            main_components(signal, _COMPONENTS), scales.views, cells, scales.probes, progress
        )
        self.edges = start + self.matches.edges
        sums = prefix_sums(prefix_sums(self.matches.graph).T)
        inside, share = sums.diagonal() + sums.diagonal()[:, None] - 2 * sums, sums[-1][:, None] - sums[-1]
        #: By last and first edge: a segment's share of all links, less the share of its own that it keeps.
        self.costs = share - inside / np.maximum(share, 1e-9)

        least = max(LEAST_SHARE * cells, (subject.options.min_size or _WIDTH) / (len(signal) // cells))
        chance = max(scales.worth_a_cut, _CHANCE / math.sqrt(len(signal)))
        worth = 0 if subject.options.counts else chance * min(subject.options.penalty or 1, 1)
        self._by_count = _best_by_count(self.costs, math.ceil(least), worth)
        curve = np.array([cost for cost, _ in self._by_count])
        self.price = _price(curve, chance)
        self.least_cost = float(curve.min())

    def cuts(self, penalty: float) -> list[int]:
        _, cuts = min(self._by_count, key=lambda each: each[0] + penalty * self.price * len(each[1]))
        return [int(self.edges[cut]) for cut in thin(cuts, len(self.edges) - 1, self._suddenness)]

    def _suddenness(self, cut: Cut) -> float:
        """How much fewer short links cross the cut than cross other places. Below 1 is too little.

        A shape that drifts also keeps its links inside segments, but has no such dip.
        """
        start, at, end = cut
        reach = max(min(at - start, end - at) // 2, 2)
        short = np.tril(np.triu(self.matches.graph[start:end, start:end]), reach)
        crossing = np.cumsum(short.sum(axis=1) - short.sum(axis=0))[:-1]
        inner = crossing[reach // 2 : len(crossing) - reach // 2]
        usual = np.median(inner) if len(inner) else 0
        dip = 1 - crossing[at - start - 1] / usual if usual > 1e-12 else 1
        gain = self.costs[end, start] - self.costs[at, start] - self.costs[end, at]
        graph, left, right = self.matches.graph, slice(start, at), slice(at, end)
        inside = (graph[left, left].mean() + graph[right, right].mean()) / 2
        contrast = 1 - graph[left, right].mean() / (inside + 1e-12)
        return float(dip / (_DIP * max(gain, 0.01))) if contrast >= self._contrast else 0.0


class _ShapeCost(Table):
    """In each stretch, how far a partition falls short of the best of any count."""

    def __init__(self, stretches: list[_Stretch]) -> None:
        self._stretches = stretches

    def fill(self, starts: Indices, ends: Indices, out: Floats) -> None:
        out[:] = 0
        for stretch in self._stretches:
            middles = (stretch.edges[:-1] + stretch.edges[1:]) / 2
            first, last = np.searchsorted(middles, starts), np.searchsorted(middles, ends)[:, None]
            shortfall = stretch.costs[last, first] - stretch.least_cost * (last - first) / len(middles)
            # Stretches overlap by half, so each sample is counted about twice.
            out += shortfall / stretch.price / min(len(self._stretches), 2)


class Shapes(Description):
    name = "shapes"

    def __init__(self, subject: Subject, period: int | None, progress: Progress) -> None:
        super().__init__(subject)
        n_samples, scales = subject.n_samples, _scales(period, is_timed(subject.options))
        length = min(scales.longest, n_samples)
        starts = np.linspace(0, n_samples - length, math.ceil(2 * (n_samples - length) / length) + 1)
        self._stretches = []
        for start in starts.astype(np.int64).tolist():
            self._stretches.append(_Stretch(subject, start, start + length, scales, progress))
            progress(0.9 * (start + length) / n_samples)
        self._middles = starts + length / 2
        self.cost = _ShapeCost(self._stretches)
        self.step = int(self._stretches[0].edges[1])
        self.min_size = subject.min_size(_WIDTH)
        self._window = scales.views[0][0] * scales.views[0][1]
        self.reach = self.step + self._window // 2
        self._intervals: dict[int, Interval] = {}
        self.proposed = self.search(1, progress)

    @cached_property
    def cuts(self) -> list[int]:  # type: ignore[override]
        return self.refine(self.proposed, Progress())

    def search(self, penalty: float, progress: Progress) -> list[int]:
        found: list[int] = []
        for stretch in self._stretches:
            apart = max(self.min_size, LEAST_SHARE / 2 * (stretch.end - stretch.start))
            for cut in stretch.cuts(penalty):
                # A cut is left to the stretch that sees most of both its sides; on a border, to either.
                owners = self._owner(cut - self.reach), self._owner(cut + self.reach)
                if stretch in owners and cut >= max(found, default=-apart) + apart:
                    found.append(cut)
            progress()
        return found

    def locate(self, cut: Cut, low: int, high: int) -> int:
        stretch = self._owner(cut.at)
        start, end = max(cut.start, stretch.start), min(cut.end, stretch.end)
        sides = Cut(start - stretch.start, cut.at - stretch.start, end - stretch.start)
        walk = stretch.matches.walk(sides, low - stretch.start, high - stretch.start)
        if not walk.any():
            return cut.at
        at = int(walk.argmin())
        first, last = plausible(walk, at)
        self._intervals[low + at] = low + first - self._window, low + last + self._window
        return low + at

    def interval(self, cut: Cut) -> Interval:
        return self._intervals.get(cut.at, (cut.at - self.reach, cut.at + self.reach))

    def _owner(self, place: int) -> _Stretch:
        return self._stretches[int(np.abs(self._middles - place).argmin())]


def _price(curve: Floats, least: float) -> float:
    """The least price, if the cuts that it buys leave nothing to find. Else the signal wanders."""
    counts = np.arange(len(curve))
    bought = int(np.argmin(curve + least * counts))
    if not bought or curve[bought] - curve[bought:].min() < _NOTHING:
        return least
    return max(least, _BESIDE_THE_BEST * float(np.max(-curve[1:] / counts[1:])))


def _best_by_count(costs: Floats, least: int, price: float) -> list[tuple[float, list[int]]]:
    """The least cost and its cuts for 1, 2, … segments of `least` cells or more, while cuts may pay."""
    edges = np.arange(len(costs))
    allowed = np.where(edges[:, None] - edges >= least, costs, np.inf)
    best, origins, found = allowed[:, 0], [], [(0.0, list[int]())]
    for _ in range(edges[-1] // least - 1):
        totals = allowed + best
        origins.append(totals.argmin(axis=1))
        best, cuts = totals[edges, origins[-1]], [int(edges[-1])]
        for origin in reversed(origins):
            cuts.append(int(origin[cuts[-1]]))
        found.append((float(best[-1]), cuts[:0:-1]))
        if len(found) > _IN_VAIN and found[-1][0] > found[-1 - _IN_VAIN][0] - _IN_VAIN * price / 4:
            break
    return found
