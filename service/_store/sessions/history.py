"""Reads a session's alarms, results, clock, overviews and tallies from Redis and the archive as one."""

import contextlib
import functools
import json
from itertools import groupby
from typing import Any, Literal

import pyarrow as pa

from ....client._messages import MAX_INDEX
from ..._archive import checked, record_files
from ..._archive.catalogue import File
from ..._archive.record_files import Position, Record
from ..._archive.shelf import Shelf
from ..archive.catalogue import Archive, Replaced
from ..connection import Command, Connection
from ..layout import Layout

Table = Literal["overview", "alarms", "buffers", "clock", "tallies"]

#: Above every index.
BEYOND = 2 * MAX_INDEX
_LAST_SEQUENCE = 2**64 - 1
# An alarm that waits for its samples is listed after the stored ones of its index.
_FIRST_EARLY_SEQUENCE = 10**6
_CACHED_FILE_BYTES = 2**20


class History:
    def __init__(self, redis: Connection, layout: Layout, archive: Archive) -> None:
        self._redis = redis
        self._layout = layout
        self._archive = archive

    async def page(
        self, session: str, table: Table, start: int, end: int, limit: int, newest_first: bool = False
    ) -> list[Record]:
        """Up to `limit` records with an index in [start, end)."""
        return await self.in_order(session, table, (start, 0), (end, 0), limit, newest_first)

    async def between(
        self, session: str, table: Table, low: Position, high: Position, limit: int, newest_first: bool
    ) -> list[Record]:
        """For readers: the alarms include those of previews, whose samples may be yet to come."""
        # These are read first, so one that moves meanwhile is found twice, and not missed.
        early = await self._early(session, low, high) if table == "alarms" else []
        stored = await self.in_order(session, table, low, high, limit, newest_first)
        if not early:
            return stored
        moved = {json.loads(each.fields[b"body"]).get("key") for each in stored}
        early = [each for each in early if json.loads(each.fields[b"body"])["key"] not in moved]
        return sorted(stored + early, key=lambda each: each.position, reverse=newest_first)[:limit]

    async def _early(self, session: str, low: Position, high: Position) -> list[Record]:
        key = self._layout.session(session).early
        entries = await self._redis.call("ZRANGE", key, low[0], high[0], "BYSCORE", "WITHSCORES")
        numbered = (
            record._replace(sequence=sequence)
            for _, together in groupby(_records("buffers", entries), key=lambda each: each.sample)
            for sequence, record in enumerate(together, _FIRST_EARLY_SEQUENCE)
        )
        return [each for each in numbered if low <= each.position < high]

    async def in_order(
        self, session: str, table: Table, low: Position, high: Position, limit: int, newest_first: bool
    ) -> list[Record]:
        """Only what has its place in the session's timeline."""
        low, high = max(low, (0, 0)), min(high, (BEYOND, 0))
        if high <= low or limit <= 0:
            return []
        keys = self._layout.session(session)
        # The boundary is read second, so whatever lies above it was still in Redis.
        entries, boundaries = await self._redis.call_many(
            [
                _range(table, getattr(keys, table), low, high, limit, newest_first),
                ("HMGET", keys.meta, f"{table}_live_from", f"{table}_from"),
            ]
        )
        live_from, kept_from = (int(each or 0) for each in boundaries)
        live = [record for record in _records(table, entries) if record.sample >= live_from]
        # An anchor dates the samples after it, so it counts for as long as its file is kept.
        low, high = low if table == "clock" else max(low, (kept_from, 0)), min(high, (live_from, 0))
        wanted = limit - len(live) if newest_first else limit
        if high <= low or not wanted:
            return live
        while True:
            with contextlib.suppress(Replaced):
                archived = await self._archived(session, table, low, high, wanted, newest_first)
                return live + archived if newest_first else (archived + live)[:limit]

    async def _archived(
        self, session: str, table: Table, low: Position, high: Position, limit: int, newest_first: bool
    ) -> list[Record]:
        files = await self._archive.files(session, table, low[0])
        # The first file's oldest anchor may lie before the range that it is listed with.
        files = [file for n, file in enumerate(files) if (file.first, 0) < high or (table, n) == ("clock", 0)]
        found: list[Record] = []
        for file in reversed(files) if newest_first else files:
            read = functools.partial(_read, file, low, high, limit - len(found), newest_first)
            found += await self._archive.read(session, file, read)
            if len(found) == limit:
                break
        return found


def _read(
    file: File, low: Position, high: Position, limit: int, newest_first: bool, shelf: Shelf
) -> list[Record]:
    is_small = file.size <= _CACHED_FILE_BYTES
    source = (
        pa.BufferReader(_contents(shelf, file.path)) if is_small else checked.open_source(shelf, file.path)
    )
    return record_files.read(source, low, min(high, (file.end, 0)), limit, newest_first)


_contents = functools.lru_cache(maxsize=64)(checked.read)


def _range(
    table: Table, key: bytes, low: Position, high: Position, limit: int, newest_first: bool
) -> Command:
    order = -1 if newest_first else 1
    if table == "buffers":
        ends = (low[0], f"({high[0]}")[::order]
        return ("ZRANGE", key, *ends, "BYSCORE", *["REV"] * newest_first, "LIMIT", 0, limit, "WITHSCORES")
    last = (high[0], high[1] - 1) if high[1] else (high[0] - 1, _LAST_SEQUENCE)
    ids = [f"{index}-{sequence}" for index, sequence in (low, last)][::order]
    return ("XREVRANGE" if newest_first else "XRANGE", key, *ids, "COUNT", limit)


def _records(table: Table, entries: list[Any]) -> list[Record]:
    if table == "buffers":
        pairs = zip(entries[::2], entries[1::2], strict=True)
        return [Record(int(float(score)), 0, {b"body": body}) for body, score in pairs]
    return [Record(*position_of(name.decode()), fields) for name, fields in entries]


def position_of(name: str) -> Position:
    index, _, sequence = name.partition("-")
    return int(index), int(sequence or 0)
