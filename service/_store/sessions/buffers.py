"""Sealed buffers that wait for the worker, and the worker's results."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence

import numpy as np

from ....client._messages import SAMPLE_TYPE
from ..._archive.record_files import Record
from ..._records import Session
from ..._records.results import BufferResult
from ..._records.runs import by_name
from ..._records.states import KnownStates
from ..connection import Connection, evaluate, script
from ..layout import Layout
from .history import BEYOND, History
from .samples import Eras

_STORE = script("clock", "session", "sessions/store_buffer", frees_memory=True)
_FIRST_PAGE, _LARGEST_PAGE = 16, 1024
_PAGE_BYTES = 2 * 2**20


class Buffers:
    def __init__(self, redis: Connection, layout: Layout, history: History) -> None:
        self._redis = redis
        self._layout = layout
        self._history = history

    async def store(
        self,
        session: Session,
        result: BufferResult,
        overview: bytes,
        event: str,
        known: KnownStates | None = None,
        revision: int = 0,
    ) -> bool:
        """`known` is what the states are after it, and `revision` that of the names which it has heeded."""
        kept_as = "draft" if result.end % session.buffering.buffer else "settled"
        stored = await self._redis.call(
            *evaluate(
                _STORE,
                self._layout.script_keys(session.id),
                self._layout.event_backlog,
                session.id,
                session.incarnation,
                session.segmented_until,
                result.start,
                result.end,
                result.model_dump_json(exclude_defaults=True),
                overview,
                json.dumps(session.detectors),
                event,
                *([known.model_dump_json(), kept_as, revision] if known else []),
            )
        )
        return bool(stored)

    async def latest(self, session: str, count: int) -> list[BufferResult]:
        return _parse(
            (await self._history.page(session, "buffers", 0, BEYOND, count, newest_first=True))[::-1]
        )

    async def results(self, session: str, start: int, end: int) -> list[BufferResult]:
        """Every result with a say in [start, end), in order, and the one that takes over from them."""
        found: list[BufferResult] = []
        size = _FIRST_PAGE
        while True:
            after = found[-1].end if found else start
            page = await self._history.page(session, "buffers", after + 1, BEYOND, size)
            for result in _parse(page) if size == _FIRST_PAGE else await asyncio.to_thread(_parse, page):
                found.append(result)
                if result.handover >= end:
                    return found
            if len(page) < size:
                return found
            size = min(4 * size, _LARGEST_PAGE)

    async def overviews(self, session: Session, start: int, end: int) -> AsyncIterator[tuple[int, bytes]]:
        """The first index and the stored bins of each full buffer inside [start, end)."""
        start, size = max(start, session.first_index), session.buffering.buffer
        bins, width = size // session.buffering.overview_step, 2 * len(session.channels)
        count = min(max(1, _PAGE_BYTES // (SAMPLE_TYPE.itemsize * bins * width)), _LARGEST_PAGE)
        present = json.dumps(session.detectors).encode()
        eras = Eras(*await self._redis.call("HMGET", self._layout.session(session.id).meta, *Eras.FIELDS))
        # The first release did not name the detectors.
        first = json.dumps(eras.at(-1)[1].detectors).encode()
        while page := await self._history.page(session.id, "overview", start + size, end + 1, count):
            for start, _, fields in page:
                stored, detectors = fields[b"r"], fields.get(b"d", first)
                if detectors != present or len(stored) != 4 * bins * (width + len(session.detectors)):
                    stored = _with_present_detectors(session, stored, bins, json.loads(detectors))
                yield start - size, stored
            if len(page) < count:
                return


def _parse(records: Sequence[Record]) -> list[BufferResult]:
    return [BufferResult.model_validate_json(record.fields[b"body"]) for record in records]


def _with_present_detectors(session: Session, stored: bytes, bins: int, detectors: list[str]) -> bytes:
    extremes, peaks = np.hsplit(
        np.frombuffer(stored, SAMPLE_TYPE).reshape(bins, -1), [2 * len(session.channels)]
    )
    names = detectors if len(detectors) == peaks.shape[1] else []
    return np.hstack([extremes, by_name(peaks, names, session.detectors)]).tobytes()
