"""Copies a running store, one session at a time, each as it was at one moment."""

import asyncio
import contextlib
import functools
import secrets
import time
from collections.abc import AsyncIterator

from ..._archive import backups, catalogue
from ..._archive.backups import Manifest, SavedSession, Write
from ..._archive.catalogue import File
from ..._archive.shelf import Shelf
from ..._errors import Refusal
from .. import Store
from ..connection import evaluate, script
from ..layout import VERSION, SessionKeys, write_even_if_full
from .catalogue import ARCHIVE_KEY, WRITE_SECONDS, Replaced
from .turns import Held, Turn

_SNAPSHOT = script("archive/snapshot", frees_memory=True)
_RUNNING_KEY = b"hinkley:backup"
_PAGE = 256
_PART_BYTES = 8 * 2**20


async def back_up(store: Store, target: Shelf) -> Manifest:
    """Until this one is complete, the backup that the folder held stays whole."""
    if not await store.layout.check():
        raise ValueError("this Redis holds no Hinkley store; check --redis-url or --data-dir")
    async with _alone(store):
        await write_even_if_full(store.redis, "HSETNX", ARCHIVE_KEY, "store", secrets.token_hex(8))
        manifest = Manifest(
            layout=VERSION, store=(await store.redis.call("HGET", ARCHIVE_KEY, "store")).decode()
        )
        copier = _Copier(store, target, await asyncio.to_thread(_prepare, target, manifest))
        after = None
        while True:
            sessions, after = await store.sessions.page("", after, _PAGE)
            manifest.sessions += [saved for each in sessions if (saved := await copier.copy(each.id))]
            if after is None:
                break
        for name in await store.classifiers.names():
            try:
                manifest.classifiers[name] = await store.classifiers.get(name)
            except Refusal as refusal:
                if refusal.retryable:
                    raise
        extents = await store.events.extents(range(len(store.layout.partitions)))
        manifest.last_event, manifest.finished_at = max(each.last for each in extents), time.time()
        await asyncio.to_thread(backups.write_manifest, target, manifest)
        await asyncio.to_thread(backups.prune, target, manifest)
    return manifest


@contextlib.asynccontextmanager
async def _alone(store: Store) -> AsyncIterator[None]:
    """Two backups into one folder would prune each other's files."""
    lease = store.turns.lease_seconds
    hold = functools.partial(
        write_even_if_full, store.redis, "SET", _RUNNING_KEY, 1, "PX", round(1000 * lease)
    )
    if not await hold("NX"):
        raise ValueError(f"another backup of this store is running, or was killed in the last {lease:g} s")

    async def renew() -> None:
        while True:
            await asyncio.sleep(lease / 3)
            with contextlib.suppress(Refusal):
                await hold("XX")

    renewal = asyncio.create_task(renew())
    try:
        yield
    finally:
        renewal.cancel()
        await store.redis.call("DEL", _RUNNING_KEY)


def _prepare(target: Shelf, manifest: Manifest) -> dict[str, int]:
    """The checksums of what the folder holds already."""
    if (earlier := backups.read_manifest(target)) is None:
        if [name for name in target.names() if name != "lost+found" and not catalogue.is_partial(name)]:
            raise ValueError(f"{target.location} is neither empty nor a backup; choose another folder")
        target.create()
        backups.write_manifest(target, earlier := manifest)
    if earlier.store != manifest.store:
        raise ValueError(f"{target.location} holds the backup of another store; choose another folder")
    folders = filter(catalogue.is_folder, target.names())
    present = {f"{folder}/{name}" for folder in folders for name in target.names(folder)}
    return {path: checksum for path, checksum in earlier.checksums.items() if path in present}


class _Copier:
    def __init__(self, store: Store, target: Shelf, checksums: dict[str, int]) -> None:
        self._store, self._target, self._checksums = store, target, checksums

    async def copy(self, name: str) -> SavedSession | None:
        """None if the session has been deleted."""
        # Most files are copied first, since the session's moves wait while the backup has its turn.
        for table in catalogue.TABLES:
            for file in await self._store.archive.files(name, table):
                with contextlib.suppress(Replaced):
                    await self._copy_file(name, file)
        while True:
            with contextlib.suppress(Held, Replaced):
                async with self._store.turns.turn(name, "backup") as turn:
                    return await self._copy_in_turn(turn) if turn else None
            await asyncio.sleep(0.2)

    async def _copy_in_turn(self, turn: Turn) -> SavedSession:
        session, turn.again_after = turn.session, 0
        saved = SavedSession(id=session.id, incarnation=session.incarnation)
        for file in turn.files():
            saved.files[file.path] = await self._copy_file(session.id, file)

        def save_part(writes: list[Write]) -> None:
            path = catalogue.new_path(turn.folder, "redis", len(saved.parts), len(saved.parts) + 1)
            saved.parts[path] = backups.save(self._target, path, backups.encode_part(session.id, writes))

        writes, size = [], 0
        async for write in self._writes(self._store.layout.session(session.id)):
            writes.append(write)
            if (size := size + 100 + sum(map(len, write.arguments))) >= _PART_BYTES:
                await asyncio.to_thread(save_part, writes)
                writes, size = [], 0
        if writes:
            await asyncio.to_thread(save_part, writes)
        await turn.commit()
        return saved

    async def _copy_file(self, session: str, file: File) -> int:
        if file.path not in self._checksums:
            data = await self._store.archive.read(
                session, file, lambda shelf: shelf.read(file.path), WRITE_SECONDS
            )
            self._checksums[file.path] = await asyncio.to_thread(backups.save, self._target, file.path, data)
        return self._checksums[file.path]

    async def _writes(self, keys: SessionKeys) -> AsyncIterator[Write]:
        redis = self._store.redis
        snapshot = await redis.call(*evaluate(_SNAPSHOT, keys))
        for name, key, (kind, words) in zip(keys._fields, keys, snapshot, strict=True):
            if kind == b"zset":
                words[::2], words[1::2] = words[1::2], words[::2]
            if kind != b"stream":
                for first in range(0, len(words), 2 * _PAGE):
                    yield Write(name, backups.COMMANDS[kind.decode()], words[first : first + 2 * _PAGE])
                continue
            after = b"-"
            while words and (entries := await redis.call("XRANGE", key, after, words[0], "COUNT", _PAGE)):
                for entry, fields in entries:
                    yield Write(name, "XADD", [entry, *(word for pair in fields.items() for word in pair)])
                after = b"(" + entries[-1][0]
