"""Writes, merges, expires and tidies one session's files, during a turn.

The catalogue in Redis says which files count. Before the folder can differ from it, the session is marked
`untidy`; whoever next finds that mark deletes what the catalogue does not name. So a kill needs no undoing.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..._archive import catalogue, record_files, sample_files
from ..._archive.catalogue import File
from ..._archive.shelf import Shelf
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, ArchiveFault
from ..._store.archive.turns import Turn

# A file spans at most this share of the retention, so it expires whole before any row is overdue (tend.lua).
_SPAN_SHARE = 1 / 6


class Folder:
    def __init__(self, store: Store, shelf: Shelf, turn: Turn) -> None:
        self._archive, self._shelf, self._turn = store.archive, shelf, turn

    async def write(self, file: File, encode: Callable[[], Any]) -> list[File]:
        """The file with its path, durable but not yet in the catalogue; none if `encode` has no rows."""
        turn = self._turn
        if not turn.files():
            await self._archive.bind(self._shelf)
        if not turn.number("untidy"):
            await turn.commit({"untidy": 1, "folder": turn.folder})
        file = file._replace(path=catalogue.new_path(turn.folder, file.table, file.first, file.end))

        def work() -> list[File]:
            if (data := encode()) is None:
                return []
            self._shelf.write(file.path, data)
            return [file]

        turn.has_written = True
        return await self._archive.run_if_present(self._shelf, work, WRITE_SECONDS)

    async def drop_expired(self) -> None:
        if expired := [file for file in self._turn.files() if file.end <= self._kept_from(file.table)]:
            await self._turn.commit({"untidy": 1}, removed=expired)

    def rewrites(self, retentions: tuple[float, float], is_at_rest: bool) -> list[list[File]]:
        """The files to merge, and those to write again without their overdue rows."""
        planned = []
        for table in catalogue.TABLES:
            is_raw, files = table in ("samples", "overview"), self._turn.files(table)
            retention = (
                float("inf") if self._turn.session.keep else retentions[0] if is_raw else max(retentions)
            )
            merges = catalogue.merges(files, _SPAN_SHARE * retention, is_at_rest)
            overdue = self._turn.number("samples_overdue" if is_raw else "results_overdue")
            is_overdue = files and files[0].first < min(overdue, self._kept_from(table))
            if is_overdue and not (merges and merges[0][0] == files[0]):
                planned.append(files[:1])
            planned += merges
        return planned

    async def rewrite(self, files: Sequence[File], source: str | None = None) -> None:
        """Replace neighbours with one file of their unexpired rows, read from `source` if given."""
        oldest, kept_from = files[0], self._kept_from(files[0].table)
        first = max(oldest.first, kept_from)
        expired_size = oldest.size * (first - oldest.first) // (oldest.end - oldest.first)
        merged = oldest._replace(
            first=first, end=files[-1].end, size=sum(file.size for file in files) - expired_size
        )
        reading = ""

        def parts() -> Iterator[tuple[Any, int, int]]:
            nonlocal reading
            for file in files:
                reading = source or file.path
                yield self._shelf.open(reading), max(file.first, first), file.end
            reading = ""

        if oldest.table == "samples":
            encode = functools.partial(sample_files.rewrite, self._turn.session, parts())
        else:
            keeps_anchor = oldest.table == "clock" and first == kept_from
            encode = functools.partial(record_files.rewrite, parts(), keeps_anchor)
        try:
            added = await self.write(merged, encode)
        except ArchiveFault as fault:
            if not reading:
                raise
            raise ArchiveFault(f"the file {reading} cannot be read; {fault}") from fault
        await self._turn.commit(added=added, removed=files)

    async def tidy(self) -> None:
        turn, shelf = self._turn, self._shelf
        if not turn.number("untidy"):
            return
        names = await self._archive.run_if_present(shelf, lambda: shelf.names(turn.folder))
        # Since the turn is still ours, nothing in that list can be a later holder's work.
        await turn.commit()
        present = {f"{turn.folder}/{name}" for name in names if catalogue.is_ours(name)}
        strays = present - {file.path for file in turn.files()}
        lost = [
            file
            for file in turn.files()
            if file.path not in present and not await self._recover(file, strays)
        ]
        if written_off := [file for file in lost if file.since <= self._archive.lost_before]:
            await turn.commit(removed=written_off)
        if lost := [file for file in lost if file not in written_off]:
            # They may hold a part of what is lost.
            strays = {path for path in strays if not any(catalogue.overlaps(path, file) for file in lost)}
        await self._archive.run_if_present(shelf, lambda: list(map(shelf.delete, strays)), WRITE_SECONDS)
        if lost:
            missing = f"the file {lost[0].path} is missing from the archive at {shelf.location}"
            raise ArchiveFault(f"{missing}; copy it from a backup. {self._archive.loss_advice()}")
        await turn.commit({"untidy": 0})

    async def _recover(self, missing: File, strays: set[str]) -> bool:
        """A Redis that lost its last writes in a failover names files that have since been merged."""
        needed = missing._replace(first=max(missing.first, self._kept_from(missing.table)))
        for stray in sorted(strays):
            if catalogue.covers(stray, needed):
                await self.rewrite([missing], stray)
                return True
        return False

    def _kept_from(self, table: str) -> int:
        if table in ("samples", "overview"):
            # An overview is named by its end.
            return self._turn.session.first_index + (table == "overview")
        return self._turn.number(f"{table}_from")
