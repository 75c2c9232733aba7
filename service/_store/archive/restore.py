"""Fills an empty store from a backup. If it is interrupted, it can be run again."""

import asyncio
import functools

from ..._archive import backups, catalogue
from ..._archive.backups import Manifest, SavedSession
from ..._archive.shelf import Shelf
from .. import Store
from ..connection import Command, evaluate, script
from ..layout import VERSION
from .catalogue import ARCHIVE_KEY, WRITE_SECONDS

_FINISH = script("clock", "session", "archive/restore")
_BATCH = 256
# Events are not backed up. Their numbers go on from far beyond any that the lost store can have given out.
_EVENT_LEAP = 10**10


async def restore(store: Store, source: Shelf) -> Manifest:
    manifest = await asyncio.to_thread(backups.read_manifest, source)
    if manifest is None or manifest.finished_at is None:
        raise ValueError(f"{source.location} holds no finished backup")
    if manifest.layout != VERSION:
        raise ValueError(
            f"the backup has layout {manifest.layout}, and this release reads {VERSION}; upgrade"
        )
    await store.layout.verify()
    archive = await _begin(store, manifest)
    for name, model in manifest.classifiers.items():
        await store.classifiers.put(name, model)
    for saved in manifest.sessions:
        present = await store.sessions.find(saved.id)
        if present is not None and present.incarnation == saved.incarnation:
            continue
        if present is not None or not await _restore_session(store, source, archive, saved):
            raise ValueError(f"session {saved.id!r} was made meanwhile; stop its gateway, and delete it")
    await store.redis.call("HDEL", ARCHIVE_KEY, "restoring")
    return manifest


async def _begin(store: Store, manifest: Manifest) -> Shelf | None:
    mark = f"{manifest.store} {manifest.finished_at}".encode()
    is_resumed = await store.redis.call("HGET", ARCHIVE_KEY, "restoring") == mark
    if not is_resumed and (await store.sessions.count() or await store.classifiers.names()):
        raise ValueError("this store is not empty; restore into a new --data-dir, or an empty Redis")
    archive = await store.archive.shelf()
    if archive is None and any(saved.files for saved in manifest.sessions):
        raise ValueError("the backup holds archived files; pass --archive")
    if archive is not None:
        # The lost store's archive may hold rows that are newer than the backup; they would be tidied away.
        if not is_resumed and any(map(catalogue.is_folder, await store.archive.run(archive, archive.names))):
            raise ValueError(f"{archive.location} is not empty; give --archive a new folder or prefix")
        await store.archive.check()
        await store.archive.bind(archive)
    if not is_resumed:
        extents = await store.events.extents(range(len(store.layout.partitions)))
        last = max(manifest.last_event, *(each.last for each in extents)) + _EVENT_LEAP
        feeds = [("HSET", keys.feed, "last", last, "dropped", last) for keys in store.layout.partitions]
        await store.redis.call_many(feeds)
        await store.redis.call("HSET", ARCHIVE_KEY, "restoring", mark, "store", manifest.store)
    return archive


async def _restore_session(store: Store, source: Shelf, archive: Shelf | None, saved: SavedSession) -> bool:
    """It comes into being with the last write, whole."""
    layout, keys = store.layout, store.layout.session(saved.id)
    for path, checksum in saved.files.items():
        assert archive is not None
        data = await asyncio.to_thread(backups.load, source, path, checksum)
        await store.archive.run_if_present(
            archive, functools.partial(archive.write, path, data), WRITE_SECONDS
        )
    await store.redis.call_many([("UNLINK", key) for key in keys if key != keys.meta])
    record: list[bytes] = []
    for path, checksum in saved.parts.items():
        commands: list[Command] = []
        for write in backups.decode_part(await asyncio.to_thread(backups.load, source, path, checksum)):
            if write.key not in keys._fields or write.command not in backups.COMMANDS.values():
                raise ValueError(f"{path} in the backup is from a later release; upgrade")
            if write.key == "meta":
                record += write.arguments
            else:
                commands.append((write.command, getattr(keys, write.key), *write.arguments))
        for first in range(0, len(commands), _BATCH):
            await store.redis.call_many(commands[first : first + _BATCH])
    # An interrupted attempt may have left half a file.
    record += [b"untidy", b"1"] if saved.files else []
    script_keys = [*layout.script_keys(saved.id), layout.held[layout.partition_of(saved.id)]]
    finish = evaluate(_FINISH, script_keys, layout.event_backlog, saved.id, *record)
    return bool(await store.redis.commit_in_turn(finish))
