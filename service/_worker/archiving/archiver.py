"""Keeps the archive: visits the sessions that are due, sweeps deleted ones away, and reports trouble."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncIterator

import pyarrow as pa

from ..._archive.shelf import Shelf
from ..._settings import Settings
from ..._store import Store
from ..._store.archive.catalogue import ArchiveFault, retry_seconds
from ..._store.archive.turns import Held, Turn
from .folder import Folder
from .moves import Moves
from .reports import Reports
from .stocktaking import Stocktaking
from .tidying import Tidying

_LANES = 3
_ROUND_SECONDS = 1.0
_LEAST_FREE_BYTES = 100 * 10**6
# Events are never archived, and their backlog alone could fill a small Redis for good.
_EVENTS_SHARE = 0.2
# An idle session counts as at rest after this many idle times, so that one that sends in bursts never does.
_REST_IDLE_TIMES = 4
# What a report is about, if not a session. No session's id holds a slash.
_WHOLE_ARCHIVE, _ROOM, _SWEEPING, _SURVEY = "/archive", "/room", "/sweeping", "/survey"


class Archiver:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._retentions = (settings.sample_retention, settings.result_retention)
        self._rest_seconds = _REST_IDLE_TIMES * settings.idle_seconds
        self._reports = Reports(store)
        self._stocktaking = Stocktaking(store)
        self._due: deque[str] = deque()
        self._next_round, self._has_written = 0.0, False
        # A merge holds a whole file in memory.
        self._merging = asyncio.Lock()

    async def step(self) -> None:
        """Call it again and again. It raises only what Redis refuses."""
        if time.monotonic() >= self._next_round:
            self._next_round = time.monotonic() + _ROUND_SECONDS
            if await self.round():
                self._next_round = 0

    async def own(self) -> Shelf | None:
        """The archive, if this store may change it. Call it several times a lease."""
        async with self._reports.about(_WHOLE_ARCHIVE):
            has_written, self._has_written = self._has_written, False
            return await self._store.ownership.renew(has_written)
        return None

    async def round(self) -> bool:
        """About a second's work. Returns whether more may be waiting."""
        store = self._store
        if (shelf := await self.own()) is None:
            return False
        if sweeps := await store.turns.take_abandoned():
            async with self._reports.about(_SWEEPING):
                for sweep in sweeps:
                    await self._stocktaking.sweep(shelf, sweep)
        async with self._reports.about(_SURVEY):
            await self._stocktaking.survey(shelf)
        await self._check_room(shelf)
        memory = await store.health.memory()
        if memory.is_short:
            await store.turns.hurry(_EVENTS_SHARE * memory.limit)
        if not self._due:
            self._due += await store.turns.take_due()
        is_busy = len(self._due) >= len(store.layout.partitions)
        if self._due:
            deadline = time.monotonic() + _ROUND_SECONDS
            lanes = [self._visit_due(shelf, deadline, memory.is_short) for _ in range(_LANES)]
            for outcome in await asyncio.gather(*lanes, return_exceptions=True):
                if outcome is not None:
                    raise outcome
        if self._has_written:
            await self.own()
        return is_busy or memory.is_short or bool(self._due)

    async def visit(self, shelf: Shelf, name: str, is_short: bool) -> None:
        with contextlib.suppress(Held):
            async with self._reports.about(name), self._store.turns.turn(name, "move") as turn:
                if turn is None:
                    return
                began = time.monotonic()
                try:
                    await self._tend_files(shelf, turn, is_short)
                except Exception:
                    turn.again_after = retry_seconds(time.monotonic() - began)
                    raise
                finally:
                    self._has_written |= turn.has_written

    async def _check_room(self, shelf: Shelf) -> None:
        async with self._reports.about(_ROOM):
            free = await self._store.archive.run(shelf, shelf.free_bytes)
            if free is not None and free < _LEAST_FREE_BYTES:
                raise ArchiveFault(
                    f"the archive at {shelf.location} has {free / 1e6:.0f} MB left", is_full=True
                )

    async def _visit_due(self, shelf: Shelf, deadline: float, is_short: bool) -> None:
        while self._due and time.monotonic() < deadline:
            await self.visit(shelf, self._due.popleft(), is_short)

    async def _tend_files(self, shelf: Shelf, turn: Turn, is_short: bool) -> None:
        session, folder = turn.session, Folder(self._store, shelf, turn)
        tidy = Tidying(self._store, shelf, turn).run
        is_at_rest = session.state != "open" and session.segmented_until == session.next_index
        rests_in = session.updated_at + self._rest_seconds - turn.began_at
        if is_at_rest and session.state == "idle" and 0 < rests_in <= self._rest_seconds + 1 and not is_short:
            is_at_rest, turn.again_after = False, rests_in
        # A step that fails does not hold up the next: deleting is what mends a full disk.
        faults: list[ArchiveFault] = []
        async with _gathering(faults):
            await folder.drop_expired()
            await tidy()
        async with _gathering(faults):
            await Moves(self._store, turn, folder, is_at_rest, is_short).make()
        # A backlog is moved first, and merged once.
        for files in folder.rewrites(self._retentions, is_at_rest) if turn.again_after != 0 else []:
            async with _gathering(faults), self._merging:
                await folder.rewrite(files)
                pa.default_memory_pool().release_unused()
                await tidy()
        async with _gathering(faults):
            await folder.save_image()
        imaged = turn.files()
        async with _gathering(faults):
            await tidy()
        if turn.files() != imaged:
            turn.again_after = 0
        if faults:
            raise faults[0]


@contextlib.asynccontextmanager
async def _gathering(faults: list[ArchiveFault]) -> AsyncIterator[None]:
    try:
        yield
    except ArchiveFault as fault:
        faults.append(fault)
