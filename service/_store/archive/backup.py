"""Copies a running store, one session at a time, each as it was at one moment."""

import asyncio
import contextlib
import functools
import secrets
import time
from collections.abc import AsyncIterator, Iterable

from ..._archive import backups, catalogue, checked, images
from ..._archive.backups import Manifest, SavedSession
from ..._archive.catalogue import File
from ..._archive.images import Write
from ..._archive.parquet import UNREADABLE, cause_of
from ..._archive.shelf import Shelf
from ..._errors import Refusal
from .. import Store
from ..layout import VERSION, write_even_if_full
from .catalogue import ARCHIVE_KEY, WRITE_SECONDS, ArchiveFault, Replaced
from .turns import Held, Turn

_RUNNING_KEY = b"hinkley:backup"
_PAGE = 256
_PART_BYTES = 8 * 2**20


async def back_up(store: Store, target: Shelf) -> tuple[Manifest, list[str]]:
    """Returns the problems too. Until this one is complete, the backup that the folder held stays whole."""
    if not await store.layout.check():
        raise ValueError("this Redis holds no Hinkley store; check --redis-url or --data-dir")
    async with _alone(store):
        await write_even_if_full(store.redis, "HSETNX", ARCHIVE_KEY, "store", secrets.token_hex(8))
        identity = (await store.redis.call("HGET", ARCHIVE_KEY, "store")).decode()
        manifest = Manifest(layout=VERSION, store=identity, retention=await store.retention.stored())
        copier = _Copier(store, target, manifest, await asyncio.to_thread(_prepare, target, manifest))
        await copier.copy_unknown_folders()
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
    return manifest, [*copier.problems, *manifest.losses]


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


def _prepare(target: Shelf, manifest: Manifest) -> Manifest:
    """That of the backup which the folder holds."""
    if (earlier := backups.read_manifest(target)) is None:
        if [name for name in target.names() if name != "lost+found" and not catalogue.is_partial(name)]:
            raise ValueError(f"{target.location} is neither empty nor a backup; choose another folder")
        target.create()
        backups.write_manifest(target, earlier := manifest)
    if earlier.store != manifest.store:
        raise ValueError(f"{target.location} holds the backup of another store; choose another folder")
    return earlier


class _Copier:
    def __init__(self, store: Store, target: Shelf, manifest: Manifest, earlier: Manifest) -> None:
        self._store, self._target, self._manifest = store, target, manifest
        self._earlier = earlier.checksums
        self._archive: Shelf | None = None
        #: The checksum of each file that the backup has a sound copy of, and why the archive's is not sound.
        self._copied: dict[str, int] = {}
        self._faults: dict[str, str] = {}
        self.problems: list[str] = []

    async def copy_unknown_folders(self) -> None:
        """After the loss of Redis's last writes, they may be all there is of some sessions."""
        archive = self._store.archive
        try:
            if (shelf := await archive.find()) is not None:
                names = filter(catalogue.is_folder, await archive.run(shelf, shelf.names))
                self._archive = shelf
                for folder in sorted(set(names) - (await archive.folders()).keys()):
                    await self._copy_unknown(folder, set())
        except ArchiveFault as fault:
            self.problems.append(str(fault))
            await self._keep_earlier(filter(None, map(catalogue.parse, self._earlier)))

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
            await self._copy_file(session.id, file)
        with contextlib.suppress(ArchiveFault):
            await self._copy_unknown(
                turn.folder, {*turn.marked("spent"), *(file.path for file in turn.files())}
            )

        def save_part(writes: list[Write]) -> None:
            data, number = images.encode(backups.PARTS, session.id, writes), len(saved.parts)
            path = catalogue.new_path(turn.folder, backups.PARTS, number, number + 1, data)
            saved.parts[path] = backups.save(self._target, path, data)

        writes, size = [], 0
        async for write in self._store.turns.writes_of(session.id):
            writes.append(write)
            if (size := size + 100 + sum(map(len, write.arguments))) >= _PART_BYTES:
                await asyncio.to_thread(save_part, writes)
                writes, size = [], 0
        if writes:
            await asyncio.to_thread(save_part, writes)
        await turn.commit()
        saved.files = {
            file.path: self._copied[file.path] for file in turn.files() if file.path in self._copied
        }
        for file in turn.files():
            await self._note_fault(file)
        return saved

    async def _copy_file(self, session: str | None, file: File) -> None:
        """Both copies are read, since either may have been damaged since the last backup."""
        if file.path in self._copied or file.path in self._faults:
            return
        archive, read = self._store.archive, functools.partial(checked.read, path=file.path)
        has_copy = await self._has_earlier(file.path)
        try:
            if session is not None:
                data = await archive.read(session, file, read, WRITE_SECONDS)
            else:
                assert self._archive is not None
                data = await archive.run(self._archive, functools.partial(read, self._archive), WRITE_SECONDS)
        except ArchiveFault as fault:
            self._faults[file.path] = cause_of(fault.root)
        else:
            if not has_copy:
                self._copied[file.path] = await asyncio.to_thread(backups.save, self._target, file.path, data)

    async def _copy_unknown(self, folder: str, known: set[str]) -> None:
        if (shelf := self._archive) is None:
            return
        for file in await self._store.archive.run(shelf, lambda: catalogue.files_in(shelf, folder)):
            if file.path not in known:
                await self._copy_file(None, file)
                await self._note_fault(file)
                if file.path in self._copied:
                    self._manifest.spare[file.path] = self._copied[file.path]

    async def _note_fault(self, file: File) -> None:
        if (cause := self._faults.get(file.path)) is None:
            return
        if file.path in self._copied:
            self.problems.append(f"{file.path} in the archive: {cause}. The backup has a sound copy")
            return
        self._manifest.lost[file.path] = cause
        # The earlier backup's files, since merged into this one, may be the only copy of its rows.
        folder = file.path.partition("/")[0] + "/"
        earlier = (catalogue.parse(path) for path in self._earlier if path.startswith(folder))
        await self._keep_earlier(each for each in earlier if each and each.overlaps(file))

    async def _keep_earlier(self, files: Iterable[File]) -> None:
        for file in files:
            if await self._has_earlier(file.path):
                self._manifest.spare[file.path] = self._copied[file.path]

    async def _has_earlier(self, path: str) -> bool:
        if path in self._earlier and path not in self._copied:
            with contextlib.suppress(*UNREADABLE):
                await asyncio.to_thread(backups.load, self._target, path, self._earlier[path])
                self._copied[path] = self._earlier[path]
        return path in self._copied
