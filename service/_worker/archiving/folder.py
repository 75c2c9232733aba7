"""Writes, merges and expires one session's files, during a turn.

The catalogue in Redis says which files count. A file is marked `spent` before it is written, until the
catalogue takes it, and again when it leaves the catalogue. So a kill needs no undoing: see `Tidying`.
"""

import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ....client._messages import SAMPLE_TYPE
from ..._archive import catalogue, checked, images, record_files, sample_files
from ..._archive.catalogue import IMAGE, File
from ..._archive.shelf import Shelf
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, ArchiveFault
from ..._store.archive.turns import Turn
from ..._store.disk import RESERVE_BYTES

logger = logging.getLogger("hinkley.archive")

# A file spans at most this share of the retention, so it expires whole before any row is overdue (tend.lua).
_SPAN_SHARE = 1 / 6
# With more than this in Redis, the next move is near, and the image waits for it.
_LARGEST_IMAGE_BYTES = 16 * 2**20


class Folder:
    def __init__(self, store: Store, shelf: Shelf, turn: Turn) -> None:
        self._archive, self._disk, self._shelf, self._turn = store.archive, store.redis.disk, shelf, turn

    async def write(self, file: File, encode: Callable[[], Any]) -> list[File]:
        """The file with its path, durable but not yet in the catalogue; none if `encode` has no rows."""
        turn, shelf = self._turn, self._shelf
        if (
            self._disk.is_full
            and (await self._archive.run(shelf, shelf.free_bytes) or RESERVE_BYTES) < RESERVE_BYTES
        ):
            raise ArchiveFault(f"the archive at {shelf.location} is full", is_full=True)
        if (data := await self._archive.run(shelf, encode, WRITE_SECONDS)) is None:
            return []
        if not turn.files():
            await self._archive.bind(shelf)
        file = file._replace(path=catalogue.new_path(turn.folder, file.table, file.first, file.end, data))
        await turn.commit({"folder": turn.folder, **self.spending([file])})
        turn.has_written = True
        await self._archive.run_if_present(shelf, lambda: shelf.write(file.path, data), WRITE_SECONDS)
        return [file]

    def spending(self, files: Sequence[File]) -> dict[str, int | str]:
        """The fields that let these files be deleted."""
        return {"untidy": 1, **{f"spent:{file.path}": self._turn.began_at for file in files}}

    async def drop_expired(self) -> None:
        turn = self._turn
        if expired := [
            file for file in turn.files() if file.table != IMAGE and file.end <= turn.kept_from(file.table)
        ]:
            await turn.commit(self.spending(expired), removed=expired)
            logger.info(
                "files expired", extra={"session": turn.session.id, "files": [each.path for each in expired]}
            )

    async def save_image(self) -> None:
        """With it, the folder alone is enough to bring the session back."""
        turn, session, earlier = self._turn, self._turn.session, self._turn.files(IMAGE)
        is_stale = turn.number("edits") != turn.number("imaged_edits") or (turn.files() and not earlier)
        rows = session.next_index - max(turn.number("samples_live_from"), session.first_index)
        if not is_stale or rows * SAMPLE_TYPE.itemsize * len(session.channels) > _LARGEST_IMAGE_BYTES:
            return
        writes = await turn.image()
        image = images.Image(session.id, writes)
        if image.record.get("incarnation") == session.incarnation:
            file = File(IMAGE, image.number("next_index"), 0, 0, turn.began_at, 0, "")
            added = await self.write(file, functools.partial(images.encode, IMAGE, session.id, writes))
            edits = image.number("edits")
            await turn.commit({"imaged_edits": edits, **self.spending(earlier)}, added, earlier)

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
            is_overdue = files and files[0].first < min(overdue, self._turn.kept_from(table))
            if is_overdue and not (merges and merges[0][0] == files[0]):
                planned.append(files[:1])
            planned += merges
        return planned

    async def rewrite(self, files: Sequence[File], source: str | None = None) -> None:
        """Replace neighbours with one file of their unexpired rows, read from `source` if given."""
        added = await self.copy([file._replace(path=source or file.path) for file in files])
        await self._turn.commit(self.spending(files), added, files)

    async def copy(self, files: Sequence[File]) -> list[File]:
        """As `write`, with the unexpired rows of these neighbours."""
        oldest, kept_from = files[0], self._turn.kept_from(files[0].table)
        first = max(oldest.first, kept_from)
        expired_size = oldest.size * (first - oldest.first) // (oldest.end - oldest.first)
        merged = oldest._replace(
            first=first, end=files[-1].end, size=sum(file.size for file in files) - expired_size
        )
        reading = ""

        def parts() -> Iterator[tuple[Any, int, int]]:
            nonlocal reading
            for file in files:
                reading = file.path
                yield checked.open_source(self._shelf, reading), max(file.first, first), file.end
            reading = ""

        if oldest.table == "samples":
            encode = functools.partial(sample_files.rewrite, self._turn.session, parts())
        else:
            keeps_anchor = oldest.table == "clock" and first == kept_from
            encode = functools.partial(record_files.rewrite, self._turn.session.id, parts(), keeps_anchor)
        try:
            return await self.write(merged, encode)
        except ArchiveFault as fault:
            if not reading:
                raise
            raise ArchiveFault(f"the file {reading} cannot be read; {fault}") from fault
