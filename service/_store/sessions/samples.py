"""Reads a session's raw samples, statistics and times, from Redis and the archive as one."""

import asyncio
import contextlib
import functools
import json
from collections.abc import AsyncGenerator, Iterator, Sequence
from typing import Any

import numpy as np

from ....client._messages import SAMPLE_TYPE, Samples
from ..._archive import checked, sample_files
from ..._archive.catalogue import File
from ..._archive.record_files import Record
from ..._archive.shelf import Shelf
from ..._records import Session
from ..._records.clock import Anchor, DeviceClock
from ..._records.runs import Columns, Run
from ..archive.catalogue import Archive, Replaced
from ..connection import Connection, entry_number
from ..layout import Layout
from .history import BEYOND, History

# Frames are stored in entries of at most this size, so that a page of entries has a known bound.
MAX_ENTRY_BYTES = 64 * 2**10
_PAGE_ENTRIES = 256
_PAGE_ANCHORS = 2000
_INLINE_VALUES = 500_000


def entry_rows(channels: int) -> int:
    return max(1, MAX_ENTRY_BYTES // (SAMPLE_TYPE.itemsize * channels))


def columns_of(session: Session) -> Columns:
    return Columns(session.detectors, session.statistics_step)


class Eras:
    """The columns that a session's statistics have had, each with the index at which it ended."""

    FIELDS = ("earlier_statistics", "detectors", "statistics_step")

    def __init__(self, earlier: bytes | None, detectors: bytes | None, step: bytes | None) -> None:
        self._eras = [(until, Columns(*columns)) for until, *columns in json.loads(earlier or "[]")]
        self._eras.append((BEYOND, Columns(json.loads(detectors or "[]"), int(step or 1))))

    def at(self, index: int) -> tuple[int, Columns]:
        return next(era for era in self._eras if index < era[0])


class SampleReader:
    def __init__(self, redis: Connection, layout: Layout, archive: Archive, history: History) -> None:
        self._redis = redis
        self._layout = layout
        self._archive = archive
        self._history = history

    async def runs(self, session: Session, start: int, end: int) -> AsyncGenerator[Run, None]:
        """What is stored of [start, end), a page at a time."""
        start = max(start, session.first_index)
        # An entry is named by its end, which may lie past the range.
        highest = end + entry_rows(len(session.channels))
        while start < end:
            entries, live_from, eras = await self._live(session, "XRANGE", start + 1, highest, _PAGE_ENTRIES)
            if start < live_from:
                with contextlib.suppress(Replaced):
                    async for run in self._archived(session, start, min(end, live_from)):
                        yield run
                        start = run.end
                    start = live_from
                continue
            for run in _join(session, entries, eras):
                if run.first < end:
                    yield run.clipped(start, end, session.statistics_step)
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
        start = max(start, session.first_index)
        while True:
            entries, live_from, eras = await self._live(session, "XRANGE", start + 1, "+", 1)
            if start >= live_from:
                return max(start, _join(session, entries, eras)[0].first) if entries else None
            with contextlib.suppress(Replaced):
                async with contextlib.aclosing(self._archived(session, start, live_from)) as runs:
                    async for run in runs:
                        return run.first
                start = live_from

    async def read(self, session: Session, start: int, end: int) -> Samples:
        """[start, end) as one array, with NaN in gaps."""
        shape = (end - start, len(session.channels))
        blank = functools.partial(np.full, shape, np.nan, SAMPLE_TYPE)
        samples: Samples = await asyncio.to_thread(blank) if shape[0] * shape[1] > _INLINE_VALUES else blank()
        async for run in self.runs(session, start, end):
            samples[run.first - start : run.end - start] = run.samples
        return samples

    async def clock(self, session: Session, start: int, end: int, earlier: int = 1) -> DeviceClock:
        """From the anchors in [start, end) and up to `earlier` before those; failing both, the next one."""
        page = functools.partial(self._history.page, session.id, "clock")
        anchors = _anchors((await page(0, start, earlier, newest_first=True))[::-1])
        while records := await page(start, end, _PAGE_ANCHORS):
            anchors += _anchors(records)
            start = records[-1].sample + 1 if len(records) == _PAGE_ANCHORS else end
        anchors = anchors or _anchors(await page(end, BEYOND, 1))
        return DeviceClock(session.sample_rate, anchors, session.measured_rate)

    async def _live(
        self, session: Session, command: str, first: int, last: int | str, count: int
    ) -> tuple[list[Any], int, Eras]:
        """Entries, and then the index from which Redis still holds all; so a move in between is noticed."""
        keys = self._layout.session(session.id)
        entries, (live_from, *eras) = await self._redis.call_many(
            [
                (command, keys.samples, first, last, "COUNT", count),
                ("HMGET", keys.meta, "samples_live_from", *Eras.FIELDS),
            ]
        )
        return entries, int(live_from or 0), Eras(*eras)

    async def _archived(self, session: Session, start: int, end: int) -> AsyncGenerator[Run, None]:
        for file in await self._archive.files(session.id, "samples", start):
            if file.first >= end:
                return
            groups = await self._archive.read(
                session.id, file, functools.partial(_open, session, file, start, end)
            )
            next_group = functools.partial(_next_group, groups)
            while (runs := await self._archive.read(session.id, file, next_group)) is not None:
                for run in runs:
                    yield run

    async def _stored_end_before(self, session: Session, end: int) -> int:
        """An index at or below `end`, with no sample between the two."""
        if end <= 0 or await self.first_stored(session, end - 1) == end - 1:
            return end
        entries, live_from, _ = await self._live(session, "XREVRANGE", end, "-", 1)
        if entries and entry_number(entries[0][0]) >= live_from:
            return entry_number(entries[0][0])
        # In a long gap, so rare enough to look through a whole file.
        for file in reversed(await self._archive.files(session.id, "samples") if live_from else []):
            if ends := [run.end async for run in self.runs(session, file.first, min(end, file.end))]:
                return ends[-1]
        return 0


def _open(session: Session, file: File, start: int, end: int, shelf: Shelf) -> Iterator[list[Run]]:
    source = checked.open_source(shelf, file.path)
    return sample_files.read(source, max(start, file.first), min(end, file.end), columns_of(session))


def _next_group(groups: Iterator[list[Run]], _: Shelf) -> list[Run] | None:
    return next(groups, None)


def _anchors(records: Sequence[Record]) -> list[Anchor]:
    return [
        Anchor.from_fields(each.sample, {name.decode(): text.decode() for name, text in each.fields.items()})
        for each in records
    ]


def _join(session: Session, entries: list[Any], eras: Eras) -> list[Run]:
    row_bytes = SAMPLE_TYPE.itemsize * len(session.channels)
    groups: list[tuple[int, Columns, list[bytes], list[bytes]]] = []
    previous_end = era_end = -1
    for name, fields in entries:
        end = entry_number(name)
        first = end - len(fields[b"r"]) // row_bytes
        if first != previous_end or first >= era_end:
            era_end, columns = eras.at(first)
            groups.append((first, columns, [], []))
        groups[-1][2].append(fields[b"r"])
        groups[-1][3].append(fields[b"s"])
        previous_end = end
    return [
        _decode(session, first, columns, b"".join(rows), b"".join(ratios))
        for first, columns, rows, ratios in groups
    ]


def _decode(session: Session, first: int, stored: Columns, rows: bytes, ratios: bytes) -> Run:
    samples = np.frombuffer(rows, SAMPLE_TYPE).reshape(-1, len(session.channels))
    shape = ((first + len(samples)) // stored.step - first // stored.step, len(stored.detectors))
    statistics = np.frombuffer(ratios, SAMPLE_TYPE)
    if statistics.size != shape[0] * shape[1]:
        # Written by a release that ran other detectors, and left no note of them.
        statistics = np.full(shape, np.nan, SAMPLE_TYPE)
    return Run(first, samples, statistics.reshape(shape)).translated(stored, columns_of(session))
