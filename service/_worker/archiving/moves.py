"""Moves what is settled of one session from Redis to new files."""

import contextlib
import functools
import time
from collections.abc import Sequence
from typing import NamedTuple

from ....client._messages import SAMPLE_TYPE
from ..._archive import record_files, sample_files
from ..._archive.catalogue import File
from ..._archive.record_files import Record
from ..._records.clock import RECENT_ANCHORS
from ..._records.runs import Run
from ..._store import Store
from ..._store.archive.turns import Turn
from ..._store.sessions.history import BEYOND, Table
from .folder import Folder

# A live session's samples wait in Redis until they make a file of this size, within these times.
_PIECE_BYTES = 2**20
_LEAST_SECONDS, _MOST_SECONDS = 300, 1800
_LARGEST_PIECE_BYTES = 8 * 2**20
_TURN_SECONDS = 2


class _Rule(NamedTuple):
    #: So many records make a file.
    enough: int
    #: The newest stay, so that opening a session and segmenting it never wait for the archive.
    staying: int
    most: int


_RULES: dict[Table, _Rule] = {
    "overview": _Rule(enough=16, staying=1, most=64),
    "alarms": _Rule(enough=256, staying=16, most=4096),
    "buffers": _Rule(enough=128, staying=4, most=2048),
    "clock": _Rule(enough=1024, staying=2 * RECENT_ANCHORS, most=8192),
    "tallies": _Rule(enough=96, staying=1, most=4096),
}
# When no more is to come, or memory is short, this share of `enough` will do.
_HURRIED_SHARE = 8


class Moves:
    def __init__(self, store: Store, turn: Turn, folder: Folder, is_at_rest: bool, is_short: bool) -> None:
        self._store, self._turn, self._folder = store, turn, folder
        self._session = session = turn.session
        self._is_hurried = is_at_rest or is_short
        self._row_bytes = SAMPLE_TYPE.itemsize * len(session.channels)
        buffer, context = session.buffering.buffer, session.buffering.context
        self._settled = session.next_index if is_at_rest else session.segmented_until // buffer * buffer
        # What the next buffer or a replay will read stays in Redis too, even once a file has it.
        self._needed_from = min(
            self._settled - (0 if is_at_rest else context), turn.number("checkpoint_index")
        )
        self._deadline = time.monotonic() + _TURN_SECONDS

    async def make(self) -> None:
        while self._has_time() and await self._move_samples():
            pass
        archived_until = self._turn.number("archived_until")
        self._turn.move_at = round(max(archived_until, self._session.first_index) + self._piece_rows())
        freed = min(self._needed_from, archived_until)
        if freed > self._turn.number("samples_live_from"):
            await self._turn.commit(freed={"samples": freed})
        for table, rule in _RULES.items():
            count = self._turn.live_counts[table]
            while moved := await self._move_records(table, rule, count):
                count -= moved
                if not self._has_time():
                    break

    async def flush(self, table: str, until: int) -> None:
        """Move all that Redis holds of a table below this index, however little, and whoever needs it."""
        turn = self._turn
        if table in _RULES:
            page = functools.partial(
                self._store.history.page, self._session.id, table, end=until, limit=2**31
            )
            await self._file_records(table, await page(turn.live_from(table)), until)
            return
        self._settled = self._needed_from = min(until, self._session.next_index)
        self._is_hurried = True
        while await self._move_samples():
            pass
        await turn.commit(freed={"samples": max(self._settled, turn.number("samples_live_from"))})

    def _has_time(self) -> bool:
        if time.monotonic() > self._deadline:
            self._turn.again_after = 0
        return time.monotonic() <= self._deadline

    async def _move_samples(self) -> bool:
        start = max(self._turn.number("archived_until"), self._session.first_index)
        if self._settled - start < (1 if self._is_hurried else self._piece_rows()):
            return False
        era_end, columns = self._turn.eras.at(start)
        session = self._session.model_copy(
            update={"detectors": columns.detectors, "statistics_step": columns.step}
        )
        end, size = min(self._settled, era_end), 0
        runs: list[Run] = []
        async with contextlib.aclosing(self._store.samples.runs(session, start, end)) as stored:
            async for run in stored:
                runs.append(run)
                if (size := size + run.samples.nbytes) >= _LARGEST_PIECE_BYTES:
                    end = run.end
                    break
        added = []
        if runs:
            clock = await self._store.samples.clock(session, runs[0].first, end)
            shape = sample_files.shape_of(columns)
            file = File("samples", runs[-1].end, runs[0].first, size, self._turn.began_at, shape, "")
            added = await self._folder.write(file, lambda: sample_files.encode(session, runs, clock))
        freed = max(min(self._needed_from, end), self._turn.number("samples_live_from"))
        await self._turn.commit({"archived_until": end}, added, freed={"samples": freed})
        return True

    def _piece_rows(self) -> float:
        rate = self._session.sample_rate
        rows = min(max(_PIECE_BYTES / self._row_bytes, _LEAST_SECONDS * rate), _MOST_SECONDS * rate)
        return max(1, min(rows, _LARGEST_PIECE_BYTES / self._row_bytes))

    async def _move_records(self, table: Table, rule: _Rule, count: int) -> int:
        enough = rule.enough // _HURRIED_SHARE if self._is_hurried else rule.enough
        if count < enough + rule.staying:
            return 0
        # Buffers still to be segmented need their anchors.
        end = self._needed_from if table == "clock" else BEYOND
        start = self._turn.live_from(table)
        records = await self._store.history.page(self._session.id, table, start, end, rule.most)
        if len(records) < enough + rule.staying:
            return 0
        # Records of one index stay together.
        boundary = records[-rule.staying].sample
        return await self._file_records(table, [each for each in records if each.sample < boundary], boundary)

    async def _file_records(self, table: str, records: Sequence[Record], boundary: int) -> int:
        if not records:
            return 0
        size = sum(16 + sum(map(len, record.fields.values())) for record in records)
        file = File(table, boundary, records[0].sample, size, self._turn.began_at, 0, "")
        encode = functools.partial(record_files.encode, table, self._session.id, records)
        await self._turn.commit(added=await self._folder.write(file, encode), freed={table: boundary})
        return len(records)
