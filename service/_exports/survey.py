"""A first pass over a range: each channel's extremes, and where values are missing."""

import asyncio

import numpy as np
from numpy.typing import NDArray

from .._records import Session
from .._records.runs import Run
from .._store import Store
from .reading import blocks

_MAX_GAPS, _MAX_CHANNEL_HOLES = 10_000, 10_000


class Holes:
    """Ranges, in order. Once there are too many, those with the least between them become one."""

    def __init__(self, most: int) -> None:
        self._most = most
        self.ranges = np.empty((0, 2), np.int64)

    def add(self, ranges: NDArray[np.int64]) -> None:
        every = np.concatenate([self.ranges, ranges])
        between = every[1:, 0] - every[:-1, 1]
        parts = np.flatnonzero(between > 0)
        if len(parts) >= self._most:
            parts = np.sort(np.argsort(-between, kind="stable")[: self._most - 1])
        self.ranges = np.column_stack([every[np.r_[0, parts + 1], 0], every[np.r_[parts, -1], 1]])

    def add_rows(self, first: int, is_missing: NDArray[np.bool_]) -> None:
        if is_missing.any():
            self.add(first + np.flatnonzero(np.diff(is_missing, prepend=False, append=False)).reshape(-1, 2))


class Survey:
    def __init__(self, start: int, width: int) -> None:
        self.low, self.high = np.full((2, width), np.nan)
        #: Where no channel has a value.
        self.gaps = Holes(_MAX_GAPS)
        #: Where this one has none, though others do.
        self.holes = [Holes(max(_MAX_CHANNEL_HOLES // width, 1)) for _ in range(width)]
        self._end = start

    def add(self, run: Run) -> None:
        self.skip_to(run.first)
        self._end = run.end
        channels = np.ascontiguousarray(run.samples.T)
        self.low = np.fmin(self.low, np.fmin.reduce(channels, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(channels, axis=1))
        if (is_missing := np.isnan(channels)).any():
            is_gap = np.logical_and.reduce(is_missing)
            self.gaps.add_rows(run.first, is_gap)
            for holes, rows in zip(self.holes, is_missing, strict=True):
                holes.add_rows(run.first, rows & ~is_gap)

    def skip_to(self, index: int) -> None:
        if index > self._end:
            self.gaps.add(np.array([[self._end, index]]))


async def survey(store: Store, session: Session, start: int, end: int) -> Survey:
    found = Survey(start, len(session.channels))
    async for run in blocks(store, session, start, end):
        await asyncio.to_thread(found.add, run)
    found.skip_to(end)
    return found
