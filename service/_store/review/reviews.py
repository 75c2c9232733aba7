"""Reviews of a session's alarms: a sorted set by the alarm's index, so that they expire with it."""

import json
from collections.abc import Sequence
from typing import Any

from ..._errors import Refusal, no_such
from ..._records import Session, event_json
from ..._review.verdicts import Ruling, StoredReview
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
            found = await self._between(session, first, last)
            for alarm in alarms:
                if alarm["key"] in found and (review := found[alarm["key"]].review):
                    alarm["review"] = review

    async def extent(self, session: str) -> tuple[int, int]:
        """A range that holds every reviewed alarm."""
        key = self._layout.session(session).reviews
        first, last = await self._redis.call_many([("ZRANGE", key, n, n, "WITHSCORES") for n in (0, -1)])
        return (int(float(first[1])), int(float(last[1])) + 1) if first and last else (0, 0)

    async def set(self, session: Session, alarm: Alarm, ruling: Ruling) -> tuple[Alarm, bool]:
        """Return the alarm as it is now, and whether its review was the version that may be replaced."""
        index, key = alarm["index"], alarm["key"]
        for _ in range(_ATTEMPTS):
            before = (await self._between(session.id, index, index)).get(key)
            present = before.review if before else None
            if not ruling.allows(present):
                return _with_review(alarm, present), False
            if present is None and ruling.verdict is None:
                return _with_review(alarm, None), True
            after = ruling.after(key, before)
            reviewed = _with_review(alarm, after.review)
            status = await self._redis.commit_in_turn(
                evaluate(
                    _REVIEW,
                    self._layout.script_keys(session.id),
                    *(self._layout.event_backlog, session.id, session.incarnation, index, key),
                    *(before.text if before else "", after.text),
                    event_json("review", session.id, key=key, index=index, review=after.review),
                    json.dumps(reviewed),
                )
            )
            if status == b"gone":
                raise no_such("alarm", key)
            if status == b"done":
                return reviewed, True
        raise Refusal("busy", "others keep reviewing the same alarm; try again")

    async def _between(self, session: str, first: int, last: int) -> dict[str, StoredReview]:
        texts = await self._redis.call(
            "ZRANGE", self._layout.session(session).reviews, first, last, "BYSCORE"
        )
        return {each.key: each for each in map(StoredReview.parse, texts)}


def _with_review(alarm: Alarm, review: dict[str, Any] | None) -> Alarm:
    bare = {name: value for name, value in alarm.items() if name != "review"}
    return bare | {"review": review} if review else bare
