"""What the descriptions have in common, and what they are given."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._costs.base import Table
from .._intervals import Interval, walk
from .._numerics.arrays import Flags, Floats, Indices, runs
from .._options import Options
from .._progress import Progress
from .code_length import LAGS, moments, rounding
from .cuts import Cut, between_neighbours

# Below this rate a frame of fixed duration holds too few samples, and the rate says nothing of time scale.
_LEAST_TIMED_RATE = 10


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

    def __post_init__(self) -> None:
        self._moments: dict[tuple[int, ...], Floats] = {}

    @property
    def n_samples(self) -> int:
        return int(self.channels.shape[1])

    @cached_property
    def floors(self) -> Floats:
        return rounding(self.channels)

    @cached_property
    def known(self) -> Flags:
        """Like `present`, and False too where a sample has no past, or one that lies across a gap."""
        known = self.present.copy()
        for seam in 0, *self.seams:
            known[:, seam : seam + LAGS] = False
        return known

    def moments(self, points: list[int]) -> Floats:
        if (key := tuple(points)) not in self._moments:
            self._moments[key] = moments(self.channels, self.known, [0, *points, self.n_samples])
        return self._moments[key]

    def min_size(self, usual: int) -> int:
        """The user's, or else the usual one as far as the count asked for leaves room."""
        return self.options.min_size or max(1, min(usual, self.n_samples // (self.options.counts or 1)))


def is_timed(options: Options) -> bool:
    return options.rate >= _LEAST_TIMED_RATE


def place_length(choices: float) -> float:
    """The code length of a change point's place."""
    return 2 * math.log(choices)


class Description(ABC):
    """One way of saying what stays the same within a segment."""

    name: str
    #: In units of the default price of a cut.
    cost: Table
    #: The distance between the candidates that are searched.
    step: int
    min_size: int
    #: The change points that it proposes with nothing given.
    cuts: list[int]
    #: How far `locate` may move a cut.
    reach: int

    def __init__(self, subject: Subject) -> None:
        self.subject = subject

    @property
    def least_on_grid(self) -> int:
        """The fewest samples in a segment of the search by count, before its cuts move."""
        return self.min_size

    @abstractmethod
    def search(self, penalty: float, progress: Progress) -> list[int]:
        """The candidates that make the cost least, at `penalty` each."""

    @abstractmethod
    def locate(self, cut: Cut, low: int, high: int) -> int:
        """The sample in [low, high] at which the cut lies."""

    @abstractmethod
    def interval(self, cut: Cut) -> Interval:
        """The first and last sample at which it may lie."""

    def refine(self, points: list[int], progress: Progress) -> list[int]:
        """Move each point to its sample, but no closer than `min_size` to a neighbour."""
        edges = [0, *points, self.subject.n_samples]
        for k in range(len(points)):
            cut = Cut(*edges[k : k + 3])
            low = min(max(cut.at - self.reach, cut.start + self.min_size), cut.at)
            high = max(min(cut.at + self.reach, cut.end - self.min_size), cut.at)
            if low < high:
                edges[k + 1] = self.locate(cut, low, high)
            progress()
        return edges[1:-1]

    def gain(self, cut: Cut) -> float:
        left, right, both = self.cost.split(*cut)
        return float(both - left - right)

    def total(self, points: list[int]) -> float:
        return max(
            sum(self.cost.between(*ends) for ends in pairwise([0, *points, self.subject.n_samples])), 0.0
        )

    def first_cut(self) -> list[int]:
        """The one candidate that saves most, if there is room for any."""
        n_samples = self.subject.n_samples
        places = np.arange(self.step, n_samples - self.min_size + 1, self.step)
        places = places[places >= self.min_size]
        return [int(places[walk(self.cost, 0, places, n_samples).argmin()])] if len(places) else []

    def intervals(self, points: list[int], progress: Progress) -> list[Interval]:
        found = []
        for cut in between_neighbours(points, self.subject.n_samples):
            first, last = self.interval(cut)
            found.append((min(max(first, cut.start + 1), cut.at), max(min(last, cut.end - 1), cut.at)))
            progress()
        return found


def bridge(rows: Floats, present: Flags) -> None:
    """Fill each run of absent rows with the means of as many rows beside it, so that it is no change."""
    kept = np.flatnonzero(present)
    if not len(kept):
        rows[:] = 0
        return
    for start, end in runs(~present):
        split = np.searchsorted(kept, start)
        before, after = kept[max(split - (end - start), 0) : split], kept[split : split + end - start]
        middle = start if not len(before) else end if not len(after) else (start + end) // 2
        for low, high, source in (start, middle, before), (middle, end, after):
            if low < high:
                rows[low:high] = rows[source].mean(axis=0)
