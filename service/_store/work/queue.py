"""Work that waits for a worker: sessions with sealed buffers, and REST jobs.

The write that makes work also notes it, in two sorted sets: since when it has waited, and from when a
worker may take it. A lease only pushes the second into the future, so a dead worker's work comes up again.
"""

import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..connection import Connection, evaluate, script
from ..layout import Layout, write_even_if_full
from .jobs import SCHEDULE, UNFINISHED, job_key

_TAKE = script("clock", "work/take", frees_memory=True)
_ATTEMPT = script("clock", "work/attempt", frees_memory=True)
_NOTE = script("work/note", frees_memory=True)
_ADOPT = script("work/adopt", frees_memory=True)
_DAY_MILLISECONDS = 86_400_000


@dataclass
class Attempt:
    subject: str
    name: str = field(default_factory=lambda: f"<{secrets.token_hex(8)}>")


class Backlog(NamedTuple):
    length: int
    #: Seconds that the oldest has waited.
    age: float
    #: Seconds that work has waited with no worker getting anywhere.
    neglect: float


class Queue:
    def __init__(
        self,
        redis: Connection,
        name: str,
        schedules: Sequence[Sequence[bytes]],
        waiting: Sequence[bytes],
        keys_of: Callable[[str], Sequence[bytes]],
    ) -> None:
        """Schedules come in groups that one script may span. `keys_of` gives those of attempt.lua."""
        self.name = name
        self._redis = redis
        self._schedules = schedules
        self._waiting = waiting
        self._keys_of = keys_of
        self._progress = f"hinkley:progress:{name}".encode()
        self._promising: list[Sequence[bytes]] = []

    async def take(self, seconds: float) -> Attempt | None:
        """Lease what has been due the longest. On a cluster, the partitions take turns."""
        self._promising = self._promising or await self._groups_with_work()
        while self._promising:
            if subject := await self._redis.call(*evaluate(_TAKE, self._promising.pop(), seconds)):
                return Attempt(subject.decode())
        return None

    async def begin(self, attempt: Attempt) -> int | None:
        """How many workers have died at this work; None if it is gone."""
        deaths: int | None = await self._redis.call(*self._step("begin", attempt, 0))
        return deaths

    async def look(self, attempt: Attempt) -> int | None:
        """As `begin`, but a death from now on is not put down to this work."""
        deaths: int | None = await self._redis.call(*self._step("look", attempt, 0))
        return deaths

    async def renew(self, attempt: Attempt, seconds: float) -> bytes | None:
        """Returns the progress that the work has stored, if it stores any."""
        progress: bytes | None = await self._redis.call(*self._step("renew", attempt, seconds))
        return progress

    async def end(self, attempt: Attempt, again_after: float) -> None:
        """Whatever is left of the work goes to the back of the queue."""
        await self._redis.call(*self._step("end", attempt, again_after))

    async def note_progress(self) -> None:
        await self._redis.call(*evaluate(_NOTE, [self._progress], time.time(), _DAY_MILLISECONDS))

    async def backlog(self) -> Backlog:
        commands = [
            command
            for key in self._waiting
            for command in (("ZCARD", key), ("ZRANGE", key, 0, 0, "WITHSCORES"))
        ]
        *replies, progressed_at = await self._redis.call_many([*commands, ("GET", self._progress)])
        now = time.time()
        age = max([0.0, *(now - float(oldest[1]) for oldest in replies[1::2] if oldest)])
        return Backlog(sum(replies[::2]), age, min(age, now - float(progressed_at or 0)))

    async def _groups_with_work(self) -> list[Sequence[bytes]]:
        if len(self._schedules) == 1:
            return list(self._schedules)
        lengths = await self._redis.call_many([("ZCARD", key) for [key] in self._schedules])
        return [group for group, length in zip(self._schedules, lengths, strict=True) if length]

    def _step(self, step: str, attempt: Attempt, seconds: float) -> Sequence[object]:
        subject = attempt.subject
        return evaluate(_ATTEMPT, self._keys_of(subject), step, subject, attempt.name, seconds)


def buffer_queue(redis: Connection, layout: Layout) -> Queue:
    def keys_of(session: str) -> Sequence[bytes]:
        partition = layout.partitions[layout.partition_of(session)]
        return layout.session(session).meta, partition.dispatch, partition.waiting

    schedules = [[layout.partitions[number].dispatch for number in group] for group in layout.groups]
    return Queue(redis, "buffers", schedules, [keys.waiting for keys in layout.partitions], keys_of)


def job_queue(redis: Connection) -> Queue:
    return Queue(redis, "jobs", [[SCHEDULE]], [UNFINISHED], lambda job: (job_key(job), SCHEDULE, UNFINISHED))


async def adopt_earlier_jobs(redis: Connection) -> None:
    await redis.call(*evaluate(_ADOPT, [SCHEDULE, UNFINISHED]))


async def offer_all_jobs(redis: Connection) -> None:
    """After the clock has stepped back, their turns would lie in the future."""
    await write_even_if_full(redis, "ZUNIONSTORE", SCHEDULE, 1, SCHEDULE, "WEIGHTS", 0)


async def drop_earlier_queue(redis: Connection) -> None:
    """The first release also offered its work to a queue library, whose keys hold nothing of their own."""
    prefix = "{hinkley:queue}:" if redis.is_cluster else "hinkley:queue:"
    if await redis.has(f"{prefix}stream"):
        await redis.call_many([("UNLINK", key) for key in await redis.keys_matching(f"{prefix}*")])
