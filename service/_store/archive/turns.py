"""The turn to change a session's files. One worker or backup has it at a time, and a later one fences it."""

import asyncio
import contextlib
import json
import secrets
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, Literal

from ....client._messages import MAX_INDEX
from ..._archive.catalogue import TABLES, File, folder_of
from ..._errors import Refusal
from ..._settings import Settings
from ..connection import Connection, evaluate, script
from ..layout import Layout
from ..sessions.records import parse_session, take_due
from ..sessions.samples import Eras

_BEGIN = script("clock", "session", "archive/begin", frees_memory=True)
_COMMIT = script("clock", "session", "archive/commit", frees_memory=True)
_SHED = script("clock", "archive/shed", frees_memory=True)
_EVENT_BYTES = 800
_FEWEST_EVENTS = 100


class Held(Exception):
    """Another has the turn."""


class Turn:
    def __init__(self, turns: "Turns", name: str, holder: str, survey: list[Any]) -> None:
        self._turns, self._holder = turns, holder
        fields, files, now, *counts = survey
        self._meta = dict(zip(fields[::2], fields[1::2], strict=True))
        session = parse_session(name, self._meta)
        assert session is not None
        self.session = session
        self.folder = self._meta.get(b"folder", b"").decode() or folder_of(session)
        self.eras = Eras(*(self._meta.get(field.encode()) for field in Eras.FIELDS))
        #: By Redis's clock.
        self.began_at = int(now)
        #: How many records of each table were in Redis when the turn began.
        self.live_counts: dict[str, int] = dict(zip(TABLES[1:], counts, strict=True))
        #: Set it to have the session come up again even if nothing happens to it.
        self.again_after: float | None = None
        #: Set it to be spared the visits after each buffer, until this much is segmented.
        self.move_at = 0
        self.has_written = False
        self._files = set(map(File.from_text, files))

    def number(self, field: str) -> int:
        """A field of the session's record, as it was at the start or as this turn has set it."""
        return int(self._meta.get(field.encode(), 0))

    def files(self, table: str | None = None) -> list[File]:
        return sorted(file for file in self._files if table in (None, file.table))

    async def commit(
        self,
        fields: Mapping[str, int | str] | None = None,
        added: Sequence[File] = (),
        removed: Sequence[File] = (),
        freed: Mapping[str, int] | None = None,
    ) -> None:
        """All or nothing. Below `freed`, a table leaves Redis. With no change, it proves the turn is ours."""
        # As text, since Redis's JSON decoder would round the digits.
        texts = {name: str(value) for name, value in (fields or {}).items()}
        if not await self.send(
            fields=texts,
            added=[file.to_text() for file in added],
            removed=[file.to_text() for file in removed],
            freed={table: str(below) for table, below in (freed or {}).items()},
        ):
            raise Held
        texts |= {f"{table}_live_from": str(below) for table, below in (freed or {}).items()}
        self._meta |= {name.encode(): text.encode() for name, text in texts.items()}
        self._files = self._files - set(removed) | set(added)

    async def send(self, **change: Any) -> bool:
        given = {name: value for name, value in change.items() if value is not None}
        text = json.dumps(given | {"has_written": self.has_written})
        lease = self._turns.lease_seconds
        return bool(await self._turns.call(_COMMIT, self.session.id, self._holder, lease, self.folder, text))


class Turns:
    def __init__(self, redis: Connection, layout: Layout, settings: Settings) -> None:
        self._redis = redis
        self._layout = layout
        self.lease_seconds = settings.lease_seconds

    async def take_due(self) -> list[str]:
        """Sessions that may have something to move, merge or drop."""
        return await take_due(self._redis, [keys.moves for keys in self._layout.partitions], again_after=5)

    async def take_abandoned(self) -> list[str]:
        """The folders of deleted sessions. Each comes up again until `swept` is told of it."""
        return await take_due(self._redis, [keys.sweeps for keys in self._layout.partitions], again_after=5)

    async def swept(self, entries: Sequence[str]) -> None:
        await self._redis.call_many([("ZREM", keys.sweeps, *entries) for keys in self._layout.partitions])

    async def hurry(self, event_bytes: float) -> None:
        """Make due the sessions that wait for a file's worth, and drop the oldest events beyond this size."""
        partitions = self._layout.partitions
        lengths = await self._redis.call_many([("XLEN", keys.events) for keys in partitions])
        share = event_bytes / max(1, _EVENT_BYTES * sum(lengths))
        kept = [max(_FEWEST_EVENTS, int(share * each)) if share < 1 else MAX_INDEX for each in lengths]
        await self._redis.call_many(
            [
                evaluate(_SHED, [keys.events, keys.feed, keys.moves], count)
                for keys, count in zip(partitions, kept, strict=True)
            ]
        )

    @contextlib.asynccontextmanager
    async def turn(self, session: str, purpose: Literal["move", "backup"]) -> AsyncIterator[Turn | None]:
        """None if the session is gone. Raises Held if another has the turn, or takes it meanwhile."""
        holder = secrets.token_hex(8)
        survey = await self.call(_BEGIN, session, holder, purpose, self.lease_seconds)
        if survey == b"held":
            raise Held
        if survey == b"deleted":
            yield None
            return
        turn = Turn(self, session, holder, survey)
        renewal = asyncio.create_task(self._renew(turn))
        try:
            yield turn
        except BaseException:
            turn.again_after = turn.again_after or 1
            raise
        finally:
            renewal.cancel()
            await turn.send(is_last=True, again_after=turn.again_after, fields={"move_at": str(turn.move_at)})

    async def call(self, source: bytes, session: str, *arguments: Any) -> Any:
        keys, backlog = self._layout.script_keys(session), self._layout.event_backlog
        return await self._redis.commit_in_turn(evaluate(source, keys, backlog, session, *arguments))

    async def _renew(self, turn: Turn) -> None:
        while True:
            await asyncio.sleep(self.lease_seconds / 3)
            with contextlib.suppress(Refusal):
                await turn.send()
