"""What a session holds of a gateway's previews: a monitor, and alarms that wait for their samples."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._records import Session
from ..connection import Connection
from ..layout import Layout

#: The archive leaves as many in Redis.
RECENT_ALARMS = 16


class Previewed(NamedTuple):
    lookout: bytes | None = None
    #: Alarms as JSON, in order: those beyond the stored samples, and the last before them.
    waiting: Sequence[str] = ()
    recent: Sequence[str] = ()


class Previews:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def of(self, session: Session) -> Previewed:
        if not session.notes.has_previews:
            return Previewed()
        keys = self._layout.session(session.id)
        lookout, waiting, recent = await self._redis.call_many(
            [
                ("GET", keys.lookout),
                ("ZRANGE", keys.early, session.next_index, "+inf", "BYSCORE"),
                ("XREVRANGE", keys.alarms, "+", "-", "COUNT", RECENT_ALARMS),
            ]
        )
        bodies = [fields[b"body"].decode() for _, fields in reversed(recent)]
        return Previewed(lookout, [text.decode() for text in waiting], bodies)
