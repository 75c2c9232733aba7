"""Reads a session's raw samples, with the statistics and device times stored beside them."""

from collections.abc import AsyncIterator
from typing import Any, NamedTuple

import numpy as np

from ...client._messages import SAMPLE_TYPE, Samples
from .._records import Session
from .._timeline.clock import Anchor, DeviceClock
from .connection import Connection, entry_number
from .layout import Layout

# Frames are stored in entries of at most this size, so that a page of entries has a known bound.
MAX_ENTRY_BYTES = 64 * 2**10
_PAGE_ENTRIES = 256


class Run(NamedTuple):
    """Consecutive stored samples. Statistics row k covers the k-th step that ends after `first`."""

    first: int
    samples: Samples
    statistics: Samples

    @property
    def end(self) -> int:
        return self.first + len(self.samples)


def entry_rows(channels: int) -> int:
    return max(1, MAX_ENTRY_BYTES // (SAMPLE_TYPE.itemsize * channels))


class SampleReader:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def runs(self, session: Session, start: int, end: int) -> AsyncIterator[Run]:
        """What is stored of [start, end), a page at a time."""
        key = self._layout.session(session.id).samples
        start = max(start, session.first_index)
        # An entry is named by its end, which may lie past the range.
        highest = end + entry_rows(len(session.channels))
        while start < end:
            entries = await self._redis.call("XRANGE", key, start + 1, highest, "COUNT", _PAGE_ENTRIES)
            for run in _join(session, entries):
                if run.first < end:
                    yield _clip(session, run, start, end)
            if len(entries) < _PAGE_ENTRIES:
                return
            start = entry_number(entries[-1][0])

    async def last_runs(self, session: Session, end: int, count: int) -> list[Run]:
        """The last `count` stored samples below `end`, however many gaps lie between them."""
        found: list[Run] = []
        while count > 0 and (end := await self._stored_end_before(session, end)) > session.first_index:
            start = max(end - count, 0)
            runs = [run async for run in self.runs(session, start, end)]
            found[:0] = runs
            count -= sum(len(run.samples) for run in runs)
            end = start
        return found

    async def first_stored(self, session: Session, start: int) -> int | None:
        """The first index at or after `start` that holds a sample."""
        key = self._layout.session(session.id).samples
        runs = _join(session, await self._redis.call("XRANGE", key, start + 1, "+", "COUNT", 1))
        return max(start, runs[0].first) if runs else None

    async def read(self, session: Session, start: int, end: int) -> Samples:
        """[start, end) as one array, with NaN in gaps."""
        samples = np.full((end - start, len(session.channels)), np.nan, SAMPLE_TYPE)
        async for run in self.runs(session, start, end):
            samples[run.first - start : run.end - start] = run.samples
        return samples

    async def clock(self, session: Session, start: int, end: int, earlier: int = 1) -> DeviceClock:
        """From the device times given for [start, end), and up to `earlier` before those."""
        key = self._layout.session(session.id).clock
        entries = []
        if start > 0:
            entries += reversed(await self._redis.call("XREVRANGE", key, start - 1, "-", "COUNT", earlier))
        if end > start:
            entries += await self._redis.call("XRANGE", key, start, end - 1)
        anchors = [Anchor(entry_number(name), float(fields[b"time"])) for name, fields in entries]
        return DeviceClock(session.sample_rate, anchors, session.measured_rate)

    async def _stored_end_before(self, session: Session, end: int) -> int:
        if end <= 0 or await self.first_stored(session, end - 1) == end - 1:
            return end
        key = self._layout.session(session.id).samples
        entries = await self._redis.call("XREVRANGE", key, end, "-", "COUNT", 1)
        return entry_number(entries[0][0]) if entries else 0


def _join(session: Session, entries: list[Any]) -> list[Run]:
    row_bytes = SAMPLE_TYPE.itemsize * len(session.channels)
    groups: list[tuple[int, list[bytes], list[bytes]]] = []
    previous_end = -1
    for name, fields in entries:
        end = entry_number(name)
        first = end - len(fields[b"r"]) // row_bytes
        if first != previous_end:
            groups.append((first, [], []))
        groups[-1][1].append(fields[b"r"])
        groups[-1][2].append(fields[b"s"])
        previous_end = end
    return [_decode(session, first, b"".join(rows), b"".join(ratios)) for first, rows, ratios in groups]


def _decode(session: Session, first: int, rows: bytes, ratios: bytes) -> Run:
    samples = np.frombuffer(rows, SAMPLE_TYPE).reshape(-1, len(session.channels))
    step = session.statistics_step
    shape = ((first + len(samples)) // step - first // step, len(session.detectors))
    statistics = np.frombuffer(ratios, SAMPLE_TYPE)
    if statistics.size != shape[0] * shape[1]:
        # Written by a release whose preset ran other detectors.
        return Run(first, samples, np.full(shape, np.nan, SAMPLE_TYPE))
    return Run(first, samples, statistics.reshape(shape))


def _clip(session: Session, run: Run, start: int, end: int) -> Run:
    start, end, step = max(start, run.first), min(end, run.end), session.statistics_step
    rows = slice(start // step - run.first // step, end // step - run.first // step)
    return Run(start, run.samples[start - run.first : end - run.first], run.statistics[rows])
