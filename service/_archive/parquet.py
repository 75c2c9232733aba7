"""What all of the archive's files share: a version, checksums, and row groups found by index."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

FORMAT = 1
#: What a file that is missing, damaged or of a later format raises.
UNREADABLE = (OSError, pa.ArrowException)


class Damaged(OSError):
    """The file is there, but is not what was written."""


def cause_of(error: BaseException) -> str:
    return "it is missing" if isinstance(error, FileNotFoundError) else str(error)


def metadata(table: str, session: str, **more: Any) -> dict[str, str]:
    return {"hinkley": json.dumps({"format": FORMAT, "table": table, "session": session, **more})}


def open_file(source: Any) -> tuple[Any, dict[str, Any]]:
    """The file, and what it says of itself."""
    file = pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)
    try:
        described: dict[str, Any] = json.loads(file.metadata.metadata[b"hinkley"])
    except (TypeError, KeyError, ValueError):
        raise OSError("Hinkley did not write it") from None
    if described["format"] != FORMAT:
        raise OSError(
            f"it has format {described['format']}, and this release reads {FORMAT}; upgrade Hinkley"
        )
    return file, described


def groups_within(file: Any, start: int, end: int) -> list[int]:
    """The row groups with an index in [start, end). The index is each file's first column."""
    extents = (file.metadata.row_group(n).column(0).statistics for n in range(file.num_row_groups))
    return [n for n, extent in enumerate(extents) if extent.min < end and extent.max >= start]


def rows_within(table: Any, start: int, end: int) -> Any:
    first, last = table.column(0).to_numpy().searchsorted([start, end])
    return table.slice(first, last - first)


def regroup(tables: Iterable[Any], rows: int) -> Iterator[Any]:
    """The same rows in tables of this length, but for the last."""
    held = None
    for table in tables:
        held = table if held is None else pa.concat_tables([held, table])
        while len(held) >= rows:
            yield held.slice(0, rows)
            held = held.slice(rows)
    if held is not None and len(held):
        yield held


def write(schema: Any, groups: Iterable[Any], **encodings: Any) -> Any:
    """A whole file, in memory."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, schema, compression="zstd", write_page_checksum=True, **encodings) as writer:
        for group in groups:
            writer.write_table(group)
    return sink.getvalue()
