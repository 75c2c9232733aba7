"""Has the embedded server write its files afresh, so that they hold only what it holds."""

import asyncio
import re
from pathlib import Path

from ..._errors import Refusal
from ..connection import Connection

_BUSY = ("aof_rewrite_in_progress", "aof_rewrite_scheduled", "rdb_bgsave_in_progress")
_IN_USE = re.compile(r"^file (\S+) .*type [bi]$", re.MULTILINE)


async def rewrite_files(redis: Connection, folder: Path) -> None:
    await _until_idle(redis)
    # The server exits if its disk fills.
    if shortage := redis.disk.shortage((await redis.call("INFO", "memory"))["used_memory"]):
        raise Refusal("unavailable", shortage)
    earlier = _written_so_far(folder)
    await redis.call("BGREWRITEAOF")
    await _until_idle(redis)
    _delete_replaced(folder, earlier)
    # Hinkley makes no snapshot, but a person may have.
    if snapshot := _snapshot_version(folder):
        await redis.call("BGSAVE")
        await _until_idle(redis)
        if _snapshot_version(folder) == snapshot:
            raise _failed("dump.rdb", folder)


async def _until_idle(redis: Connection) -> None:
    while any(map((await redis.call("INFO", "persistence")).get, _BUSY)):  # noqa: ASYNC110
        await asyncio.sleep(0.05)


def _written_so_far(folder: Path) -> set[Path]:
    """With what a kill has left half written."""
    patterns = (
        "appendonlydir/*.aof",
        "appendonlydir/*.rdb",
        "appendonlydir/temp-*",
        "temp-*.aof",
        "temp-*.rdb",
    )
    return {path for pattern in patterns for path in folder.glob(pattern)}


def _delete_replaced(folder: Path, earlier: set[Path]) -> None:
    in_use = _IN_USE.findall((folder / "appendonlydir/appendonly.aof.manifest").read_text())
    if not in_use or any(path.name in in_use for path in earlier):
        raise _failed("its append-only file", folder)
    for path in earlier:
        path.unlink(missing_ok=True)


def _snapshot_version(folder: Path) -> int | None:
    snapshot = folder / "dump.rdb"
    return snapshot.stat().st_mtime_ns if snapshot.exists() else None


def _failed(what: str, folder: Path) -> Refusal:
    return Refusal("unavailable", f"The server could not rewrite {what}; {folder / 'valkey.log'} says why.")
