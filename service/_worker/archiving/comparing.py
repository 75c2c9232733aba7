"""Whether a session holds the same rows as a file that its catalogue does not name."""

import hashlib
from collections.abc import Iterable

import numpy as np

from ..._archive import checked, record_files, sample_files
from ..._archive.catalogue import File
from ..._archive.shelf import Shelf
from ..._records.runs import Run
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS
from ..._store.archive.turns import Turn
from ..._store.sessions.history import BEYOND
from ..._store.sessions.samples import columns_of


class _Digest:
    """Of samples and their indices, however they are parted into runs."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.rows, self._indices, self._values = 0, hashlib.sha256(), hashlib.sha256()
        for run in runs:
            self.add(run)

    def add(self, run: Run) -> None:
        self.rows += len(run.samples)
        self._indices.update(np.arange(run.first, run.end).tobytes())
        self._values.update(run.samples.tobytes())

    def value(self) -> bytes:
        return self._indices.digest() + self._values.digest()


class Comparison:
    """Each answer is None if neither side has a row to compare."""

    def __init__(self, store: Store, shelf: Shelf, turn: Turn) -> None:
        self._store, self._shelf, self._turn = store, shelf, turn

    async def of_file(self, file: File, until: int = BEYOND) -> bool | None:
        """For the unexpired rows below `until`."""
        shelf, session, archive = self._shelf, self._turn.session, self._store.archive
        start, end = max(file.first, self._turn.kept_from(file.table)), min(file.end, until)
        if start >= end:
            return None
        if file.table == "samples":

            def digest() -> _Digest:
                groups = sample_files.read(
                    checked.open_source(shelf, file.path), start, end, columns_of(session)
                )
                return _Digest(run for runs in groups for run in runs)

            return await self._with_stored(await archive.run(shelf, digest, WRITE_SECONDS), start, end)
        theirs = await archive.run(
            shelf,
            lambda: record_files.read(
                checked.open_source(shelf, file.path), (start, 0), (end, 0), BEYOND, False
            ),
        )
        ours = await self._store.history.page(session.id, file.table, start, end, len(theirs) + 1)  # type: ignore[arg-type]
        return theirs == ours if theirs or ours else None

    async def of_runs(self, runs: list[Run]) -> bool | None:
        """For the samples as far as the session goes."""
        session = self._turn.session
        start, end = session.first_index, session.next_index
        if not (
            inside := [run.clipped(start, end, 1) for run in runs if run.first < end and run.end > start]
        ):
            return None
        return await self._with_stored(_Digest(inside), inside[0].first, inside[-1].end)

    async def _with_stored(self, theirs: _Digest, start: int, end: int) -> bool | None:
        ours = _Digest()
        async for run in self._store.samples.runs(self._turn.session, start, end):
            ours.add(run)
        return theirs.value() == ours.value() if theirs.rows or ours.rows else None
