"""Sealed buffers that wait for the worker, and the worker's results."""

import time
from collections.abc import AsyncIterator

from .._records import BufferResult, Session
from .connection import Connection, entry_number, evaluate, script
from .layout import Layout
from .sessions import take_due

ATTEMPT = script("attempt")
_STORE = script("clock", "session", "store_buffer", frees_memory=True)
_PAGE = 64


class Buffers:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def take_waiting(self) -> list[str]:
        """Sessions to put on the queue. Each comes up again every few seconds until it is segmented."""
        return await take_due(self._redis, [keys.dispatch for keys in self._layout.partitions], again_after=3)

    async def offer_again(self, session: str) -> None:
        keys = self._layout.partitions[self._layout.partition_of(session)]
        await self._redis.call("ZADD", keys.dispatch, "XX", 0, session)

    async def backlog(self) -> tuple[int, float]:
        """How many sessions wait, and for how many seconds the oldest has."""
        keys = [partition.waiting for partition in self._layout.partitions]
        counts = await self._redis.call_many([("ZCARD", key) for key in keys])
        oldest = await self._redis.call_many([("ZRANGE", key, 0, 0, "WITHSCORES") for key in keys])
        return sum(counts), max((time.time() - float(pair[1]) for pair in oldest if pair), default=0.0)

    async def count_attempt(self, session: str, runner: str) -> int:
        return int(await self._redis.call(*evaluate(ATTEMPT, [self._layout.session(session).meta], runner)))

    async def store(self, session: Session, result: BufferResult, overview: bytes, event: str) -> bool:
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
                event,
            )
        )
        return bool(stored)

    async def latest(self, session: str, count: int) -> list[BufferResult]:
        stored = await self._redis.call("ZRANGE", self._layout.session(session).buffers, -count, -1)
        return [BufferResult.model_validate_json(each) for each in stored]

    async def results(self, session: str, start: int, end: int) -> list[BufferResult]:
        """Every result with a say in [start, end), in order."""
        key = self._layout.session(session).buffers
        found: list[BufferResult] = []
        while not found or found[-1].handover < end:
            after = found[-1].end if found else start
            page = await self._redis.call("ZRANGE", key, f"({after}", "+inf", "BYSCORE", "LIMIT", 0, _PAGE)
            found += [BufferResult.model_validate_json(each) for each in page]
            if len(page) < _PAGE:
                break
        return found

    async def overviews(self, session: Session, start: int, end: int) -> AsyncIterator[tuple[int, bytes]]:
        """The first index and the stored bins of each full buffer inside [start, end)."""
        key, size = self._layout.session(session.id).overview, session.buffering.buffer
        while start + size <= end:
            entries = await self._redis.call("XRANGE", key, start + size, end, "COUNT", _PAGE)
            for name, fields in entries:
                start = entry_number(name)
                yield start - size, fields[b"r"]
            if len(entries) < _PAGE:
                return
