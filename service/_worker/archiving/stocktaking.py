"""The folders that are no session's: sweeps those of deleted ones away, and reports the others."""

import functools
import logging
import time

from ..._archive import catalogue
from ..._archive.catalogue import File
from ..._archive.shelf import Shelf
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, Sweep
from .tidying import note_unknown

logger = logging.getLogger("hinkley.archive")

_SURVEY_SECONDS = 3600
_FOLDERS_A_ROUND = 2


class Stocktaking:
    def __init__(self, store: Store) -> None:
        self._store, self._archive = store, store.archive
        self._next_survey = 0.0

    async def sweep(self, shelf: Shelf, sweep: Sweep) -> None:
        await self._archive.run_if_present(shelf, functools.partial(_sweep, shelf, sweep), WRITE_SECONDS)
        await note_unknown(self._store, sweep.folder, await self._files_in(shelf, sweep.folder))
        await self._store.turns.swept(sweep)
        if sweep.paths is None:
            logger.info("folder deleted", extra={"folder": sweep.folder})
        else:
            logger.info("files expired", extra={"files": sweep.paths})

    async def survey(self, shelf: Shelf) -> None:
        archive, unknown = self._archive, self._store.unknown_files
        for folder in await unknown.some_folders(_FOLDERS_A_ROUND):
            # A person may have taken them away.
            noted = await unknown.within(folder)
            await unknown.set(folder, noted & {file.path for file in await self._files_in(shelf, folder)})
        is_recheck = await archive.is_recheck_wanted()
        if not is_recheck and time.monotonic() < self._next_survey:
            return
        # Listed first: a session is in Redis before it has a folder, and noted for sweeping when it goes.
        present = set(
            filter(catalogue.is_folder, await archive.run_if_present(shelf, shelf.names, WRITE_SECONDS))
        )
        known = await archive.folders()
        for folder in sorted(present - known.keys()):
            await note_unknown(self._store, folder, await self._files_in(shelf, folder))
        if is_recheck:
            await archive.have_tidied([session for session in known.values() if session is not None])
            await archive.note_rechecked()
        self._next_survey = time.monotonic() + _SURVEY_SECONDS

    async def _files_in(self, shelf: Shelf, folder: str) -> list[File]:
        return await self._archive.run_if_present(shelf, functools.partial(catalogue.files_in, shelf, folder))


def _sweep(shelf: Shelf, sweep: Sweep) -> None:
    if sweep.paths is None:
        return shelf.delete_folder(sweep.folder)
    halves = [f"{sweep.folder}/{name}" for name in shelf.names(sweep.folder) if catalogue.is_partial(name)]
    for path in (*sweep.paths, *halves):
        shelf.delete(path)
    shelf.delete_folder_if_empty(sweep.folder)
