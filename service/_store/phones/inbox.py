"""Messages from phones that wait to be put in order."""

from typing import NamedTuple

from ..._errors import Refusal, no_such
from ..connection import Connection, evaluate, script
from ..layout import Layout
from ..sessions.records import take_due

_HOLD = script("clock", "phones/hold")
_RELEASE = script("clock", "phones/release")
_SET_ORIGIN = script("phones/set_origin")
_MAX_HELD = 256


class Held(NamedTuple):
    number: int
    arrived_at: float
    message: bytes


class Contents(NamedTuple):
    #: The number of the last message whose samples are stored; -1 before the first.
    released: int
    #: The time of sample 0, in nanoseconds.
    origin: int | None
    messages: list[Held]


class Inbox:
    def __init__(self, redis: Connection, layout: Layout) -> None:
        self._redis = redis
        self._layout = layout

    async def hold(self, session: str, number: int, message: str, patience: float) -> bool:
        """False if the message's turn has passed."""
        keys = self._layout.session(session)
        command = evaluate(
            _HOLD,
            [keys.meta, keys.inbox, self._schedule(session)],
            session,
            number,
            message,
            patience,
            _MAX_HELD,
        )
        outcome = await self._redis.commit_in_turn(command)
        if outcome == b"deleted":
            raise no_such("session", session)
        if outcome == b"full":
            raise Refusal("busy", f"{_MAX_HELD} messages of this session wait for an earlier one")
        return bool(outcome == b"held")

    async def contents(self, session: str) -> Contents:
        fields = await self._redis.call("HGETALL", self._layout.session(session).inbox)
        released, origin = fields.pop(b"released", -1), fields.pop(b"origin", None)
        parts = {int(number): value.split(b" ", 1) for number, value in fields.items()}
        messages = [Held(number, float(at), message) for number, (at, message) in sorted(parts.items())]
        return Contents(int(released), origin and int(origin), messages)

    async def set_origin(self, session: str, nanoseconds: int) -> int:
        """The first one set holds, and is returned."""
        return int(
            await self._redis.call(*evaluate(_SET_ORIGIN, [self._layout.session(session).inbox], nanoseconds))
        )

    async def release(self, session: str, number: int, keep_from: int, has_tail: bool) -> None:
        """`has_tail` says that released messages still hold readings that wait for a lagging sensor."""
        keys = [self._layout.session(session).inbox, self._schedule(session)]
        await self._redis.call(*evaluate(_RELEASE, keys, session, number, keep_from, int(has_tail)))

    async def take_overdue(self) -> list[str]:
        return await take_due(self._redis, self._layout.held, again_after=2)

    def _schedule(self, session: str) -> bytes:
        return self._layout.held[self._layout.partition_of(session)]
