"""What the descriptions have in common, and what they are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._costs.base import Table
from .._intervals import Interval, interval
from .._numerics.arrays import Flags, Floats, Indices, grid, runs
from .._options import Options
from .._progress import Progress
from .code_length import LAGS, rounding

# Below this rate a frame of fixed duration holds too few samples, and the rate says nothing of time scale.
_LEAST_TIMED_RATE = 10


class Cut(NamedTuple):
    start: int
    at: int
    end: int


@dataclass
class Subject:
    """The signal to describe, and the request."""

    #: Channels × samples, centred, and of unit variance on average.
    channels: Floats
    #: Of the same shape: False where a long gap was filled in.
    present: Flags
    #: The samples that follow a gap that was taken out.
    seams: Indices
    options: Options

    @property
    def n_samples(self) -> int:
        return int(self.channels.shape[1])

    @cached_property
    def floors(self) -> Floats:
        return np.array([rounding(channel) for channel in self.channels])

    @cached_property
    def known(self) -> Flags:
        """Like `present`, and False too where a sample has no past, or one that lies across a gap."""
        known = self.present.copy()
        for seam in 0, *self.seams:
            known[:, seam : seam + LAGS] = False
        return known

    def min_size(self, usual: int) -> int:
        """The user's, or else the usual one as far as the count asked for leaves room."""
        return self.options.min_size or max(1, min(usual, self.n_samples // (self.options.counts or 1)))


class Description:
    """One way of saying what stays the same within a segment."""

    name: str
    #: In units of the default price of a cut.
    cost: Table
    #: The distance between the candidates that are searched, and how far `locate` may move one.
    step: int
    reach: int
    #: The fewest samples in a segment, and the fewest before cuts move.
    min_size: int
    least_on_grid: int
    #: The change points that it proposes with nothing given, and a doubt about them.
    cuts: list[int]
    doubt = ""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self._intervals: dict[int, Interval | None] = {}

    def search(self, penalty: float, progress: Progress) -> list[int]:
        """The candidates that make the cost least, at `penalty` each."""
        raise NotImplementedError

    def locate(self, cut: Cut, low: int, high: int) -> tuple[int, Interval | None]:
        """The sample in [low, high] at which the cut lies, and its interval unless the cost can tell that."""
        return cut.at, (cut.at - 2 * self.reach, cut.at + 2 * self.reach)

    def refine(self, points: list[int], progress: Progress) -> list[int]:
        """Move each point to its sample, but no closer than `min_size` to a neighbour."""
        edges = [0, *points, self.subject.n_samples]
        for k in range(len(points)):
            cut = Cut(*edges[k : k + 3])
            low = min(max(cut.at - self.reach, cut.start + self.min_size), cut.at)
            high = max(min(cut.at + self.reach, cut.end - self.min_size), cut.at)
            at, found = self.locate(cut, low, high)
            edges[k + 1], self._intervals[at] = at, found
            progress()
        return edges[1:-1]

    def gain(self, cut: Cut) -> float:
        left, right, both = self.cost.split(*cut)
        return float(both - left - right)

    def total(self, points: list[int]) -> float:
        return max(sum(self.cost.between(*e) for e in pairwise([0, *points, self.subject.n_samples])), 0.0)

    def interval(self, cut: Cut) -> Interval:
        start, at, end = np.searchsorted(self._places, cut)
        at = max(min(at, end - 1), 1)
        first, last = self._intervals.get(cut.at) or interval(self.cost, self._places, start, at, end)
        return min(max(first, cut.start + 1), cut.at), max(min(last, cut.end - 1), cut.at)

    @cached_property
    def _places(self) -> Indices:
        return grid(self.subject.n_samples, getattr(self.cost, "step", self.step))


def is_timed(options: Options) -> bool:
    return options.rate >= _LEAST_TIMED_RATE


def between_neighbours(points: list[int], n_samples: int) -> list[Cut]:
    edges = [0, *points, n_samples]
    return [Cut(*edges[k : k + 3]) for k in range(len(points))]


def thin(points: list[int], n_samples: int, score: Callable[[Cut], float]) -> list[int]:
    """Drop the lowest-scoring point until all score 1 or more."""
    edges, scores = [0, *points, n_samples], [score(cut) for cut in between_neighbours(points, n_samples)]
    while scores and (lowest := min(scores)) < 1:
        weakest = scores.index(lowest)
        del edges[weakest + 1], scores[weakest]
        for k in range(max(weakest - 1, 0), min(weakest + 1, len(scores))):
            scores[k] = score(Cut(*edges[k : k + 3]))
    return edges[1:-1]


def bridge(rows: Floats, present: Flags) -> None:
    """Fill each run of absent rows with the means of as many rows beside it, so that it is no change."""
    kept = np.flatnonzero(present)
    for start, end in runs(~present):
        split = np.searchsorted(kept, start)
        before, after = kept[max(split - (end - start), 0) : split], kept[split : split + end - start]
        middle = start if not len(before) else end if not len(after) else (start + end) // 2
        for low, high, source in (start, middle, before), (middle, end, after):
            rows[low:high] = rows[source].mean(axis=0) if len(source) else 0
