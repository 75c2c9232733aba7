"""Sessions: claiming, listing and deleting them, and reading their alarms."""

import json
from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

from ..._errors import no_such
from ..._records import Buffering, Session, SessionSettings
from ..connection import Connection, evaluate, script
from ..layout import Layout
from .history import History, position_of

_CLAIM = script("clock", "session", "sessions/claim")
_DELETE = script("clock", "session", "sessions/delete", frees_memory=True)
_TAKE_DUE = script("clock", "take_due", frees_memory=True)
_JSON_FIELDS = ("settings", "buffering", "detectors", "last_alarm", "tags", "units", "kinds")
_SCANNED_AT_ONCE = 200


class Claim(NamedTuple):
    session: Session
    checkpoint: bytes | None


class Sessions:
    def __init__(self, redis: Connection, layout: Layout, history: History) -> None:
        self._redis = redis
        self._layout = layout
        self._history = history

    async def find(self, session: str) -> Session | None:
        return parse_session(session, await self._redis.call("HGETALL", self._layout.session(session).meta))

    async def get(self, session: str) -> Session:
        if (found := await self.find(session)) is None:
            raise no_such("session", session)
        return found

    async def preset_of(self, session: str) -> str:
        """For naming the events of old alarms, which may still be on their way when the session is gone."""
        settings = await self._redis.call("HGET", self._layout.session(session).meta, "settings")
        return str(json.loads(settings)["preset"]) if settings else "generic"

    async def count(self) -> int:
        return sum(
            await self._redis.call_many([("ZCARD", keys.sessions) for keys in self._layout.partitions])
        )

    async def page(
        self, prefix: str, after: str | None, limit: int, tags: Sequence[str] = ()
    ) -> tuple[list[Session], str | None]:
        """Sessions in the order of their ids, and the id to continue after if there are more.

        Each has all of `tags`, given as NAME=VALUE or NAME.
        """
        if not tags:
            return await self._page(prefix, after, limit)
        found: list[Session] = []
        async for session in self.every(prefix, tags, after):
            if len(found) == limit:
                return found, found[-1].id
            found.append(session)
        return found, None

    async def every(
        self, prefix: str = "", tags: Sequence[str] = (), after: str | None = None
    ) -> AsyncIterator[Session]:
        while True:
            sessions, after = await self._page(prefix, after, _SCANNED_AT_ONCE)
            for session in sessions:
                if has_tags(session, tags):
                    yield session
            if after is None:
                return

    async def _page(self, prefix: str, after: str | None, limit: int) -> tuple[list[Session], str | None]:
        lowest = f"({after}" if after is not None and after >= prefix else f"[{prefix}"
        highest = b"(" + prefix.encode() + b"\xff"
        by_partition = await self._redis.call_many(
            [
                ("ZRANGEBYLEX", keys.sessions, lowest, highest, "LIMIT", 0, limit + 1)
                for keys in self._layout.partitions
            ]
        )
        every = sorted(name for names in by_partition for name in names)
        ids = [name.decode() for name in every[:limit]]
        records = await self._redis.call_many([("HGETALL", self._layout.session(each).meta) for each in ids])
        sessions = [found for pair in zip(ids, records, strict=True) if (found := parse_session(*pair))]
        return sessions, ids[-1] if len(every) > limit else None

    async def claim(
        self,
        session: str,
        writer: str,
        known: Session | None,
        settings: SessionSettings,
        buffering: Buffering,
        detectors: Sequence[str],
        statistics_step: int,
        details: dict[str, str] | None = None,
    ) -> Claim | None:
        """Fence off earlier writers. None if the session was created or deleted since `known` was read."""
        details = dict(details or {})
        if known and (known.detectors, known.statistics_step) != (list(detectors), statistics_step):
            # See `Eras`.
            earlier = await self._redis.call("HGET", self._layout.session(session).meta, "earlier_statistics")
            ended = [known.next_index, known.detectors, known.statistics_step]
            details["earlier_statistics"] = json.dumps([*json.loads(earlier or "[]"), ended])
        reply = await self._redis.commit_in_turn(
            evaluate(
                _CLAIM,
                self._layout.script_keys(session),
                self._layout.event_backlog,
                session,
                writer,
                known.incarnation if known else "",
                settings.model_dump_json(),
                buffering.model_dump_json(),
                buffering.buffer,
                buffering.context,
                json.dumps(list(detectors)),
                statistics_step,
                *(word for pair in details.items() for word in pair),
            )
        )
        if reply is None:
            return None
        fields, checkpoint = reply
        claimed = parse_session(session, dict(zip(fields[::2], fields[1::2], strict=True)))
        assert claimed is not None
        return Claim(claimed, checkpoint)

    async def delete(self, session: str) -> bool:
        keys = self._layout.script_keys(session)
        return bool(await self._redis.call(*evaluate(_DELETE, keys, self._layout.event_backlog, session)))

    async def alarms(
        self, session: str, start: int, end: int, after: str | None, limit: int, newest_first: bool = False
    ) -> tuple[list[bytes], str | None]:
        """The JSON of the alarms raised in [start, end), and where to continue if there are more."""
        low, high = (start, 0), (end, 0)
        if after and newest_first:
            high = min(high, position_of(after))
        elif after:
            index, sequence = position_of(after)
            low = max(low, (index, sequence + 1))
        records = await self._history.between(session, "alarms", low, high, limit + 1, newest_first)
        bodies = [record.fields[b"body"] for record in records[:limit]]
        return bodies, "{}-{}".format(*records[limit - 1].position) if len(records) > limit else None


def has_tags(session: Session, wanted: Sequence[str]) -> bool:
    spellings = ((name, f"{name}={value}", f"{name}:{value}") for name, value in session.tags.items())
    return set().union(*spellings).issuperset(wanted)


async def take_due(redis: Connection, schedules: Sequence[bytes], again_after: float) -> list[str]:
    groups = [[key] for key in schedules] if redis.is_cluster else [schedules]
    taken = await redis.call_many([evaluate(_TAKE_DUE, keys, again_after, 16) for keys in groups if keys])
    return [member.decode() for members in taken for member in members]


def parse_session(session: str, stored: dict[bytes, bytes]) -> Session | None:
    if not stored:
        return None
    fields: dict[str, Any] = {name.decode(): value.decode() for name, value in stored.items()}
    fields |= {name: json.loads(fields[name]) for name in _JSON_FIELDS if name in fields}
    made_of = {name: fields["settings"].get(name) for name in ("sample_rate", "channels", "kinds")}
    return Session.model_validate({**made_of, **fields, "id": session})
