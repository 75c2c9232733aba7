"""One Parquet file with the archive's columns."""

import asyncio
import io
import json
from collections.abc import AsyncIterator, Sequence
from typing import Any

import pyarrow.parquet as pq

from .._archive import sample_files
from .._records import Session
from .._records.clock import DeviceClock
from .._records.runs import Run
from .._store import Store
from .._timeline.lookup import session_clock
from .marks import Mark
from .reading import blocks


class _Writer:
    """Each step returns the bytes that it has added to the file."""

    def __init__(self, session: Session, marks: Sequence[Mark]) -> None:
        self._session, self._marks = session, marks
        self._sink = _Sink()
        self._file: Any = None

    def add(self, runs: Sequence[Run], clock: DeviceClock) -> bytes:
        table = sample_files.table(self._session, runs, clock)
        if self._file is None:
            self._file = pq.ParquetWriter(
                self._sink,
                table.schema.with_metadata(table.schema.metadata | self._described()),
                compression="zstd",
                write_page_checksum=True,
                **sample_files.encodings(self._session, table),
            )
        self._file.write_table(table)
        return self._sink.take()

    def finish(self) -> bytes:
        self._file.close()
        return self._sink.take()

    def _described(self) -> dict[bytes, str]:
        events = (
            json.dumps({"start": start, "end": end, "source": source, "label": label, **details})
            for start, end, source, label, details in self._marks
        )
        return {b"hinkley:events": f"[{','.join(events)}]", b"hinkley:tags": json.dumps(self._session.tags)}


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        taken, self._pieces = self._pieces, []
        return b"".join(taken)


async def parquet_file(
    store: Store, session: Session, start: int, end: int, marks: Sequence[Mark]
) -> AsyncIterator[bytes]:
    """The range must hold a sample."""
    writer, rows = _Writer(session, marks), sample_files.group_rows(session)
    group: list[Run] = []
    held = 0

    async def written() -> bytes:
        clock = await session_clock(store, session, group[0].first, group[-1].end)
        return await asyncio.to_thread(writer.add, group, clock)

    async for run in blocks(store, session, start, end):
        if held >= rows:
            yield await written()
            group, held = [], 0
        group.append(run)
        held += len(run.samples)
    yield await written()
    yield await asyncio.to_thread(writer.finish)
