"""Adds unknown files to one session, if they continue the recording that it holds."""

import contextlib
from collections.abc import Iterator

from ..._archive import catalogue
from ..._archive.catalogue import File
from ..._archive.images import Image
from ..._archive.shelf import Shelf
from ..._store import Store
from ..._store.archive.catalogue import WRITE_SECONDS, ArchiveFault
from ..._store.archive.turns import Turn
from ..archiving.comparing import Comparison
from ..archiving.folder import Folder
from ..archiving.moves import Moves
from ..archiving.tidying import Tidying
from .deriving import derive
from .findings import Findings
from .merging import merge, samples_in

_EXPIRIES = ("first_index", "alarms_from", "buffers_from", "clock_from", "tallies_from")


async def tidy(store: Store, shelf: Shelf, turn: Turn) -> None:
    """A file that is missing or damaged is the worker's to report."""
    await turn.commit({"untidy": 1})
    with contextlib.suppress(ArchiveFault):
        await Tidying(store, shelf, turn).run()


class Taking:
    def __init__(self, store: Store, shelf: Shelf, turn: Turn, found: Findings) -> None:
        self._store, self._shelf, self._turn, self._found = store, shelf, turn, found
        self._folder, self._comparison = Folder(store, shelf, turn), Comparison(store, shelf, turn)
        # Where it ended before any file was added, also by an interrupted run that no gateway has followed.
        ended_at, _, writer = turn.text("recovering").partition(" ")
        is_resumed = ended_at and writer == turn.session.notes.writer
        self._ended_at = int(ended_at) if is_resumed else turn.session.next_index
        self._taken: list[File] = []
        #: The paths of samples that belong to another recording in the same folder.
        self._left: set[str] = set()

    async def run(self) -> bool:
        """Whether it took any. They leave the findings. Each step is whole, so a kill loses nothing."""
        turn, found = self._turn, self._found
        if not await self._is_same_recording():
            return False
        await turn.commit({"recovering": f"{self._ended_at} {turn.session.notes.writer}", **self._expiries()})
        for table in catalogue.TABLES:
            for file, is_sound in self._in_order(table):
                await self._take_file(file, is_sound)
        described_until = self._ended_at
        for file, image in found.images.items():
            tail = samples_in(image, turn.session)
            if not self._is_of_another(image) and await self._comparison.of_runs(tail) is not False:
                if file.end > turn.session.next_index:
                    # Its first frame may overlap the session's last.
                    await self._flush("samples", turn.session.next_index)
                await turn.refill(
                    *merge(turn, Image(turn.session.id, await turn.image()), image, self._ended_at)
                )
                described_until = max(described_until, file.end)
                self._taken.append(file)
        if described_until < turn.session.next_index:
            await derive(self._store, self._shelf, turn, described_until)
        await turn.commit(unset=["recovering"])
        await self._folder.save_image()
        await self._let_go()
        return bool(self._taken)

    async def _is_same_recording(self) -> bool:
        """A gateway may have sent other samples under the same indices since."""
        session, found = self._turn.session, self._found
        verdicts = [await self._comparison.of_runs(samples_in(found.latest, session))] if found.latest else []
        # With no samples to compare, the tables that only ever grow must tell.
        for tables, until in (("samples",), session.next_index), (("alarms", "clock"), self._ended_at):
            files = [file for file in found.files if file.table in tables]
            verdicts += [await self._comparison.of_file(file, until) for file in files]
            if True in verdicts or False in verdicts:
                break
        # The session's samples under a file's indices may have expired. That is no proof that these have.
        expired = min(session.first_index, self._ended_at)
        is_untold = any(file.table == "samples" and file.end <= expired for file in found.files)
        return False not in verdicts and (True in verdicts or not is_untold)

    def _expiries(self) -> dict[str, int]:
        turn, latest = self._turn, self._found.latest
        below = {name: max(turn.number(name), latest.number(name) if latest else 0) for name in _EXPIRIES}
        firsts = [
            file.first for file in (*self._found.files, *self._found.damaged) if file.table == "samples"
        ]
        if latest is None and not self._ended_at:
            below["first_index"] = min(firsts, default=0)
        if below["first_index"] > turn.session.next_index:
            below["next_index"] = below["first_index"]
        return below

    def _in_order(self, table: str) -> Iterator[tuple[File, bool]]:
        """The sound files, and among them those that a read must refuse rather than show as a gap."""
        found = self._found
        sound = [file for file in found.files if file.table == table]
        named = [file for file in (found.latest.files if found.latest else ()) if file.table == table]
        holes = [
            file._replace(end=min([file.end, *(each.first for each in sound if each.end > file.first)]))
            for file in (*found.damaged, *named)
            if file.table == table and self._is_home(file)
        ]
        # Those that the latest image names are of one recording. If all are here, they come first.
        first = named if set(named) <= set(sound) else []
        for file in sorted([*sound, *holes], key=lambda each: (each not in first, each.first, -each.end)):
            if file.first < file.end:
                yield file, file in sound

    async def _take_file(self, file: File, is_sound: bool) -> None:
        turn, table = self._turn, file.table
        start = max(turn.live_from(table), turn.kept_from(table))
        if is_sound and not await self._fits(file, start):
            self._left |= {file.path} if table == "samples" else set()
            return
        self._taken += [file] if is_sound else []
        if file.end <= start:
            return
        await self._flush(table, file.first if is_sound else max(file.first, turn.session.next_index))
        rest = file._replace(first=max(file.first, turn.live_from(table)))
        if rest.first >= rest.end:
            return
        is_usable = not is_sound or (self._is_home(file) and rest == file)
        added = [rest] if is_usable else await self._folder.copy([rest])
        fields: dict[str, int | str] = {"untidy": 1, "folder": turn.folder}
        if not is_sound:
            fields[f"suspect:{file.path}"] = 1
            if all(each.path != file.path for each in self._found.damaged):
                self._found.missing.append(file.path)
        if table == "samples":
            fields["archived_until"] = file.end
            fields |= {"next_index": file.end} if file.end > turn.session.next_index else {}
        await turn.commit(fields, added, freed={table: file.end})

    async def _fits(self, file: File, start: int) -> bool:
        """A folder may hold two recordings. Results differ in their times even for the same samples."""
        if file.table == "samples":
            return await self._comparison.of_file(file, self._turn.session.next_index) is not False
        others = filter(self._is_of_another, self._found.images.values())
        if any(each.path == file.path for image in others for each in image.files):
            return False
        return not self._left or await self._comparison.of_file(file, start) is not False

    def _is_of_another(self, image: Image) -> bool:
        return any(file.path in self._left for file in image.files)

    async def _flush(self, table: str, until: int) -> None:
        await Moves(self._store, self._turn, self._folder, is_at_rest=True, is_short=False).flush(
            table, until
        )

    async def _let_go(self) -> None:
        turn, found, shelf = self._turn, self._found, self._shelf
        kept = {file.path for file in turn.files()}
        copied = [file.path for file in self._taken if file.path not in kept]
        await self._store.archive.run_if_present(
            shelf, lambda: list(map(shelf.delete, copied)), WRITE_SECONDS
        )
        found.files = [file for file in found.files if file not in self._taken]
        found.images = {file: image for file, image in found.images.items() if file not in self._taken}
        await tidy(self._store, shelf, turn)

    def _is_home(self, file: File) -> bool:
        return file.path.startswith(f"{self._turn.folder}/")
