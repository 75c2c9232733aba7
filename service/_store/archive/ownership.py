"""Which store may change an archive. A copy of a Redis has the same identity, so that is not enough.

The owner keeps writing a random beat to its Redis, and then to the archive. A Redis that lacks the archive's
beat is a copy or an old snapshot. It takes over by itself only at the owner's address, once the beats stop.
"""

import asyncio
import contextlib
import hashlib
import logging
import math
import re
import secrets
import time

from ..._archive import catalogue, marker
from ..._archive.backups import MANIFEST
from ..._archive.marker import Marker
from ..._archive.parquet import Damaged
from ..._archive.shelf import Shelf
from ..._settings import Settings
from ..connection import Connection, evaluate, script
from ..layout import write_even_if_full
from .catalogue import ARCHIVE_KEY, Archive, ArchiveFault

logger = logging.getLogger("hinkley.archive")

_BEAT = script("archive/beat", frees_memory=True)
_BEATS_A_LEASE = 4


class Ownership:
    def __init__(self, redis: Connection, archive: Archive, settings: Settings) -> None:
        self._redis, self._archive, self._lease = redis, archive, settings.lease_seconds
        self._was_given = bool(settings.archive)
        # Without the login and the options, which may change while the Redis stays the same.
        self._address = _digest(
            str(settings.embedded_dir or re.sub(r"^.*@|^.*?://|\?.*", "", settings.redis_url or ""))
        )
        self._is_owner = self._has_seen_a_change = False
        self._beat: str | None = None
        self._since = -math.inf
        self._lock = asyncio.Lock()

    async def renew(self, has_written: bool = False) -> Shelf | None:
        """The archive, if this process may change it. Raises ArchiveFault if no waiting will bring that."""
        async with self._lock:
            if (shelf := await self._archive.check()) is None:
                return None
            found = self._archive.marker
            if found.beat != self._beat:
                self._has_seen_a_change = self._beat is not None
                self._beat, self._since = found.beat, time.monotonic()
            is_ours = found.beat in await self._beats()
            was_owner, self._is_owner = self._is_owner, False
            self._is_owner = self._may_own(shelf, found, is_ours, was_owner)
            if not self._is_owner:
                return None
            if not is_ours and (found.beat or not was_owner):
                await self._ask_for_recheck(bool(found.beat))
            # A beat after every write makes a snapshot from before it known as an old one.
            is_due = has_written or time.monotonic() >= self._since + self._lease / _BEATS_A_LEASE
            if is_due or not (is_ours and was_owner):
                # A full archive takes no beat, and is mended by its owner's deletions.
                with contextlib.suppress(ArchiveFault):
                    await self._write_beat(shelf, found)
            return shelf

    async def seize(self) -> Shelf:
        """On the operator's word, from whoever had it. Raises ValueError if that one still runs."""
        if (shelf := await self._archive.shelf()) is None:
            raise ValueError("this store has no archive; pass --archive")
        names = await self._archive.run(shelf, shelf.names)
        if MANIFEST in names:
            raise ValueError(f"{shelf.location} is a backup; `hinkley restore` reads those")
        if marker.NAME not in names and not any(map(catalogue.is_folder, names)):
            raise ValueError(f"there is no archive at {shelf.location}; check --archive")
        identity, location = await self._redis.call("HMGET", ARCHIVE_KEY, "identity", "location")
        found = await self._read(shelf) or Marker(identity.decode() if identity else secrets.token_hex(8))
        if location is not None and found.identity.encode() != identity:
            raise ValueError(
                f"this store has an archive of its own, at {location.decode()}; "
                "copy the sessions' folders into that one, and recover from there"
            )
        if found.beat and found.beat not in await self._beats():
            await asyncio.sleep(found.lease)
            found, earlier = await self._read(shelf) or found, found
            if found.beat != earlier.beat and found.beat not in await self._beats():
                raise ValueError(f"a running service with another Redis owns {shelf.location}; stop it first")
        await write_even_if_full(self._redis, "HSET", ARCHIVE_KEY, "identity", found.identity, "recheck", 1)
        await self._write_beat(shelf, found)
        await self._archive.bind(shelf)
        await self._archive.check()
        return shelf

    def _may_own(self, shelf: Shelf, found: Marker, is_ours: bool, was_owner: bool) -> bool:
        is_home = found.redis == self._address
        if (is_ours and is_home) or (was_owner and (is_ours or not found.beat)):
            return True
        has_stopped = time.monotonic() >= self._since + found.lease
        if not self._was_given and not is_home:
            if is_ours and not has_stopped:
                return False
            raise _not_owned(shelf, "this Redis may be a copy of its owner. If it is not, pass --archive")
        if is_ours:
            # Another worker of this store beats, or the store has moved. Otherwise this is a fresh copy.
            return self._has_seen_a_change or has_stopped
        if not found.beat:
            return True
        if not is_home and found.place == _digest(shelf.location):
            raise _not_owned(
                shelf,
                "another Redis has written to it since this one did. Give a copy of a store its own copy "
                "of the archive; to take this one over, run `hinkley recover`",
            )
        return has_stopped

    async def _ask_for_recheck(self, is_behind: bool) -> None:
        await write_even_if_full(self._redis, "HSET", ARCHIVE_KEY, "recheck", 1)
        if is_behind:
            logger.warning("Redis is older than its archive; every session's files will be compared")

    async def _beats(self) -> list[str]:
        beats: bytes | None = await self._redis.call("HGET", ARCHIVE_KEY, "beats")
        return (beats or b"").decode().split()

    async def _read(self, shelf: Shelf) -> Marker | None:
        def read() -> Marker | None:
            with contextlib.suppress(Damaged):
                return marker.read(shelf)
            return None

        return await self._archive.run(shelf, read)

    async def _write_beat(self, shelf: Shelf, found: Marker) -> None:
        beat = secrets.token_hex(8)
        await self._redis.commit_in_turn(evaluate(_BEAT, [ARCHIVE_KEY], beat, found.beat))
        renewed = found._replace(
            beat=beat, lease=self._lease, redis=self._address, place=_digest(shelf.location)
        )
        await self._archive.run(shelf, lambda: marker.write(shelf, renewed))
        self._beat, self._since = beat, time.monotonic()


def _not_owned(shelf: Shelf, why: str) -> ArchiveFault:
    return ArchiveFault(f"the archive at {shelf.location} is only read, since {why}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
