"""The names of a session's files, and the choice of those to merge."""

import hashlib
import re
import secrets
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from .shelf import Shelf

TABLES = ("samples", "overview", "alarms", "buffers", "clock", "tallies")
#: The table of the one file that holds the rest of a session: all that Redis had of it at the last move.
IMAGE = "session"
# The second tag is the file's CRC-32. Archives of format 1 have none.
_NAME = re.compile(r"(?:_([a-z]+)-)?(\d+)-(\d+)-[0-9a-f]{8}(?:-([0-9a-f]{8}))?\.(?:parquet|pq)")
# Before compression. Records are merged whole in memory, and samples a row group at a time.
_MOST_SAMPLE_BYTES, _MOST_RECORD_BYTES = 64 * 2**20, 8 * 2**20
_FILES_TO_MERGE = 8


class File(NamedTuple):
    """It holds a table's rows with an index in [first, end)."""

    table: str
    end: int
    first: int
    #: Bytes before compression.
    size: int
    #: When its oldest rows left Redis.
    since: int
    #: Files merge only if this is the same.
    columns: int
    path: str

    def to_text(self) -> str:
        """Texts sort by table, then by end."""
        return " ".join([sort_key(self.table, self.end), *map(str, self[2:])])

    @classmethod
    def from_text(cls, text: bytes) -> "File":
        table, end, first, size, since, columns, path = text.decode().split(" ")
        return cls(table, int(end), int(first), int(size), int(since), int(columns), path)

    def covers(self, other: "File") -> bool:
        return self.table == other.table and self.first <= other.first and other.end <= self.end

    def overlaps(self, other: "File") -> bool:
        return self.table == other.table and self.first < other.end and other.first < self.end


def sort_key(table: str, end: int) -> str:
    return f"{table} {end:016d}"


def folder_of(session: str, incarnation: str) -> str:
    """Recognisable, yet never shared with another session, whatever the id holds."""
    readable = re.sub(r"[^A-Za-z0-9._-]+", "_", session).lstrip("._-")[:64] or "session"
    return f"{readable}-{hashlib.sha256(f'{incarnation} {session}'.encode()).hexdigest()[:16]}"


def is_folder(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*-[0-9a-f]{16}", name))


def new_path(folder: str, table: str, first: int, end: int, data: Any) -> str:
    """Readers of a folder of Parquet pass over names that start with an underscore."""
    stem = f"{first:012d}-{end:012d}-{secrets.token_hex(4)}-{zlib.crc32(data):08x}"
    return f"{folder}/{stem}.parquet" if table == "samples" else f"{folder}/_{table}-{stem}.pq"


def parse(path: str) -> File | None:
    """As much as the name of an archive's file says."""
    match = _NAME.fullmatch(path.rpartition("/")[2])
    if match is None or (table := match[1] or "samples") not in (*TABLES, IMAGE):
        return None
    return File(table, int(match[3]), int(match[2]), 0, 0, 0, path)


def files_in(shelf: Shelf, folder: str) -> list[File]:
    return sorted(filter(None, (parse(f"{folder}/{name}") for name in shelf.names(folder))))


def checksum_in(path: str) -> int | None:
    match = _NAME.fullmatch(path.rpartition("/")[2])
    return int(match[4], 16) if match and match[4] else None


def is_ours(name: str) -> bool:
    """Whatever else a person puts in a session's folder is left there."""
    return bool(_NAME.fullmatch(name)) or is_partial(name)


def is_partial(name: str) -> bool:
    return bool(re.fullmatch(r"_[0-9a-f]{16}\.partial", name))


def merges(files: Sequence[File], longest_seconds: float, is_at_rest: bool) -> list[list[File]]:
    """Which neighbours, among the files of one table, should each become one file."""
    batches: list[list[File]] = []
    for file in files:
        if batches and _fits(batches[-1], file, longest_seconds):
            batches[-1].append(file)
        else:
            batches.append([file])
    if batches:
        batches[-1] = _worth_merging(batches[-1], is_at_rest)
    return [batch for batch in batches if len(batch) > 1]


def _fits(batch: list[File], file: File, longest_seconds: float) -> bool:
    most = _MOST_SAMPLE_BYTES if file.table == "samples" else _MOST_RECORD_BYTES
    return (
        file.columns == batch[0].columns
        and file.since - batch[0].since <= longest_seconds
        and file.size + sum(each.size for each in batch) <= most
    )


def _worth_merging(growing: list[File], is_at_rest: bool) -> list[File]:
    """A large file waits until enough has come after it, so that a row is written only a few times."""
    least, share = (2, 0.9) if is_at_rest else (_FILES_TO_MERGE, 0.25)
    for first in range(len(growing) - least + 1):
        if growing[first].size <= share * sum(each.size for each in growing[first:]):
            return growing[first:]
    return []
