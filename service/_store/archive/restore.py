"""Fills an empty store from a backup. If it is interrupted, or meets damage, it can be run again."""

import asyncio
import functools
from collections.abc import Mapping, Sequence

from ..._archive import backups, catalogue, images
from ..._archive.backups import Manifest, SavedSession
from ..._archive.parquet import UNREADABLE, cause_of
from ..._archive.shelf import Shelf
from .. import Store
from ..connection import Command, evaluate, script
from ..layout import VERSION
from ..sessions.retention import Periods
from .catalogue import ARCHIVE_KEY, WRITE_SECONDS

_FINISH = script("clock", "session", "archive/restore")
_BATCH = 256
# Events are not backed up. Their numbers go on from far beyond any that the lost store can have given out.
_EVENT_LEAP = 10**10


async def restore(store: Store, source: Shelf, keeps_archive: bool = False) -> tuple[Manifest, list[str]]:
    """Returns what was restored, and the problems. With `keeps_archive`, the lost store's own is used on."""
    manifest = await asyncio.to_thread(backups.read_finished_manifest, source)
    if manifest.layout > VERSION:
        raise ValueError(
            f"the backup has layout {manifest.layout}, and this release reads {VERSION}; upgrade"
        )
    await store.layout.verify()
    restorer = _Restorer(store, source, await _begin(store, manifest, keeps_archive))
    for name, model in manifest.classifiers.items():
        await store.classifiers.put(name, model)
    await restorer.copy_files(manifest.spare)
    restored = [saved for saved in manifest.sessions if await restorer.restore(saved)]
    if not restorer.problems:
        await store.redis.call("HDEL", ARCHIVE_KEY, "restoring")
    return manifest.model_copy(update={"sessions": restored}), [*manifest.losses, *restorer.problems]


async def create_session(store: Store, name: str, record: Sequence[bytes | str]) -> bool:
    """From its record's fields and values. False if the id is taken."""
    layout = store.layout
    keys = [*layout.script_keys(name), layout.held[layout.partition_of(name)]]
    return bool(
        await store.redis.commit_in_turn(evaluate(_FINISH, keys, layout.event_backlog, name, *record))
    )


async def _begin(store: Store, manifest: Manifest, keeps_archive: bool) -> Shelf | None:
    mark = f"{manifest.store} {manifest.finished_at}".encode()
    is_resumed = await store.redis.call("HGET", ARCHIVE_KEY, "restoring") == mark
    if not is_resumed and (await store.sessions.count() or await store.classifiers.names()):
        raise ValueError("this store is not empty; restore into a new --data-dir, or an empty Redis")
    archive = await store.ownership.seize() if keeps_archive else await store.archive.shelf()
    if archive is None and any(map(catalogue.parse, manifest.checksums)):
        raise ValueError("the backup holds archived files; pass --archive")
    if archive is not None:
        is_in_use = any(map(catalogue.is_folder, await store.archive.run(archive, archive.names)))
        if is_in_use and not (is_resumed or keeps_archive):
            raise ValueError(
                f"{archive.location} is not empty; give --archive a new folder or prefix. If it is the lost "
                "store's own, `hinkley recover --backup` restores and then adds what the archive has"
            )
        await store.archive.check()
        await store.archive.bind(archive)
    if not is_resumed:
        extents = await store.events.extents(range(len(store.layout.partitions)))
        last = max(manifest.last_event, *(each.last for each in extents)) + _EVENT_LEAP
        feeds = [("HSET", keys.feed, "last", last, "dropped", last) for keys in store.layout.partitions]
        await store.redis.call_many(feeds)
        if manifest.retention is not None:
            await store.retention.store(Periods(*manifest.retention))
        await store.redis.call("HSET", ARCHIVE_KEY, "restoring", mark, "store", manifest.store)
    return archive


class _Restorer:
    def __init__(self, store: Store, source: Shelf, archive: Shelf | None) -> None:
        self._store, self._source, self._archive = store, source, archive
        self.problems: list[str] = []

    async def restore(self, saved: SavedSession) -> bool:
        """A session whose file is damaged comes back without it: reading that range is then refused."""
        store = self._store
        present = await store.sessions.find(saved.id)
        if present is not None and present.incarnation == saved.incarnation:
            await self.copy_files(await self._still_missing(saved))
            return True
        if present is None:
            await self.copy_files(saved.files)
            if (record := await self._refill(saved)) is None:
                advice = "; `hinkley recover` takes it back as far as its files go" if saved.files else ""
                self.problems.append(f"session {saved.id!r} was not restored{advice}")
                return False
            # It comes into being with this write, whole. An interrupted attempt may have left half a file.
            if await create_session(store, saved.id, [*record, *(["untidy", "1"] if saved.files else [])]):
                return True
        self.problems.append(f"session {saved.id!r} was made meanwhile; stop its gateway, and delete it")
        return False

    async def copy_files(self, files: Mapping[str, int]) -> None:
        for path, checksum in files.items():
            assert self._archive is not None
            if (data := await self._load(path, checksum)) is not None:
                write = functools.partial(self._archive.write, path, data)
                await self._store.archive.run_if_present(self._archive, write, WRITE_SECONDS)

    async def _still_missing(self, saved: SavedSession) -> dict[str, int]:
        if not saved.files or (shelf := self._archive) is None:
            return {}
        archive, folder = self._store.archive, next(iter(saved.files)).partition("/")[0]
        present = {file.path for file in await archive.run(shelf, lambda: catalogue.files_in(shelf, folder))}
        tables = (*catalogue.TABLES, catalogue.IMAGE)
        named = {file.path for table in tables for file in await archive.files(saved.id, table)}
        return {path: checksum for path, checksum in saved.files.items() if path in named - present}

    async def _refill(self, saved: SavedSession) -> list[bytes] | None:
        """Every key but the record, which is returned; None if a part is damaged."""
        redis, keys = self._store.redis, self._store.layout.session(saved.id)
        clearing = [("UNLINK", key) for key in keys if key != keys.meta]
        await redis.call_many(clearing)
        record: list[bytes] = []
        for path, checksum in saved.parts.items():
            if (data := await self._load(path, checksum)) is None:
                await redis.call_many(clearing)
                return None
            commands: list[Command] = []
            for write in images.decode(data)[1]:
                if write.key not in keys._fields or write.command not in images.COMMANDS.values():
                    raise ValueError(f"{path} in the backup is from a later release; upgrade")
                if write.key == "meta":
                    record += write.arguments
                else:
                    commands.append((write.command, getattr(keys, write.key), *write.arguments))
            for first in range(0, len(commands), _BATCH):
                await redis.call_many(commands[first : first + _BATCH])
        return record

    async def _load(self, path: str, checksum: int) -> bytes | None:
        try:
            return await asyncio.to_thread(backups.load, self._source, path, checksum)
        except UNREADABLE as error:
            self.problems.append(f"{path} in the backup: {cause_of(error)}")
            return None
