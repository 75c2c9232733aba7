"""The turn to change a session's files. One worker or backup has it at a time, and a later one fences it."""

import asyncio
import contextlib
import json
import secrets
from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, Literal

from ....client._messages import MAX_INDEX
from ..._archive.catalogue import IMAGE, TABLES, File, folder_of
from ..._archive.images import Write
from ..._errors import Refusal
from ..._records import Session
from ..._settings import Settings
from ..connection import Connection, evaluate, script
from ..layout import Layout
from ..sessions.records import parse_session, take_due
from ..sessions.samples import Eras
from .catalogue import Sweep
from .images import writes_of

_BEGIN = script("clock", "session", "archive/begin", frees_memory=True)
_COMMIT = script("clock", "session", "archive/commit", frees_memory=True)
_REFILL = script("clock", "session", "archive/refill")
_SHED = script("clock", "archive/shed", frees_memory=True)
_EVENT_BYTES = 800
_FEWEST_EVENTS = 100


class Held(Exception):
    """Another has the turn."""


class Turn:
    def __init__(self, turns: "Turns", name: str, holder: str, survey: list[Any]) -> None:
        self._turns, self._holder = turns, holder
        fields, files, now, *counts = survey
        self._meta: dict[bytes, bytes] = dict(zip(fields[::2], fields[1::2], strict=True))
        self._parse(name)
        self.folder = self.text("folder") or folder_of(name, self.session.incarnation)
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

    def text(self, field: str) -> str:
        return self._meta.get(field.encode(), b"").decode()

    def marked(self, kind: Literal["spent", "suspect"]) -> dict[str, int]:
        """The paths that have a field `KIND:PATH`, and its value."""
        fields = (name.decode().partition(":") for name in self._meta)
        return {path: self.number(f"{kind}:{path}") for start, _, path in fields if start == kind}

    def live_from(self, table: str) -> int:
        """Below this, files hold the table."""
        return self.number("archived_until" if table == "samples" else f"{table}_live_from")

    def kept_from(self, table: str) -> int:
        """Below this, the table has expired."""
        if table in ("samples", "overview"):
            # An overview is named by its end.
            return self.session.first_index + (table == "overview")
        return self.number(f"{table}_from")

    def files(self, table: str | None = None) -> list[File]:
        return sorted(file for file in self._files if table in (None, file.table))

    async def commit(
        self,
        fields: Mapping[str, int | str] | None = None,
        added: Sequence[File] = (),
        removed: Sequence[File] = (),
        freed: Mapping[str, int] | None = None,
        unset: Sequence[str] = (),
    ) -> None:
        """All or nothing. Below `freed`, a table leaves Redis. With no change, it proves the turn is ours."""
        # As text, since Redis's JSON decoder would round the digits.
        texts = {name: str(value) for name, value in (fields or {}).items()}
        if any(file.table != IMAGE for file in (*added, *removed)):
            texts["imaged_edits"] = "-1"
        unset = [*unset, *(f"spent:{file.path}" for file in added)]
        if not await self.send(
            next_index_was=str(self.session.next_index) if "next_index" in texts else None,
            unset=unset,
            fields=texts,
            added=[file.to_text() for file in added],
            removed=[file.to_text() for file in removed],
            freed={table: str(below) for table, below in (freed or {}).items()},
        ):
            raise Held
        texts |= {f"{table}_live_from": str(below) for table, below in (freed or {}).items()}
        self._meta = {name: value for name, value in self._meta.items() if name.decode() not in unset}
        self._note(texts)
        self._files = self._files - set(removed) | set(added)

    async def image(self) -> list[Write]:
        return [write async for write in self._turns.writes_of(self.session.id)]

    async def refill(self, fields: Mapping[str, int | str], writes: Sequence[Write]) -> None:
        """All or nothing. A new `next_index` is refused if a gateway has written meanwhile."""
        texts = {name: str(value) for name, value in fields.items()}
        record = [Write("meta", "HSET", [name.encode(), text.encode()]) for name, text in texts.items()]
        words = [
            word for key, command, given in (*writes, *record) for word in (key, command, len(given), *given)
        ]
        expected = self.session.next_index if "next_index" in texts else ""
        if not await self._turns.call(_REFILL, self.session.id, self._holder, expected, *words):
            raise Held
        self._note(texts | {"edits": str(self.number("edits") + 1)})

    async def send(self, **change: Any) -> bool:
        given = {name: value for name, value in change.items() if value is not None}
        text = json.dumps(given | {"has_written": self.has_written})
        lease = self._turns.lease_seconds
        return bool(await self._turns.call(_COMMIT, self.session.id, self._holder, lease, self.folder, text))

    def _note(self, texts: Mapping[str, str]) -> None:
        self._meta |= {name.encode(): text.encode() for name, text in texts.items()}
        self._parse(self.session.id)

    def _parse(self, name: str) -> None:
        session = parse_session(name, self._meta)
        assert session is not None
        self.session: Session = session
        self.eras = Eras(*(self._meta.get(field.encode()) for field in Eras.FIELDS))


class Turns:
    def __init__(self, redis: Connection, layout: Layout, settings: Settings) -> None:
        self._redis = redis
        self._layout = layout
        self.lease_seconds = settings.lease_seconds

    async def take_due(self) -> list[str]:
        """Sessions that may have something to move, merge or drop."""
        return await take_due(self._redis, [keys.moves for keys in self._layout.partitions], again_after=5)

    async def take_abandoned(self) -> list[Sweep]:
        """What deleted sessions have left. Each comes up again until `swept` is told of it."""
        schedules = [keys.sweeps for keys in self._layout.partitions]
        return list(map(Sweep, await take_due(self._redis, schedules, again_after=5)))

    async def swept(self, sweep: Sweep) -> None:
        await self._redis.call_many([("ZREM", keys.sweeps, sweep.entry) for keys in self._layout.partitions])

    def writes_of(self, session: str) -> AsyncIterator[Write]:
        return writes_of(self._redis, self._layout.session(session))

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
