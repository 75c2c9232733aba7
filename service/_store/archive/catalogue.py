"""The store's archive: where it is, whether it is there, and which of its files hold a session's past."""

import asyncio
import contextlib
import functools
import re
import secrets
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from ..._archive import catalogue, checked, marker
from ..._archive.catalogue import File, sort_key
from ..._archive.marker import Marker
from ..._archive.parquet import UNREADABLE, Damaged
from ..._archive.shelf import Shelf, shelf_at
from ..._errors import Refusal
from ..._settings import Settings
from ..connection import Command, Connection, evaluate, script
from ..layout import Layout, write_even_if_full

T = TypeVar("T")

_SUSPECT = script("clock", "session", "archive/suspect", frees_memory=True)
ARCHIVE_KEY = b"hinkley:archive"
_READ_SECONDS = 30
WRITE_SECONDS = 300
_PAGE = 256
# As a disk says it, and as S3 servers with a quota do.
_NO_ROOM = re.compile("no space left|quota|storagefull|file too large", re.IGNORECASE)


class ArchiveFault(Refusal):
    def __init__(self, message: str, is_full: bool = False) -> None:
        super().__init__("unavailable", message)
        self.is_full = is_full

    @property
    def root(self) -> BaseException:
        cause = self.__cause__
        return cause.root if isinstance(cause, ArchiveFault) else cause or self

    @property
    def is_of_one_file(self) -> bool:
        """It is damaged or missing, so trying again will not help."""
        return isinstance(self.root, Damaged | FileNotFoundError)


def retry_seconds(spent: float) -> float:
    """A damaged file must not take a process's time from the rest."""
    return min(max(2, 10 * spent), 60)


def report_seconds(spent: float) -> float:
    """A reported trouble must last until the next try has ended."""
    return retry_seconds(spent) + 2 * spent + 15


class Replaced(Exception):
    """The file was merged or has expired since the catalogue was read."""


