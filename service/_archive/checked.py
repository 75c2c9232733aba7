"""Opens the archive's files so that no damaged byte reaches a parser.

Parquet's own checksums leave out the footer and the pages' headers, so a file's name holds that of the whole.
"""

import io
import threading
import zlib
from collections import OrderedDict
from typing import Any

import pyarrow as pa

from . import catalogue, vetting
from .parquet import Damaged
from .shelf import Shelf

_BLOCK_BYTES = 2**20
_REMEMBERED_FILES = 4096

# The size and the blocks' checksums of large files that were sound, so that later reads need only a part.
_sound: OrderedDict[tuple[str, str], tuple[int, list[int]]] = OrderedDict()
_lock = threading.Lock()


def read(shelf: Shelf, path: str) -> bytes:
    """The whole file, as it is on the shelf now."""
    data = shelf.read(path)
    if (checksum := catalogue.checksum_in(path)) is None:
        vetting.vet(path, data)
    elif zlib.crc32(data) != checksum:
        raise Damaged("it is damaged: its checksum is wrong")
    return data


def open_source(shelf: Shelf, path: str) -> Any:
    if known := _sound.get((shelf.location, path)):
        return pa.PythonFile(_Blocks(shelf.open(path), *known), "r")
    data = read(shelf, path)
    if len(data) > _BLOCK_BYTES:
        blocks = (memoryview(data)[first:][:_BLOCK_BYTES] for first in range(0, len(data), _BLOCK_BYTES))
        checksums = list(map(zlib.crc32, blocks))
        with _lock:
            _sound[shelf.location, path] = len(data), checksums
            if len(_sound) > _REMEMBERED_FILES:
                _sound.popitem(last=False)
    return pa.BufferReader(data)


class _Blocks(io.RawIOBase):
    """A file that is read a block at a time, each compared with what it was when the whole was checked."""

    def __init__(self, file: Any, size: int, checksums: list[int]) -> None:
        self._file, self._size, self._checksums = file, size, checksums
        self._position, self._number, self._block = 0, -1, b""

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        end, pieces = self._size if size < 0 else min(self._position + size, self._size), []
        while self._position < end:
            number, offset = divmod(self._position, _BLOCK_BYTES)
            pieces.append(self._block_at(number)[offset : offset + end - self._position])
            self._position += len(pieces[-1])
        return b"".join(pieces)

    def close(self) -> None:
        self._file.close()
        super().close()

    def _block_at(self, number: int) -> bytes:
        if number != self._number:
            is_whole = self._file.size() == self._size
            block = self._file.read_at(_BLOCK_BYTES, number * _BLOCK_BYTES) if is_whole else b""
            if not is_whole or zlib.crc32(block) != self._checksums[number]:
                raise Damaged("it is damaged: its checksum is wrong")
            self._number, self._block = number, block
        return self._block
