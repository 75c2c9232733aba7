"""A backup's folder: a manifest, and each session's archived files and the commands that refill Redis."""

import contextlib
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from pydantic import BaseModel, ValidationError

from . import catalogue, parquet
from .shelf import Shelf

MANIFEST = "_backup.json"
_FORMAT = 1
#: What fills a key of each type.
COMMANDS = {"string": "SET", "hash": "HSET", "zset": "ZADD", "set": "SADD", "list": "RPUSH", "stream": "XADD"}


class Write(NamedTuple):
    #: The key's name within its session.
    key: str
    command: str
    arguments: Sequence[bytes]


class SavedSession(BaseModel):
    id: str
    incarnation: str
    #: The CRC-32 of each path. Parts are in the order of their writes.
    parts: dict[str, int] = {}
    files: dict[str, int] = {}


class Manifest(BaseModel):
    format: int = _FORMAT
    layout: int
    store: str
    #: None until the folder's first backup is complete.
    finished_at: float | None = None
    last_event: int = 0
    classifiers: dict[str, str] = {}
    sessions: list[SavedSession] = []

    @property
    def checksums(self) -> dict[str, int]:
        return {path: crc for each in self.sessions for path, crc in (each.parts | each.files).items()}


def read_manifest(shelf: Shelf) -> Manifest | None:
    try:
        manifest = Manifest.model_validate_json(shelf.read(MANIFEST))
    except FileNotFoundError:
        return None
    except ValidationError:
        raise ValueError(f"{MANIFEST} in {shelf.location} is damaged, or from a later release") from None
    if manifest.format != _FORMAT:
        raise ValueError(
            f"the backup has format {manifest.format}, and this release reads {_FORMAT}; upgrade"
        )
    return manifest


def write_manifest(shelf: Shelf, manifest: Manifest) -> None:
    shelf.write(MANIFEST, manifest.model_dump_json().encode())


def save(shelf: Shelf, path: str, data: Any) -> int:
    shelf.write(path, data)
    return zlib.crc32(data)


def load(shelf: Shelf, path: str, checksum: int) -> bytes:
    with contextlib.suppress(FileNotFoundError):
        if zlib.crc32(data := shelf.read(path)) == checksum:
            return data
    raise ValueError(f"{path} in the backup is missing or damaged")


def encode_part(session: str, writes: Sequence[Write]) -> Any:
    keys, commands, arguments = zip(*writes, strict=True)
    columns = {"key": keys, "command": commands, "arguments": pa.array(arguments, pa.list_(pa.binary()))}
    table = pa.table(columns, metadata=parquet.metadata("redis", session))
    return parquet.write(table.schema, [table], use_dictionary=["key", "command"], write_statistics=False)


def decode_part(data: bytes) -> list[Write]:
    return [Write(**row) for row in parquet.open_file(pa.BufferReader(data))[0].read().to_pylist()]


def prune(shelf: Shelf, manifest: Manifest) -> None:
    """Delete what only earlier or interrupted backups needed."""
    wanted = manifest.checksums.keys()
    folders = {path.partition("/")[0] for path in wanted}
    names = shelf.names()
    for name in filter(catalogue.is_partial, names):
        shelf.delete(name)
    for folder in filter(catalogue.is_folder, names):
        if folder not in folders:
            shelf.delete_folder(folder)
            continue
        for name in filter(catalogue.is_ours, shelf.names(folder)):
            if f"{folder}/{name}" not in wanted:
                shelf.delete(f"{folder}/{name}")
