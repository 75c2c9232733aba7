"""Reads all of a session's keys as they were at one moment, while its gateway writes on."""

from collections.abc import AsyncIterator

from ..._archive.images import COMMANDS, Write
from ..connection import Connection, evaluate, script
from ..layout import SessionKeys

_SNAPSHOT = script("archive/snapshot", frees_memory=True)
_PAGE = 256


async def writes_of(redis: Connection, keys: SessionKeys) -> AsyncIterator[Write]:
    snapshot = await redis.call(*evaluate(_SNAPSHOT, keys))
    for name, key, (kind, words) in zip(keys._fields, keys, snapshot, strict=True):
        if kind == b"zset":
            words[::2], words[1::2] = words[1::2], words[::2]
        if kind != b"stream":
            for first in range(0, len(words), 2 * _PAGE):
                yield Write(name, COMMANDS[kind.decode()], words[first : first + 2 * _PAGE])
            continue
        after = b"-"
        while words and (entries := await redis.call("XRANGE", key, after, words[0], "COUNT", _PAGE)):
            for entry, fields in entries:
                yield Write(name, "XADD", [entry, *(word for pair in fields.items() for word in pair)])
            after = b"(" + entries[-1][0]
