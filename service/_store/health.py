"""What is wrong with the deployment now, as any process sees it in Redis."""

import asyncio
import json
import re
import time
from typing import NamedTuple

from .._errors import Refusal
from .._settings import Settings
from .archive.unknown import UnknownFiles
from .connection import FULL, Connection, evaluate, script
from .layout import Layout
from .memory import Headroom, Memory
from .work.queue import Backlog, buffer_queue, job_queue

#: Every code, in the order of urgency.
CODES = (
    "redis_unavailable",
    "redis_full",
    "work_stalled",
    "disk_short",
    "archive_full",
    "archive_unavailable",
    "memory_short",
    "retention_shortened",
    "archive_unknown_files",
)

_REPORTED = b"hinkley:troubles"
_REPORT = script("health", frees_memory=True)
_PROBE = script("work/note")


class Trouble(NamedTuple):
    code: str
    message: str


class Survey(NamedTuple):
    troubles: list[Trouble]
    #: Of the fullest shard; None if Redis does not answer.
    memory: Memory | None
    backlogs: dict[str, Backlog]


class Health:
    def __init__(self, redis: Connection, layout: Layout, settings: Settings) -> None:
        self._redis = redis
        self._stall_seconds = settings.stall_seconds
        self._queues = (buffer_queue(redis, layout), job_queue(redis))
        self._probes = [layout.key(group[0], "probe") for group in layout.groups]

    async def memory(self) -> Memory:
        """Of the fullest shard, measured now."""
        return _fullest(await self._headrooms())

    async def check_takes_writes(self) -> None:
        """Write to every shard as a gateway would: a full or read-only Redis still answers PING."""
        await self._check_takes_writes(await self._headrooms())

    async def report(self, code: str, message: str, seconds: float = 60, source: str = "") -> None:
        """Tell every process of a trouble. It lapses unless it is reported again within `seconds`."""
        await self._note(code, source, json.dumps([time.time() + seconds, message]))

    async def clear(self, code: str, source: str = "") -> None:
        """What other sources have reported stays."""
        await self._note(code, source, "")

    async def forget_files(self) -> None:
        """Drop the reports that name a session's folder. What is still true is reported again."""
        for name, text in (await self._redis.call("HGETALL", _REPORTED)).items():
            if re.search(rb"-[0-9a-f]{16}\b", text):
                await self._note(name.decode(), "", "")

    async def troubles(self) -> list[Trouble]:
        """The most urgent first. Never raises."""
        return (await self.survey()).troubles

    async def survey(self) -> Survey:
        try:
            headrooms = await self._headrooms()
            backlogs = {queue.name: await queue.backlog() for queue in self._queues}
            reported = await self._redis.call("HGETALL", _REPORTED)
            unknown = await UnknownFiles(self._redis).summary()
        except Refusal as refusal:
            return Survey([nothing_stored(refusal), *self._of_disk(0)], None, {})
        memory = _fullest(headrooms)
        troubles = [*await self._of_redis(headrooms), *self._of_work(backlogs), *self._of_disk(memory.used)]
        troubles += [Trouble("archive_unknown_files", unknown)] if unknown else []
        lasting: dict[str, str] = {}
        for name, text in sorted(reported.items()):
            until, message = json.loads(text)
            if time.time() < until:
                lasting.setdefault(name.decode().partition(" ")[0], message)
        troubles += map(Trouble._make, lasting.items())
        troubles.sort(key=lambda trouble: (*CODES, trouble.code).index(trouble.code))
        return Survey(troubles, memory, backlogs)

    async def _note(self, code: str, source: str, text: str) -> None:
        await self._redis.call(*evaluate(_REPORT, [_REPORTED], f"{code} {source}".strip(), text))

    async def _headrooms(self) -> list[Headroom]:
        return [await self._redis.headroom(key) for key in await self._redis.one_for_each_shard(self._probes)]

    async def _check_takes_writes(self, headrooms: list[Headroom]) -> None:
        if any(headroom.is_full for headroom in headrooms):
            raise Refusal("unavailable", FULL)
        keys = await self._redis.one_for_each_shard(self._probes)
        await asyncio.gather(*(self._redis.commit_in_turn(evaluate(_PROBE, [key], 1, 1000)) for key in keys))

    async def _of_redis(self, headrooms: list[Headroom]) -> list[Trouble]:
        try:
            await self._check_takes_writes(headrooms)
        except Refusal as refusal:
            return [nothing_stored(refusal)]
        if not (memory := _fullest(headrooms)).is_short:
            return []
        message = (
            f"Redis holds {memory.share:.0%} of its {memory.limit / 1e6:,.0f} MB; at 90% samples are refused."
        )
        return [Trouble("memory_short", message)]

    def _of_disk(self, held: int) -> list[Trouble]:
        shortage = self._redis.disk.shortage(held)
        return [Trouble("disk_short", shortage)] if shortage else []

    def _of_work(self, backlogs: dict[str, Backlog]) -> list[Trouble]:
        stalled = {
            name: each.neglect for name, each in backlogs.items() if each.neglect > self._stall_seconds
        }
        if not stalled:
            return []
        message = (
            f"No worker has got on with the waiting {' or '.join(stalled)} for {min(stalled.values()):.0f} s."
        )
        return [Trouble("work_stalled", message)]


def _fullest(headrooms: list[Headroom]) -> Memory:
    return max((each.memory for each in headrooms), key=lambda memory: (memory.share, memory.used))


def nothing_stored(refusal: Refusal) -> Trouble:
    if str(refusal) == FULL:
        return Trouble("redis_full", "Redis is full: samples are refused, and nobody is monitored.")
    cause = str(refusal).removesuffix("; try again")
    return Trouble("redis_unavailable", f"Samples are refused, and nobody is monitored: {cause}.")