class Sweep:
    """What is to go of a session that is gone, as session.lua has noted it."""

    def __init__(self, entry: bytes | str) -> None:
        self.entry = entry.decode() if isinstance(entry, bytes) else entry
        self.folder, *words = self.entry.split()
        #: None for the whole folder, which only a person's deletion asks for.
        self.paths = [word for word in words if "/" in word] if "only" in words else None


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
        #: As it was last read.
        self.marker = Marker("")
        self._unread: tuple[str, File] | None = None

    async def shelf(self) -> Shelf | None:
        """A process that was given no archive uses the one that this store's history went to."""
        if self._configured is not None:
            return self._configured
        location = await self._redis.call("HGET", ARCHIVE_KEY, "location")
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

    async def read(
        self, session: str, file: File, work: Callable[[Shelf], T], seconds: float = _READ_SECONDS
    ) -> T:
        """A file that the catalogue names and that cannot be read is an error, never a gap."""
        shelf = await self.shelf()
        if shelf is None:
            raise ArchiveFault("this range is in an archive; pass --archive")
        try:
            return await self.run(shelf, lambda: work(shelf), seconds)
        except ArchiveFault as fault:
            if not await self._redis.call(*self._suspect(session, file.to_text(), file.path)):
                raise Replaced from None
            self._unread = session, file
            raise ArchiveFault(f"the file {file.path} cannot be read; {fault}") from fault

    async def require_sound(self, session: str, table: str, start: int, end: int) -> None:
        """Before a long answer begins, which could afterwards only be broken off."""
        for file in await self.files(session, table, start):
            if file.first < end:
                await self._require_file(session, file)

    async def check(self) -> Shelf | None:
        """The archive, if there is one. It is set up if this store has put nothing in one yet."""
        if (shelf := await self.shelf()) is None:
            return None
        identity, location = await self._redis.call("HMGET", ARCHIVE_KEY, "identity", "location")
        if identity is None:
            await self._note("HSETNX", ARCHIVE_KEY, "identity", secrets.token_hex(8))
            identity = await self._redis.call("HGET", ARCHIVE_KEY, "identity")
        self._identity = identity.decode()
        if location is None:
            self._identity = await self.run(shelf, lambda: _set_up(shelf, identity.decode()))
            if self._identity != identity.decode():
                await self._note("HSET", ARCHIVE_KEY, "identity", self._identity)
        await self.run(shelf, lambda: self._require_marker(shelf))
        if location not in (None, shelf.location.encode()):
            await self.bind(shelf)
        return shelf

    async def find(self) -> Shelf | None:
        """As `check`, but it changes nothing. None until the archive has a file."""
        identity, location = await self._redis.call("HMGET", ARCHIVE_KEY, "identity", "location")
        if location is None or (shelf := await self.shelf()) is None:
            return None
        self._identity = (identity or b"").decode()
        await self.run(shelf, lambda: self._require_marker(shelf))
        return shelf

    async def probe(self) -> None:
        """Raises ArchiveFault if this process cannot read the archive, or the file that last failed."""
        await self.find()
        if (unread := self._unread) is not None:
            session, file = unread
            if file in await self.files(session, file.table):
                await self._require_file(session, file)
            self._unread = None

    async def folders(self) -> dict[str, str | None]:
        """The session of every folder that this store accounts for; None if it is to be swept away."""
        found: dict[str, str | None] = {}
        for keys in self._layout.partitions:
            after = b"-"
            while ids := await self._redis.call("ZRANGEBYLEX", keys.sessions, after, "+", "LIMIT", 0, _PAGE):
                names, after = [each.decode() for each in ids], b"(" + ids[-1]
                found |= await self._folders_of(names)
            for sweep in map(Sweep, await self._redis.call("ZRANGE", keys.sweeps, 0, -1)):
                found.setdefault(sweep.folder, None)
        return found

    async def have_tidied(self, sessions: Sequence[str]) -> None:
        for first in range(0, len(sessions), _PAGE):
            await self._redis.call_many([self._suspect(name) for name in sessions[first : first + _PAGE]])

    async def is_recheck_wanted(self) -> bool:
        """Redis may have lost writes, so any session's folder may differ from its catalogue."""
        return bool(await self._redis.call("HEXISTS", ARCHIVE_KEY, "recheck"))

    async def note_rechecked(self) -> None:
        await self._note("HDEL", ARCHIVE_KEY, "recheck")

    async def run_if_present(self, shelf: Shelf, work: Callable[[], T], seconds: float = _READ_SECONDS) -> T:
        """After `check`. Work on the empty folder under a lost volume would seem to succeed."""

        def guarded() -> T:
            try:
                return work()
            finally:
                self._require_marker(shelf)

        return await self.run(shelf, guarded, seconds)

    async def bind(self, shelf: Shelf) -> None:
        """Before the first file: from now on, an archive without this store's marker is an absent one."""
        await self._note("HSET", ARCHIVE_KEY, "location", shelf.location)

    def loss_advice(self) -> str:
        # Rounded as a file's time is, or the newest files would not count as lost.
        text = Marker(self._identity, round(time.time())).to_json()
        return f"To go on without what is lost for good, write {text} to {marker.NAME} there"

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _folders_of(self, sessions: Sequence[str]) -> dict[str, str]:
        asked = [("HMGET", self._layout.session(name).meta, "folder", "incarnation") for name in sessions]
        records = await self._redis.call_many(asked)
        return {
            folder.decode() if folder else catalogue.folder_of(name, incarnation.decode()): name
            for name, (folder, incarnation) in zip(sessions, records, strict=True)
            if incarnation is not None
        }

    async def _require_file(self, session: str, file: File) -> None:
        with contextlib.suppress(Replaced):
            await self.read(session, file, lambda shelf: checked.read(shelf, file.path))

    def _require_marker(self, shelf: Shelf) -> None:
        found = marker.read(shelf)
        if found is None or found.identity != self._identity:
            state = "is absent" if found is None else "belongs to another store"
            advice = f"mount it, or correct --archive. {self.loss_advice()}"
            raise ArchiveFault(f"the archive at {shelf.location} {state}; {advice}")
        self.marker = found

    def _suspect(self, session: str, *file: str) -> Command:
        return evaluate(
            _SUSPECT, self._layout.script_keys(session), self._layout.event_backlog, session, *file
        )

    async def _note(self, command: str, key: bytes, *arguments: Any) -> None:
        await write_even_if_full(self._redis, command, key, *arguments)


def _set_up(shelf: Shelf, identity: str) -> str:
    """The identity that the archive has, or now gets. Another store's is adopted only while it is empty."""
    found = marker.read(shelf)
    if (found is None or found.identity != identity) and any(map(catalogue.is_folder, shelf.names())):
        raise ArchiveFault(
            f"the archive at {shelf.location} belongs to another store, or to a Redis that was lost; "
            "`hinkley recover` takes its sessions back. To start afresh, give --archive an empty folder"
        )
    if found is None:
        shelf.create()
        marker.write(shelf, found := Marker(identity))
    return found.identity


_remembered = functools.lru_cache(maxsize=1)(shelf_at)
