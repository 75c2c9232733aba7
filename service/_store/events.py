"""Reads the partitions' event feeds. Each numbers its events 1, 2, 3, …"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .connection import Connection, entry_number
from .layout import Layout

_PAGE = 500
_BLOCK_MILLISECONDS = 2000


class Event(NamedTuple):
    partition: int
    number: int
    session: str
    body: str


class Extent(NamedTuple):
    """A feed holds the events after `dropped`, up to `last`."""

    dropped: int
    last: int
    #: The last that went in an erasure, because it named a deleted session.
    erased: int = 0

    def reaches(self, position: int) -> bool:
        return self.dropped <= position <= self.last


class Events:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._partitions = layout.partitions
        self._number_of = {keys.events: number for number, keys in enumerate(layout.partitions)}

    async def extents(self, partitions: Sequence[int]) -> list[Extent]:
        commands = [("HMGET", self._partitions[each].feed, *Extent._fields) for each in partitions]
        return [Extent(*(int(n or 0) for n in found)) for found in await self._redis.call_many(commands)]

    async def page(self, partition: int, after: int, until: int) -> list[Event]:
        key = self._partitions[partition].events
        return _parse(partition, await self._redis.call("XRANGE", key, after + 1, until, "COUNT", _PAGE))

    async def wait(self, positions: Mapping[int, int]) -> list[Event]:
        """The next events of one group of partitions; none if they stay quiet for a while."""
        keys = [self._partitions[each].events for each in positions]
        reply = await self._redis.call_blocking(
            "XREAD", "COUNT", _PAGE, "BLOCK", _BLOCK_MILLISECONDS, "STREAMS", *keys, *positions.values()
        )
        return [event for key, entries in reply or [] for event in _parse(self._number_of[key], entries)]


def _parse(partition: int, entries: list[Any]) -> list[Event]:
    return [
        Event(partition, entry_number(name), fields[b"session"].decode(), fields[b"body"].decode())
        for name, fields in entries
    ]
