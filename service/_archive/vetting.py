"""Checks a file that has no checksum in its name, by reading all of it and comparing what it says twice.

A damaged footer can abort the process that parses it, so a child does the reading. It ends when idle.
"""

import base64
import contextlib
import functools
import os
import resource
import signal
import subprocess
import sys
import threading
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from . import catalogue, parquet
from .parquet import Damaged

# For one file, and for the wait until the next.
_CHILD_SECONDS = 60
_REMEMBERED_FILES = 100_000
_CRASH = "it crashes the reader"

_sound: set[tuple[str, int]] = set()
_lock = threading.Lock()


def vet(path: str, data: bytes) -> None:
    if (content := (path, zlib.crc32(data))) in _sound:
        return
    with _lock:
        # A child that was there already may just have ended by itself.
        fault = _ask(path, data)
        fault = _ask(path, data) if fault == _CRASH else fault
        if fault:
            raise Damaged(f"it is damaged: {fault}")
        if len(_sound) >= _REMEMBERED_FILES:
            _sound.clear()
        _sound.add(content)


@functools.cache
def _child() -> subprocess.Popen[bytes]:
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, process_group=0)


def _ask(path: str, data: bytes) -> str:
    child = _child()
    assert child.stdin is not None and child.stdout is not None
    with contextlib.suppress(BrokenPipeError):
        child.stdin.writelines([f"{path} {len(data)}\n".encode(), data])
        child.stdin.flush()
    if answer := child.stdout.readline():
        return answer.decode().strip()
    _child.cache_clear()
    child.communicate()
    return _CRASH


def _answer_until_idle() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.alarm(_CHILD_SECONDS)
    while line := sys.stdin.buffer.readline():
        signal.alarm(_CHILD_SECONDS)
        path, size = line.decode().split()
        try:
            fault = _fault_in(path, sys.stdin.buffer.read(int(size)))
        except Exception as error:
            fault = f"{type(error).__name__} {str(error)[:200]!a}"
        print(fault, flush=True)
    os._exit(0)


def _fault_in(path: str, data: bytes) -> str:
    named = catalogue.parse(path)
    assert named is not None
    file, described = parquet.open_file(pa.BufferReader(data))
    footer = file.metadata
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(footer.metadata[b"ARROW:schema"])))
    if not schema.equals(file.schema_arrow) or schema.metadata[b"hinkley"] != footer.metadata[b"hinkley"]:
        return "its footer contradicts itself"
    if schema.types != _types_of(described, len(schema)):
        return "its columns have other types than were written"
    rows, last = 0, -1
    for number in range(file.num_row_groups):
        group, table = footer.row_group(number), file.read_row_group(number, use_threads=False)
        table.validate(full=True)
        indices, extent = table.column(0).to_numpy(), group.column(0).statistics
        is_in_order = indices[0] >= last and (np.diff(indices) >= 0).all()
        if not is_in_order or (group.num_rows, extent.min, extent.max) != (len(table), *indices[[0, -1]]):
            return "its footer contradicts its rows"
        if named.table == "samples" and not _has_every_value(table, described):
            return "values are missing"
        rows, last = rows + len(table), indices[-1]
    is_whole = rows == footer.num_rows > 0 and last < named.end and described["table"] == named.table
    return "" if is_whole else "its rows are not those that it names"


def _types_of(described: dict[str, Any], columns: int) -> list[Any]:
    if described["table"] == "samples":
        values = [pa.float32()] * (columns - 3)
        return [pa.int64(), pa.timestamp("us", "UTC"), *values, pa.dictionary(pa.int32(), pa.string())]
    return [pa.int64()] * 2 + [pa.binary() if described["table"] == "overview" else pa.string()] * (
        columns - 2
    )


def _has_every_value(table: Any, described: dict[str, Any]) -> bool:
    _, _, *values, _ = table.columns
    between_steps = np.count_nonzero((table.column(0).to_numpy() + 1) % described["statistics_step"])
    nulls = [0] * len(described["channels"]) + [between_steps] * len(described["detectors"])
    return [each.null_count for each in values] == nulls


if __name__ == "__main__":
    _answer_until_idle()
