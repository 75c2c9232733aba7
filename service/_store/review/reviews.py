"""Reviews of a session's alarms: a sorted set by the alarm's index, so that they expire with it."""

import json
import time
from collections.abc import Sequence
from typing import Any

from ..._errors import Refusal, no_such
from ..._records import Session, event_json
from ..._review import stored
from ..._review.verdicts import Verdict
from ..connection import Connection, evaluate, script
from ..layout import Layout

_REVIEW = script("clock", "session", "review/review")
_ATTEMPTS = 20

Alarm = dict[str, Any]


class Reviews:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def add_to(self, session: str, alarms: Sequence[Alarm]) -> None:
        """Give a `review` to those of some consecutive alarms that have one."""
        if alarms:
            first, last = sorted((alarms[0]["index"], alarms[-1]["index"]))
            found = {
                each.pop("key"): each for each in map(stored.decode, await self._texts(session, first, last))
            }
            for alarm in alarms:
                if alarm["key"] in found:
                    alarm["review"] = found[alarm["key"]]

    async def extent(self, session: str) -> tuple[int, int]:
        """A range that holds every reviewed alarm."""
        key = self._layout.session(session).reviews
        first, last = await self._redis.call_many([("ZRANGE", key, n, n, "WITHSCORES") for n in (0, -1)])
        return (int(float(first[1])), int(float(last[1])) + 1) if first and last else (0, 0)

    async def set(self, session: Session, alarm: Alarm, verdict: Verdict | None, note: str | None) -> Alarm:
        """Return the alarm as it is now. With no verdict the review goes; with no note the old one stays."""
        index, key = alarm["index"], alarm["key"]
        bare = {name: value for name, value in alarm.items() if name != "review"}
        for _ in range(_ATTEMPTS):
            texts = await self._texts(session.id, index, index)
            before = next((text for text in texts if stored.decode(text)["key"] == key), b"")
            old_note = stored.decode(before)["note"] if before else ""
            fields = {
                "verdict": verdict,
                "note": old_note if note is None else note,
                "at": round(time.time(), 3),
            }
            review = fields if verdict else None
            reviewed = bare | {"review": review} if review else bare
            status = await self._redis.commit_in_turn(
                evaluate(
                    _REVIEW,
                    self._layout.script_keys(session.id),
                    *(self._layout.event_backlog, session.id, session.incarnation, index, key, before),
                    stored.encode(key=key, **review) if review else "",
                    event_json("review", session.id, key=key, index=index, review=review),
                    json.dumps(reviewed),
                )
            )
            if status == b"gone":
                raise no_such("alarm", key)
            if status == b"done":
                return reviewed
        raise Refusal("busy", "others keep reviewing the same alarm; try again")

    async def _texts(self, session: str, first: int, last: int) -> list[bytes]:
        key = self._layout.session(session).reviews
        texts: list[bytes] = await self._redis.call("ZRANGE", key, first, last, "BYSCORE")
        return texts
