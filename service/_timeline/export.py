"""A session's tables as CSV, a piece at a time."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Iterable
from typing import Any

import numpy as np

from ..._core.text import csv_cell
from .._records import Session
from .._store import Store
from .._store.samples import Run
from .alarms import every_alarm
from .clock import DeviceClock
from .lookup import session_clock
from .segments import stored_segments

_PIECE_VALUES = 10_000
_PIECE_ROWS = 1000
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
    async for run in store.samples.runs(session, start, end):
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


async def alarms_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    yield _lines([_ALARM_COLUMNS])
    async for alarm in every_alarm(store, session.id, start, end):
        values = map(alarm.get, _ALARM_COLUMNS)
        yield _lines([[csv_cell("|".join(each)) if isinstance(each, list) else each for each in values]])


async def segments_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    found, rate = await stored_segments(store, session, start, end), session.sample_rate
    breaks = set(found.breaks)
    yield _lines(
        [["start", "end", "onset (s)", "duration (s)", "label", "time", "time_source", "after_break"]]
    )
    for first in range(0, len(found.segments), _PIECE_ROWS):
        rows = [
            [
                *(s.start, s.end, s.start / rate, (s.end - s.start) / rate, csv_cell(s.label or "")),
                *(s.time, found.time_source, int(s.start in breaks)),
            ]
            for s in found.segments[first : first + _PIECE_ROWS]
        ]
        yield await asyncio.to_thread(_lines, rows)


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
