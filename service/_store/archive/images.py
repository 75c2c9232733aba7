"""Reads all of a session's keys as they were at one moment, while its gateway writes on."""

from collections.abc import AsyncIterator

from ..._archive.images import COMMANDS, Write
from ..connection import Connection, evaluate, script
from ..layout import SessionKeys

_SNAPSHOT = script("archive/snapshot", frees_memory=True)
_PAGE, _LEAST_ENTRIES = 256, 4
# An answer takes memory in Redis, which may be short of it.
_PAGE_BYTES = 256 * 2**10


async def writes_of(redis: Connection, keys: SessionKeys) -> AsyncIterator[Write]:
    snapshot = await redis.call(*evaluate(_SNAPSHOT, keys))
    for name, key, (kind, words) in zip(keys._fields, keys, snapshot, strict=True):
        if kind == b"zset":
            words[::2], words[1::2] = words[1::2], words[::2]
        if kind != b"stream":
            for first in range(0, len(words), 2 * _PAGE):
                yield Write(name, COMMANDS[kind.decode()], words[first : first + 2 * _PAGE])
            continue
        after, count = b"-", _LEAST_ENTRIES
        while words and (entries := await redis.call("XRANGE", key, after, words[0], "COUNT", count)):
            for entry, fields in entries:
                yield Write(name, "XADD", [entry, *(word for pair in fields.items() for word in pair)])
            largest = max(sum(map(len, fields.values())) for _, fields in entries)
            after, count = (
                b"(" + entries[-1][0],
                min(max(_PAGE_BYTES // (largest + 1), _LEAST_ENTRIES), _PAGE),
            )
