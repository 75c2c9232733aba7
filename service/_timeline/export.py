"""A session's tables as CSV, a piece at a time."""

import asyncio
import csv
import io
import json
from collections.abc import AsyncIterator, Iterable
from typing import Any

import numpy as np

from ..._core.text import csv_cell
from .._records import Session
from .._store import Store
from .._store.samples import Run
from .clock import DeviceClock
from .seams import join

_PIECE_VALUES = 10_000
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
)


async def samples_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    """Gaps have no rows; the time column shows them."""
    found = await store.samples.clock(session, start, end)
    clock = None if found.time_at(start) is None else found
    yield _lines(
        [["time (s)", *(["device timestamp (s)"] if clock else []), *map(csv_cell, session.channels)]]
    )
    rows = max(1, _PIECE_VALUES // len(session.channels))
    async for run in store.samples.runs(session, start, end):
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
    async for body in store.sessions.every_alarm(session.id, start, end):
        values = map(json.loads(body).get, _ALARM_COLUMNS)
        yield _lines([[csv_cell("|".join(each)) if isinstance(each, list) else each for each in values]])


async def segments_csv(store: Store, session: Session, start: int, end: int) -> AsyncIterator[str]:
    end = min(end, session.segmented_until)
    _, stretches = join(await store.buffers.results(session.id, start, end), start, end)
    rate = session.sample_rate
    rows = [
        [s.start, s.end, s.start / rate, (s.end - s.start) / rate, csv_cell(s.label or "")] for s in stretches
    ]
    yield _lines([["start", "end", "onset (s)", "duration (s)", "label"], *rows])


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
