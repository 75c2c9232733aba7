"""Finds what paging holds of deleted sessions, so that none of it stays."""

import time
from collections.abc import AsyncIterator, Collection
from typing import Any, NamedTuple

from ..connection import Connection
from ..layout import Layout
from .keys import KEYS, queue_keys
from .outbox import Outbox
from .records import Ending, Page, Work
from .status import parse_notes

_SCANNED_AT_ONCE = 500


class _Traces(NamedTuple):
    """The sessions that one queue names, by page and by cooldown."""

    queue: str
    pages: dict[str, list[str]]
    cooldowns: dict[str, str]

    @property
    def sessions(self) -> set[str]:
        return {name for names in self.pages.values() for name in names} | set(self.cooldowns.values())

    def without(self, gone: Collection[str]) -> Work:
        work, ending = Work(self.queue), Ending(at=time.time(), reason="deleted")
        for session in gone:
            work.finish("silent", session, ending)
            work.finish("still", session, ending)
        work.forget(
            [page for page, names in self.pages.items() if any(name in gone for name in names)],
            [cooldown for cooldown, name in self.cooldowns.items() if name in gone],
        )
        return work


async def work_to_forget(redis: Connection, gone: Collection[str]) -> list[Work]:
    """For every queue, also of rules that were removed. It goes to `Outbox.add` along with `gone`."""
    return [each.without(gone) for each in await _traces(redis)] if gone else []


async def forget_gone(redis: Connection, layout: Layout) -> None:
    """Erase every session that does not exist. A resolution that still waits is sent without its name."""
    outbox, traces = Outbox(redis), await _traces(redis)
    notes = parse_notes(await redis.call("LRANGE", KEYS.given_up, 0, -1))
    named = {*await outbox.stillness(), *(note.session for note in notes if note.session)}
    names = list(named.union(*(each.sessions for each in traces)))
    found = await redis.call_many([("EXISTS", layout.session(name).meta) for name in names])
    gone = {name for name, exists in zip(names, found, strict=True) if not exists}
    await outbox.add([each.without(gone) for each in traces], gone=gone, erases=True)


async def _traces(redis: Connection) -> list[_Traces]:
    traces = []
    for name in await redis.call("ZRANGE", KEYS.rules, 0, -1):
        keys, found = queue_keys(name.decode()), _Traces(name.decode(), {}, {})
        async for stored in _scan(redis, "HSCAN", keys.pages):
            found.pages.update(
                {page.id: page.sessions for page in map(Page.model_validate_json, stored.values())}
            )
        async for cooldowns in _scan(redis, "ZSCAN", keys.cooldowns):
            for cooldown, _ in cooldowns:
                sort, subject, *_ = cooldown.decode().split("/")
                if sort != "storage":
                    found.cooldowns[cooldown.decode()] = subject
        traces.append(found)
    return traces


async def _scan(redis: Connection, command: str, key: bytes) -> AsyncIterator[Any]:
    cursor = None
    while cursor != 0:
        cursor, found = await redis.call(command, key, cursor or 0, "COUNT", _SCANNED_AT_ONCE)
        yield found
