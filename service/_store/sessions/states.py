"""A session's states: what the worker has learnt of them, and the names that people gave them."""

import time

from ..._errors import no_such
from ..._records import Session, event_json
from ..._records.states import KnownStates, SessionStates
from ..._review import stored
from ..connection import Connection, evaluate, script
from ..layout import Layout

_NAME = script("clock", "session", "sessions/name_state")
NAME_PREFIX = b"name:"


class States:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def of(self, session: str) -> SessionStates:
        fields: dict[bytes, bytes] = await self._redis.call("HGETALL", self._layout.session(session).states)
        settled, draft = (
            KnownStates.model_validate_json(fields[name]) if name in fields else None
            for name in (b"settled", b"draft")
        )
        names = {
            int(field.removeprefix(NAME_PREFIX)): name
            for field, text in fields.items()
            if field.startswith(NAME_PREFIX) and (name := stored.decode(text)["name"])
        }
        return SessionStates(settled or KnownStates(), draft, names, int(fields.get(b"revision", 0)))

    async def name(self, session: Session, state: int, name: str | None) -> None:
        """A name that is cleared leaves its time behind, so that a recovery does not bring it back."""
        command = evaluate(
            _NAME,
            self._layout.script_keys(session.id),
            *(self._layout.event_backlog, session.id, session.incarnation, b"%s%d" % (NAME_PREFIX, state)),
            stored.encode(name=name, at=time.time()),
            event_json("state", session.id, state=state, name=name),
        )
        if not await self._redis.commit_in_turn(command):
            raise no_such("session", session.id)
