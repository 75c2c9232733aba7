"""What changes about a session apart from its samples: tags, settings, `keep`, and its log of changes."""

from ..._errors import no_such
from ..._records import Session
from ..._records.changes import Change
from ..connection import Connection, evaluate, script
from ..layout import Layout

_AMEND = script("clock", "session", "sessions/amend")
_PAGE = 2000


class Details:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def amend(self, session: Session, fields: dict[str, str], event: str | None = None) -> None:
        """Set fields of the session's record, and tell subscribers."""
        pairs = [word for pair in fields.items() for word in pair]
        keys, backlog = self._layout.script_keys(session.id), self._layout.event_backlog
        command = evaluate(_AMEND, keys, backlog, session.id, session.incarnation, event or "", *pairs)
        if not await self._redis.commit_in_turn(command):
            raise no_such("session", session.id)

    async def changes(self, session: str, start: int = 0) -> list[Change]:
        """Those from sample `start` on, in order."""
        key = self._layout.session(session).changes
        found: list[Change] = []
        while True:
            page = await self._redis.call("ZRANGE", key, start, "+inf", "BYSCORE", "LIMIT", len(found), _PAGE)
            found += [Change.from_text(text.decode()) for text in page]
            if len(page) < _PAGE:
                return found
