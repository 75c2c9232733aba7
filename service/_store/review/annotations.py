"""A session's annotations: a hash, which Redis drops with the last of them."""

import asyncio
import json
from collections.abc import Mapping
from typing import NamedTuple

from ....client._messages import MAX_INDEX
from ..._errors import Refusal, no_such
from ..._records import Session, event_json
from ..._review.annotations import MAX_ANNOTATIONS, MAX_BYTES, Annotation, Edit, Outcome, conflict, work_out
from ..connection import Command, Connection, evaluate, script
from ..layout import Layout

_ANNOTATE = script("clock", "session", "review/annotate")
_ATTEMPTS = 20
_KEYS_A_READ = 1000
# The event of a larger edit only says that there was one.
_EVENT_BYTES = 8000


class Listing(NamedTuple):
    #: The items are at least as new as this.
    revision: int
    items: list[Annotation]


class Annotations:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def within(self, session: str, start: int = 0, end: int = MAX_INDEX) -> Listing:
        """Those that overlap [start, end), whole and in order."""
        keys = self._layout.session(session)
        revision, texts = await self._redis.call_many(
            [("HGET", keys.meta, "annotation_revision"), ("HGETALL", keys.annotations)]
        )
        return Listing(int(revision or 0), await asyncio.to_thread(_overlapping, texts, start, end))

    async def get(self, session: str, key: str) -> Annotation:
        if not (found := await self._texts(session, [key])):
            raise no_such("annotation", key)
        return Annotation.from_stored(key, found[key])

    async def edit(self, session: Session, edit: Edit) -> tuple[int, Outcome]:
        """Return the new revision too."""
        for _ in range(_ATTEMPTS):
            present = await self._texts(session.id, edit.keys())
            outcome, command = await asyncio.to_thread(self._prepare, session, edit, present)
            status, revision = await self._redis.commit_in_turn(command)
            match status:
                case b"done":
                    return revision, outcome
                case b"gone":
                    raise no_such("session", session.id)
                case b"stale":
                    raise conflict(f"the annotations are at revision {revision}, not {edit.revision}")
                case b"full":
                    raise Refusal(
                        "over_limit",
                        f"a session holds up to {MAX_ANNOTATIONS:,} annotations, in {MAX_BYTES >> 20} MiB; "
                        "nothing was changed",
                    )
        raise Refusal("busy", "others keep editing the same annotations; try again")

    def _prepare(self, session: Session, edit: Edit, present: Mapping[str, bytes]) -> tuple[Outcome, Command]:
        outcome = work_out(edit, present, session.next_index)
        swaps = f"[{','.join(json.dumps(swap, ensure_ascii=False) for swap in outcome.swaps)}]"
        is_small = len(swaps) <= _EVENT_BYTES
        event = event_json(
            "annotation",
            session.id,
            items=[each.model_dump() for each in outcome.items] if is_small else None,
            removed=outcome.removed if is_small else None,
        )
        return outcome, evaluate(
            _ANNOTATE,
            self._layout.script_keys(session.id),
            *(self._layout.event_backlog, session.id, session.incarnation),
            *("" if edit.revision is None else edit.revision, event, MAX_ANNOTATIONS, MAX_BYTES, swaps),
        )

    async def _texts(self, session: str, keys: list[str]) -> dict[str, bytes]:
        found: dict[str, bytes] = {}
        for first in range(0, len(keys), _KEYS_A_READ):
            some = keys[first : first + _KEYS_A_READ]
            texts = await self._redis.call("HMGET", self._layout.session(session).annotations, *some)
            found |= {key: text for key, text in zip(some, texts, strict=True) if text}
        return found


def _overlapping(texts: Mapping[bytes, bytes], start: int, end: int) -> list[Annotation]:
    every = (Annotation.from_stored(key.decode(), text) for key, text in texts.items())
    inside = [each for each in every if each.start < end and each.end > start]
    return sorted(inside, key=lambda each: (each.start, each.end, each.key))
