"""Compares a session's folder with its catalogue, whenever the session is marked `untidy`.

That the catalogue lacks a file proves nothing, since Redis may have lost writes. A file is deleted only if it
is marked `spent`, or if the session holds the same rows. Any other is kept, and reported.
"""

import functools
import logging
from collections.abc import Iterable, Sequence

from ..._archive import catalogue, checked
from ..._archive.catalogue import IMAGE, File
from ..._archive.shelf import Shelf
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, ArchiveFault
from ..._store.archive.turns import Turn
from .comparing import Comparison
from .folder import Folder

logger = logging.getLogger("hinkley.archive")

# A worker that has lost its turn may finish a file for so long.
_LATE_SECONDS = 2 * WRITE_SECONDS


async def note_unknown(store: Store, folder: str, files: Iterable[File]) -> None:
    paths = sorted(file.path for file in files)
    if await store.unknown_files.set(folder, paths):
        logger.warning("unknown files kept", extra={"files": paths})


class Tidying:
    def __init__(self, store: Store, shelf: Shelf, turn: Turn) -> None:
        self._store, self._archive, self._shelf, self._turn = store, store.archive, shelf, turn
        self._folder = Folder(store, shelf, turn)

    async def run(self) -> None:
        turn, shelf = self._turn, self._shelf
        if not turn.number("untidy"):
            return
        names = await self._archive.run_if_present(shelf, lambda: shelf.names(turn.folder))
        # Since the turn is still ours, nothing in that list can be a later holder's work.
        await turn.commit({"folder": turn.folder} if names else None)
        present = {f"{turn.folder}/{name}" for name in names}
        strays = sorted(filter(None, map(catalogue.parse, present - {file.path for file in turn.files()})))
        known_unknown = await self._store.unknown_files.within(turn.folder)
        lost = await self._mend(present, [file for file in strays if file.path not in known_unknown])
        damaged = await self._check_suspects(present)
        # They may hold a part of what is lost.
        strays = [file for file in strays if not any(map(file.overlaps, [*lost, *damaged]))]
        rubbish = await self._rubbish_among(strays, known_unknown)
        halves = [f"{turn.folder}/{name}" for name in names if catalogue.is_partial(name)]
        await self._delete([*halves, *(file.path for file in rubbish)], present)
        await note_unknown(self._store, turn.folder, set(strays) - set(rubbish))
        if lost:
            missing = f"the file {lost[0].path} is missing from the archive at {shelf.location}"
            raise ArchiveFault(f"{missing}; copy it from a backup. {self._archive.loss_advice()}")
        for file, fault in damaged.items():
            raise ArchiveFault(
                f"the file {file.path} cannot be read; {fault}. Copy it from a backup"
            ) from fault
        await turn.commit({"untidy": 0})

    async def _mend(self, present: set[str], strays: Sequence[File]) -> list[File]:
        """Returns the files that stay missing."""
        turn = self._turn
        missing = [file for file in turn.files() if file.path not in present]
        lost = [file for file in missing if file.table == IMAGE or not await self._cut_from(strays, file)]
        lost_before = self._archive.marker.lost_before
        if written_off := [file for file in lost if file.table == IMAGE or file.since <= lost_before]:
            await turn.commit(removed=written_off)
        for file in written_off:
            if file.table != IMAGE:
                logger.warning("file written off", extra={"session": turn.session.id, "file": file.path})
        return [file for file in lost if file not in written_off]

    async def _cut_from(self, strays: Sequence[File], missing: File) -> bool:
        """A Redis that lost its last writes names files that have since been merged."""
        needed = missing._replace(first=max(missing.first, self._turn.kept_from(missing.table)))
        for stray in strays:
            if stray.covers(needed):
                try:
                    await self._folder.rewrite([missing], stray.path)
                    return True
                except ArchiveFault as fault:
                    if not fault.is_of_one_file:
                        raise
        return False

    async def _check_suspects(self, present: set[str]) -> dict[File, ArchiveFault]:
        """Those that a read has failed on, and that are damaged indeed."""
        turn, damaged = self._turn, {}
        suspects = turn.marked("suspect")
        for file in [file for file in turn.files() if file.path in suspects and file.path in present]:
            try:
                await self._archive.run(
                    self._shelf, functools.partial(checked.read, self._shelf, file.path), WRITE_SECONDS
                )
            except ArchiveFault as fault:
                if file.table == IMAGE:
                    # Redis has all that it held, so the next one replaces it.
                    await turn.commit({"imaged_edits": -1})
                else:
                    damaged[file] = fault
        if cleared := suspects.keys() - {file.path for file in damaged}:
            await turn.commit(unset=[f"suspect:{path}" for path in cleared])
        return damaged

    async def _rubbish_among(self, strays: Sequence[File], known_unknown: set[str]) -> list[File]:
        marked = self._turn.marked("spent")
        spent = [file for file in strays if file.path in marked]
        others = [file for file in strays if file.path not in marked and file.table != IMAGE]
        # All or none, since the samples are what proves the other files to be of the same recording.
        for file in others:
            if file.path in known_unknown or not await self._is_held(file):
                return spent
        return spent + others

    async def _is_held(self, stray: File) -> bool:
        try:
            return bool(await Comparison(self._store, self._shelf, self._turn).of_file(stray))
        except ArchiveFault as fault:
            if not fault.is_of_one_file:
                raise
            return False

    async def _delete(self, paths: Sequence[str], present: set[str]) -> None:
        turn, shelf = self._turn, self._shelf
        if paths:
            await self._archive.run_if_present(shelf, lambda: list(map(shelf.delete, paths)), WRITE_SECONDS)
        done = [
            f"spent:{path}"
            for path, since in turn.marked("spent").items()
            if path in paths or (path not in present and abs(turn.began_at - since) > _LATE_SECONDS)
        ]
        if done:
            await turn.commit(unset=done)
