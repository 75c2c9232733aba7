"""Key names and the layout's version.

Sessions are spread over partitions. A partition's sessions, indexes and event feed share one hash slot,
so one script can store a frame, seal its buffer and publish its alarms, on a cluster too.
"""

import json
import zlib
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import quote

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from .._settings import Settings
from .connection import Connection, evaluate, script

VERSION = 3
_LAYOUT_KEY = b"hinkley:layout"
_NOTE = script("archive/note", frees_memory=True)


class PartitionKeys(NamedTuple):
    sessions: bytes
    due: bytes
    waiting: bytes
    dispatch: bytes
    events: bytes
    feed: bytes
    moves: bytes
    sweeps: bytes


class SessionKeys(NamedTuple):
    """In the order that session.lua expects, followed there by the partition's keys."""

    meta: bytes
    samples: bytes
    alarms: bytes
    checkpoint: bytes
    clock: bytes
    ages: bytes
    buffers: bytes
    overview: bytes
    classifier: bytes
    inbox: bytes
    annotations: bytes
    reviews: bytes
    changes: bytes
    files: bytes
    states: bytes
    tallies: bytes
    early: bytes
    lookout: bytes
    unseen: bytes


class LayoutMismatch(ValueError):
    pass


class Layout:
    def __init__(self, redis: Connection, settings: Settings) -> None:
        self._redis = redis
        self.event_backlog = settings.event_backlog
        self._prefixes = [f"hinkley:{{{_tag(n, settings.partitions)}}}:" for n in range(settings.partitions)]
        self.partitions = [
            PartitionKeys(*(f"{prefix}{name}".encode() for name in PartitionKeys._fields))
            for prefix in self._prefixes
        ]
        self.held = [f"{prefix}held".encode() for prefix in self._prefixes]
        numbers = range(settings.partitions)
        # The partitions that one command may span.
        self.groups = [[number] for number in numbers] if redis.is_cluster else [list(numbers)]

    def partition_of(self, session: str) -> int:
        return zlib.crc32(session.encode()) % len(self.partitions)

    def key(self, partition: int, name: str) -> bytes:
        """A further key in the partition's slot."""
        return f"{self._prefixes[partition]}{name}".encode()

    def session(self, session: str) -> SessionKeys:
        stem = f"{self._prefixes[self.partition_of(session)]}session:{quote(session, safe='')}:"
        return SessionKeys(*(f"{stem}{name}".encode() for name in SessionKeys._fields))

    def script_keys(self, session: str) -> tuple[bytes, ...]:
        return (*self.session(session), *self.partitions[self.partition_of(session)])

    async def verify(self) -> None:
        """Mark an empty store with this layout, and so one of an earlier release; refuse any other."""
        ours = json.dumps({"version": VERSION, "partitions": len(self.partitions)})
        if await self.check() is None:
            await self._redis.call("SETNX", _LAYOUT_KEY, ours)
        if await self.check() != VERSION:
            # Its keys need no change. The mark keeps out earlier releases, which would misread the archive.
            await write_even_if_full(self._redis, "SET", _LAYOUT_KEY, ours)

    async def check(self) -> int | None:
        """The stored version, if there is one and this release can read it."""
        if (stored := await self._redis.call("GET", _LAYOUT_KEY)) is None:
            return None
        theirs = json.loads(stored)
        if theirs["version"] not in range(1, VERSION + 1):
            raise LayoutMismatch(
                f"this Redis holds Hinkley's layout {theirs['version']}, and this release reads {VERSION}; "
                "upgrade Hinkley"
            )
        if theirs["partitions"] != len(self.partitions):
            raise LayoutMismatch(
                f"this Redis was set up with --partitions {theirs['partitions']}; use the same"
            )
        return int(theirs["version"])

    async def durability_problems(self) -> list[str]:
        wanted = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
        found = {name: await self._redis.configuration(name) for name in wanted}
        return [
            f"{name} is {found[name]}, not {value}"
            for name, value in wanted.items()
            if found[name] not in (value, None)
        ]


async def write_even_if_full(redis: Connection, command: str, key: bytes, *arguments: Any) -> Any:
    return await redis.call(*evaluate(_NOTE, [key], command, *arguments))


def _tag(partition: int, partitions: int) -> str:
    """A hash tag in the partition's own share of the slots, so that shards get even loads."""
    tags = (f"{partition}.{attempt}" for attempt in count())
    return next(t for t in tags if key_slot(t.encode()) * partitions // REDIS_CLUSTER_HASH_SLOTS == partition)
