"""The worker process: offers waiting work to the queue, runs it, and tends sessions."""

import asyncio
import contextlib
import logging
import secrets
import signal
import time
from collections.abc import AsyncIterator, Awaitable, Callable

import uvloop

from ... import offline
from .._errors import Refusal
from .._logs import Outage, configure_logs
from .._settings import Settings
from .._store import Store
from .._store.layout import LayoutMismatch
from .._store.queue import Queue, working
from .live_buffers import give_up_on_next_buffer, segment_next_buffer
from .rest_jobs import run_job

logger = logging.getLogger("hinkley.worker")

_MAX_ATTEMPTS = 5
_KILLED = f"{_MAX_ATTEMPTS} workers in a row died while running this; it may need more memory than they have"
# One REST job at a time; the other places are always there for live buffers.
_PLACES = 3
_TICK_SECONDS = 0.2
# A session with a long backlog then goes to the back of the queue.
_TURN_SECONDS = 2


def run_worker(settings: Settings) -> None:
    configure_logs(settings.log_level)
    try:
        uvloop.run(Worker(settings).run())
    except* LayoutMismatch as mismatches:
        raise ValueError(str(mismatches.exceptions[0])) from None


class Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._store = Store(settings)
        self._name = secrets.token_hex(8)
        self._stopping = asyncio.Event()
        self._has_job = False
        self._running = 0
        self._door = asyncio.Lock()

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        # Tending comes first and apart, since it is what makes room in a full Redis.
        async with asyncio.TaskGroup() as group:
            group.create_task(self._repeat("tending", self._tend))
            await asyncio.to_thread(offline.warm_up)
            group.create_task(self._repeat("queue", self._work))
        await self._store.close()

    async def _tend(self) -> None:
        await self._store.layout.verify()
        await self._store.sessions.tend_due()

    async def _work(self) -> None:
        await self._store.layout.verify()
        tasks = {"buffers": self._segment_buffers, "job": self._run_job}
        async with working(self._settings, dict(tasks), _PLACES) as queue:
            logger.info("worker ready")
            await self._repeat("dispatch", lambda: self._dispatch(queue))

    async def _repeat(self, activity: str, step: Callable[[], Awaitable[None]]) -> None:
        outage = Outage(logger, activity)
        while not self._stopping.is_set():
            try:
                await step()
                outage.worked()
            except Refusal as refusal:
                outage.failed(refusal)
            await asyncio.sleep(_TICK_SECONDS)

    async def _dispatch(self, queue: Queue) -> None:
        await queue.offer("buffers", await self._store.buffers.take_waiting())
        if not self._has_job:
            await queue.offer("job", await self._store.jobs.unfinished())
        if self._settings.heartbeat_file is not None:
            self._settings.heartbeat_file.touch()

    async def _segment_buffers(self, name: str) -> None:
        store, deadline = self._store, time.monotonic() + _TURN_SECONDS
        # Whatever an outage interrupts is still noted as waiting, and is offered again.
        with contextlib.suppress(Refusal):
            while (
                session := await store.sessions.find(name)
            ) and session.segmented_until < session.sealed_until:
                if self._stopping.is_set() or time.monotonic() > deadline:
                    return await store.buffers.offer_again(name)
                async with self._attempt(lambda: store.buffers.count_attempt(name, self._name)) as is_allowed:
                    if is_allowed:
                        await segment_next_buffer(store, session)
                    else:
                        await give_up_on_next_buffer(store, session, _KILLED)

    async def _run_job(self, name: str) -> None:
        if self._has_job or self._stopping.is_set():
            return
        jobs, self._has_job = self._store.jobs, True
        try:
            with contextlib.suppress(Refusal):
                job = await jobs.find(name)
                async with self._attempt(lambda: jobs.count_attempt(name, self._name)) as is_allowed:
                    if job is not None and is_allowed:
                        await run_job(self._store, job, self._stopping)
                    else:
                        await jobs.update(name, "failed", error=_KILLED)
        finally:
            self._has_job = False

    @contextlib.asynccontextmanager
    async def _attempt(self, count: Callable[[], Awaitable[int]]) -> AsyncIterator[bool]:
        """The last attempt runs alone, so that work which kills workers does not fail its neighbours."""
        async with contextlib.AsyncExitStack() as door:
            await door.enter_async_context(self._door)
            attempts = await count()
            if attempts == _MAX_ATTEMPTS:
                while self._running:  # noqa: ASYNC110
                    await asyncio.sleep(_TICK_SECONDS)
            else:
                await door.aclose()
            self._running += 1
            try:
                yield attempts <= _MAX_ATTEMPTS
            finally:
                self._running -= 1
