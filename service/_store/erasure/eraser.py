"""Takes the names of deleted sessions out of the feeds, the pages and the embedded server's files.

A request is only a count, and covers every session that is gone by then. So it names nobody, and any API
process can go on with it after a kill.
"""

import asyncio
import logging
from typing import Literal

from pydantic import BaseModel, Field

from ..._errors import Refusal
from ..._logs import Outage
from ..._settings import Settings
from .. import Store
from ..connection import evaluate, script
from ..layout import write_even_if_full
from ..paging.forgetting import forget_gone
from .server_files import rewrite_files

logger = logging.getLogger("hinkley.erasure")

Step = Literal["subscribers", "archive", "files"]

_RECORD, _LEASE = b"hinkley:erasure", b"hinkley:erasure:lease"
_RENEW_FEED = script("clock", "erasure/renew_feed", frees_memory=True)
# For subscribers to read the `deleted` events, and for the pager to resolve what it had paged.
_NOTICE_SECONDS = 3
# It only spares work: two erasures at once do no harm.
_LEASE_SECONDS = 5
_POLL_SECONDS, _RETRY_SECONDS = 0.25, 5


class Progress(BaseModel):
    waiting_for: Step | None = Field(description="Null once every erasure has finished")
    problem: str | None = Field(description="Why the last attempt failed; it is tried again")
    stays: list[str] = Field(description="What an erasure cannot reach, in sentences")


class Eraser:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._redis, self._layout = store, store.redis, store.layout
        self._folder = settings.embedded_dir

    async def ask(self) -> None:
        await write_even_if_full(self._redis, "HINCRBY", _RECORD, "asked", 1)

    async def progress(self, prefix: str) -> Progress:
        """For a caller whose token has this prefix."""
        asked, done, step, problem = await self._redis.call(
            "HMGET", _RECORD, "asked", "done", "step", "problem"
        )
        if asked == done:
            return Progress(waiting_for=None, problem=None, stays=self._stays(prefix))
        awaited: Step = step.decode() if step else "subscribers"
        return Progress(waiting_for=awaited, problem=problem or None, stays=self._stays(prefix))

    async def run(self) -> None:
        outage = Outage(logger, "erasure")
        while True:
            try:
                asked, done = await self._redis.call("HMGET", _RECORD, "asked", "done")
            except Refusal:
                # Others report that Redis is away.
                asked = done = None
            try:
                if asked != done and await self._take_lease():
                    await self._attempt(asked)
                    outage.worked()
            except Refusal as refusal:
                outage.failed(refusal)
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.sleep(_POLL_SECONDS)

    async def _take_lease(self) -> bool:
        return bool(await write_even_if_full(self._redis, "SET", _LEASE, 1, "NX", "EX", _LEASE_SECONDS))

    async def _attempt(self, asked: bytes) -> None:
        try:
            await self._erase()
        except (Refusal, OSError) as error:
            await self._note("problem", str(error))
            raise Refusal("unavailable", str(error)) from None
        await self._note("done", asked, "step", "", "problem", "")
        await self._redis.call("UNLINK", _LEASE)
        logger.info("erasure finished")

    async def _erase(self) -> None:
        await self._note("step", "subscribers")
        extents = await self._store.events.extents(range(len(self._layout.partitions)))
        await asyncio.sleep(_NOTICE_SECONDS)
        for number, (keys, extent) in enumerate(zip(self._layout.partitions, extents, strict=True)):
            own = [keys.events, keys.feed, keys.sessions, self._layout.held[number], keys.events + b":copy"]
            await self._redis.call(*evaluate(_RENEW_FEED, own, extent.last))
        await forget_gone(self._redis, self._layout)
        await self._note("step", "archive")
        await self._until_swept()
        await self._store.health.forget_files()
        if self._folder is not None:
            await self._note("step", "files")
            await rewrite_files(self._redis, self._folder)

    async def _until_swept(self) -> None:
        """Of the folders that wait now. Sessions that expire meanwhile must not put the end off."""
        awaited = await self._sweeps()
        while awaited:
            await asyncio.sleep(_POLL_SECONDS)
            awaited &= await self._sweeps()

    async def _sweeps(self) -> set[bytes]:
        found = await self._redis.call_many(
            [("ZRANGE", keys.sweeps, 0, -1) for keys in self._layout.partitions]
        )
        return {sweep for sweeps in found for sweep in sweeps}

    async def _note(self, *pairs: str | bytes) -> None:
        await write_even_if_full(self._redis, "HSET", _RECORD, *pairs)

    def _stays(self, prefix: str) -> list[str]:
        stays = [
            "Backups, exports, logs and pages that were sent keep what they hold.",
            "A gateway that still sends may open its session again, so stop it first.",
        ]
        if prefix:
            stays.insert(0, f"This token reaches only sessions that start with {prefix!r}; any others stay.")
        if self._folder is None:
            stays.append(
                "Your Redis keeps the names in its own files. Afterwards run BGREWRITEAOF on each of its "
                "servers, and BGSAVE if it makes snapshots."
            )
        return stays
