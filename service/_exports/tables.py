"""A session's tables as CSV, a piece at a time."""

import asyncio
import csv
import io
import math
from collections.abc import AsyncIterator, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.text import csv_cell
from .._records import Session
from .._records.clock import DeviceClock
from .._records.runs import Run
from .._store import Store
from .._timeline.alarms import Alarm, AlarmFilter, every_alarm
from .._timeline.figures import FIGURES, StoredFigures
from .._timeline.lookup import session_clock
from .._timeline.segments import TimedSegment, segments_of, stored_results
from .reading import Stretches, blocks
from .summaries import summary

_PIECE_VALUES = 10_000
_PIECE_ROWS = 1000
_STRETCH_COLUMNS = ("start", "end", "onset (s)", "duration (s)", "label")
_STATE_COLUMNS = ("state", "state_name", "traits")
_ALARM_COLUMNS = (
    "index",
    "onset",
    "kind",
    "channels",
    "detectors",
    "changes",
    "magnitude",
    "time",
    "onset_time",
    "time_source",
    "severity",
    "key",
)


async def samples_csv(
    store: Store, session: Session, start: int, end: int, with_arrival: bool
) -> AsyncIterator[str]:
    """Gaps have no rows; the times show them, and the timestamps show breaks."""
    source = (await session_clock(store, session, max(end - 1, 0), max(end, 1))).source
    is_dated = source == "device" or with_arrival
    stamps = [f"{source} timestamp (s)"] if is_dated else []
    yield _lines([["time (s)", *stamps, *map(csv_cell, session.channels)]])
    rows = max(1, _PIECE_VALUES // len(session.channels))
    async for run in blocks(store, session, start, end):
        clock = await session_clock(store, session, run.first, run.end) if is_dated else None
        for offset in range(0, len(run.samples), rows):
            piece = run._replace(first=run.first + offset, samples=run.samples[offset : offset + rows])
            yield await asyncio.to_thread(_sample_lines, piece, session.sample_rate, clock)


def _sample_lines(run: Run, sample_rate: float, clock: DeviceClock | None) -> str:
    # numpy prints the fewest digits that read back as the same float32.
    cells = np.where(np.isnan(run.samples), "", run.samples.astype(str)).tolist()
    return _lines(
        [round(index / sample_rate, 9), *([clock.time_at(index)] if clock else []), *row]
        for index, row in enumerate(cells, run.first)
    )


async def alarms_csv(
    store: Store, session: Session, start: int, end: int, wanted: AlarmFilter
) -> AsyncIterator[str]:
    yield _lines([[*_ALARM_COLUMNS, "verdict", "note", "event", "urgent", "verdict_by"]])
    held = []
    async for alarm in every_alarm(store, session.id, start, end, with_reviews=True):
        if wanted.passes(alarm):
            held.append(alarm)
        if len(held) == _PIECE_ROWS:
            yield await asyncio.to_thread(_lines, map(_alarm_row, held))
            held = []
    yield await asyncio.to_thread(_lines, map(_alarm_row, held))


def _alarm_row(alarm: Alarm) -> list[Any]:
    values, review = map(alarm.get, _ALARM_COLUMNS), alarm.get("review", {})
    row = [csv_cell("|".join(each)) if isinstance(each, list) else each for each in values]
    return [
        *row,
        review.get("verdict"),
        csv_cell(review.get("note", "")),
        alarm["event"],
        int(alarm["urgent"]),
        csv_cell(review.get("by") or ""),
    ]


async def segments_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    """A segment's summary comes from its samples, and once any has expired from what the worker stored."""
    results, rate = await stored_results(store, session, start, end), session.sample_rate
    found, states = await segments_of(store, session, results, start, end), await store.states.of(session.id)
    breaks, stretches = set(found.breaks), Stretches(store, session, min(end, session.next_index))
    width = len(session.channels)
    stored = await asyncio.to_thread(StoredFigures, results, width)
    figures = [f"{figure} {name}" for figure in FIGURES for name in session.channels]
    heart = ["heart_rate"] if session.settings.preset == "ecg" else []
    yield _lines(
        [[*_STRETCH_COLUMNS, "time", "time_source", "after_break", *figures, *_STATE_COLUMNS, *heart]]
    )

    def row(each: TimedSegment, table: NDArray[np.float64] | None) -> list[Any]:
        values = [math.nan] * len(figures) if table is None else table.ravel().tolist()
        return [
            *(*_stretch(each.start, each.end, each.label, rate), each.time, found.time_source),
            *(int(each.start in breaks), *(None if math.isnan(value) else value for value in values)),
            *(each.state, csv_cell(each.state_name or ""), csv_cell(states.traits_of(each.state) or "")),
            *([each.heart_rate] if heart else []),
        ]

    expired = [each for each in found.segments if each.start < session.first_index]
    for first in range(0, len(expired), _PIECE_ROWS):
        rows = (row(each, stored.of(each.start, each.end)) for each in expired[first : first + _PIECE_ROWS])
        yield await asyncio.to_thread(_lines, rows)
    for each in found.segments[len(expired) :]:
        yield _lines([row(each, await summary(stretches, each.start, each.end, width, rate))])


async def annotations_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    items, rate = (await store.annotations.within(session.id, start, end)).items, session.sample_rate
    yield _lines([[*_STRETCH_COLUMNS, "note", "time", "key"]])
    for first in range(0, len(items), _PIECE_ROWS):
        some = items[first : first + _PIECE_ROWS]
        clock = await session_clock(store, session, some[0].start, some[-1].start + 1)
        rows = (
            [*_stretch(a.start, a.end, a.label, rate), csv_cell(a.note), time, csv_cell(a.key)]
            for a, time in zip(some, clock.times([a.start for a in some]).tolist(), strict=True)
        )
        yield await asyncio.to_thread(_lines, rows)


def _stretch(start: int, end: int, label: str | None, rate: float) -> list[Any]:
    return [start, end, start / rate, (end - start) / rate, csv_cell(label or "")]


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
