"""Counts of a session's settled past, by the quarter of an hour. Each can be worked out again."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple

from ..._archive.record_files import Record
from ..._records import Session
from ..._records.tallies import Tally
from ..connection import Connection, evaluate, script
from ..layout import Layout
from .history import BEYOND, History

_ADD = script("sessions/add_tallies", frees_memory=True)
_PAGE = 2048


class Standing(NamedTuple):
    #: Results and alarms below this have expired.
    kept_from: int
    #: Some of its alarms may be still to come.
    is_recovering: bool


class Tallies:
    def __init__(self, redis: Connection, layout: Layout, history: History) -> None:
        self._redis = redis
        self._layout = layout
        self._history = history

    async def standing(self, session: str) -> Standing:
        meta = self._layout.session(session).meta
        kept_from, recovering = await self._redis.call("HMGET", meta, "buffers_from", "recovering")
        return Standing(int(kept_from or 0), recovering is not None)

    async def end(self, session: str) -> int:
        last = await self._history.page(session, "tallies", 0, BEYOND, 1, newest_first=True)
        return last[0].sample if last else 0

    async def add(self, session: Session, tallies: Sequence[Tally]) -> None:
        keys = self._layout.session(session.id)
        entries = ((f"{each.end}-0", each.model_dump_json(exclude_defaults=True)) for each in tallies)
        words = [word for entry in entries for word in entry]
        await self._redis.call(*evaluate(_ADD, [keys.meta, keys.tallies], session.incarnation, *words))

    async def ending_in(self, session: str, start: int, end: int) -> AsyncIterator[list[Tally]]:
        """Those with a last sample in [start, end), a page at a time."""
        while page := await self._history.page(session, "tallies", start + 1, end + 1, _PAGE):
            yield await asyncio.to_thread(_parse, page)
            start = page[-1].sample if len(page) == _PAGE else end


def _parse(records: Sequence[Record]) -> list[Tally]:
    return [Tally.model_validate_json(record.fields[b"body"]) for record in records]
