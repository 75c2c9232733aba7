"""The store's archive: where it is, whether it is there, and which of its files hold a session's past."""

import asyncio
import functools
import json
import re
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .._archive.catalogue import File, sort_key
from .._archive.parquet import FORMAT, UNREADABLE
from .._archive.shelf import Shelf, shelf_at
from .._errors import Refusal
from .._settings import Settings
from .connection import Connection
from .layout import Layout, write_even_if_full

T = TypeVar("T")

MARKER = "_hinkley.json"
_KEY = b"hinkley:archive"
_READ_SECONDS = 30
# As a disk says it, and as S3 servers with a quota do.
_NO_ROOM = re.compile("no space left|quota|storagefull|file too large", re.IGNORECASE)


class ArchiveFault(Refusal):
    def __init__(self, message: str, is_full: bool = False) -> None:
        super().__init__("unavailable", message)
        self.is_full = is_full


class Replaced(Exception):
    """The file was merged or has expired since the catalogue was read."""


class Archive:
    def __init__(self, redis: Connection, layout: Layout, settings: Settings) -> None:
        self._redis = redis
        self._layout = layout
        try:
            self._configured = shelf_at(settings.archive) if settings.archive else None
        except ValueError as error:
            raise ValueError(f"--archive (HINKLEY_ARCHIVE): {error}") from None
        # Threads of its own, so that a hung disk cannot take those that frames need.
        self._threads = ThreadPoolExecutor(6, "archive")
        self._identity = ""

    async def shelf(self) -> Shelf | None:
        """A process that was given no archive uses the one that this store's history went to."""
        if self._configured is not None:
            return self._configured
        location = await self._redis.call("HGET", _KEY, "location")
        return _remembered(location.decode()) if location else None

    async def run(self, shelf: Shelf, work: Callable[[], T], seconds: float = _READ_SECONDS) -> T:
        try:
            async with asyncio.timeout(seconds):
                return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        except UNREADABLE as error:
            cause = str(error) or f"no answer within {seconds:g} s"
            is_full = bool(_NO_ROOM.search(cause))
            state = "is full" if is_full else "has failed"
            raise ArchiveFault(f"the archive at {shelf.location} {state}: {cause}", is_full) from error

    async def files(self, session: str, table: str, start: int = 0) -> list[File]:
        """Those that end after `start`, in order."""
        key, lowest = self._layout.session(session).files, sort_key(table, start + 1)
        return list(
            map(File.from_text, await self._redis.call("ZRANGEBYLEX", key, f"[{lowest}", f"({table}!"))
        )

    async def read(self, session: str, file: File, work: Callable[[Shelf], T]) -> T:
        """A file that the catalogue names and that cannot be read is an error, never a gap."""
        shelf = await self.shelf()
        if shelf is None:
            raise ArchiveFault("this range is in an archive; pass --archive")
        try:
            return await self.run(shelf, lambda: work(shelf))
        except ArchiveFault as fault:
            if await self._redis.call("ZSCORE", self._layout.session(session).files, file.to_text()) is None:
                raise Replaced from None
            raise ArchiveFault(f"the file {file.path} cannot be read; {fault}") from fault

    async def check(self) -> Shelf | None:
        """The archive, if there is one. It is set up if this store has put nothing in one yet."""
        if (shelf := await self.shelf()) is None:
            return None
        identity, location = await self._redis.call("HMGET", _KEY, "identity", "location")
        if identity is None:
            await self._note("HSETNX", _KEY, "identity", secrets.token_hex(8))
            identity = await self._redis.call("HGET", _KEY, "identity")
        self._identity = identity.decode()
        if location is None:
            self._identity = await self.run(shelf, lambda: _set_up(shelf, identity.decode()))
            if self._identity != identity.decode():
                await self._note("HSET", _KEY, "identity", self._identity)
        await self.run(shelf, lambda: _require_marker(shelf, self._identity))
        if location not in (None, shelf.location.encode()):
            await self.bind(shelf)
        return shelf

    async def run_if_present(self, shelf: Shelf, work: Callable[[], T], seconds: float = _READ_SECONDS) -> T:
        """After `check`. Work on the empty folder under a lost volume would seem to succeed."""

        def guarded() -> T:
            try:
                return work()
            finally:
                _require_marker(shelf, self._identity)

        return await self.run(shelf, guarded, seconds)

    async def bind(self, shelf: Shelf) -> None:
        """Before the first file: from now on, an archive without this store's marker is an absent one."""
        await self._note("HSET", _KEY, "location", shelf.location)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _note(self, command: str, key: bytes, *arguments: Any) -> None:
        await write_even_if_full(self._redis, command, key, *arguments)


_remembered = functools.lru_cache(maxsize=1)(shelf_at)


def _marker(identity: str) -> str:
    return json.dumps({"format": FORMAT, "identity": identity})


def _identity_of(shelf: Shelf) -> str | None:
    try:
        marker = json.loads(shelf.read(MARKER))
        version, identity = marker["format"], str(marker["identity"])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise OSError(f"its {MARKER} is damaged") from None
    if version != FORMAT:
        raise OSError(f"it has format {version}, and this release reads {FORMAT}; upgrade Hinkley")
    return identity


def _set_up(shelf: Shelf, identity: str) -> str:
    if found := _identity_of(shelf):
        return found
    shelf.create()
    shelf.write(MARKER, _marker(identity).encode())
    return identity


def _require_marker(shelf: Shelf, identity: str) -> None:
    if (found := _identity_of(shelf)) != identity:
        state = "is absent" if found is None else "belongs to another store"
        raise ArchiveFault(
            f"the archive at {shelf.location} {state}; mount it, or correct --archive. "
            f"If it is lost for good, write {_marker(identity)} to {MARKER} there"
        )
