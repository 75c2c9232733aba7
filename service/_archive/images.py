"""What Redis held of a session at one moment, as the commands that refill its keys."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from . import parquet
from .catalogue import File

#: What fills a key of each type.
COMMANDS = {"string": "SET", "hash": "HSET", "zset": "ZADD", "set": "SADD", "list": "RPUSH", "stream": "XADD"}


class Write(NamedTuple):
    #: The key's name within its session.
    key: str
    command: str
    arguments: Sequence[bytes]


class Image:
    def __init__(self, session: str, writes: Sequence[Write]) -> None:
        self.session, self._writes = session, writes
        self.record = {name.decode(): value.decode() for name, value in self.pairs("meta")}

    def number(self, field: str) -> int:
        return int(self.record.get(field, 0))

    def writes(self, *keys: str) -> list[Write]:
        return [write for write in self._writes if write.key in keys]

    def pairs(self, key: str) -> list[tuple[bytes, bytes]]:
        """A hash's fields and values, or a sorted set's scores and members."""
        words = [word for write in self.writes(key) for word in write.arguments]
        return list(zip(words[::2], words[1::2], strict=True))

    @property
    def files(self) -> list[File]:
        return [File.from_text(text) for _, text in self.pairs("files")]


def encode(table: str, session: str, writes: Sequence[Write]) -> Any:
    keys, commands, arguments = zip(*writes, strict=True)
    columns = {"key": keys, "command": commands, "arguments": pa.array(arguments, pa.list_(pa.binary()))}
    rows = pa.table(columns, metadata=parquet.metadata(table, session))
    return parquet.write(rows.schema, [rows], use_dictionary=["key", "command"], write_statistics=False)


def decode(data: bytes) -> tuple[str, list[Write]]:
    """The session's id, and the writes."""
    file, described = parquet.open_file(pa.BufferReader(data))
    return described["session"], [Write(**row) for row in file.read(use_threads=False).to_pylist()]
