"""The worker process: segments buffers, runs jobs and tends sessions."""

import asyncio
import contextlib
import gc
import logging
import signal
from collections.abc import Awaitable, Callable
from pathlib import Path

import uvloop

from ... import offline
from .._errors import Refusal
from .._logs import Outage, Sparing, configure_logs
from .._pulse import Pulse
from .._settings import Settings
from .._store import Store
from .._store.layout import LayoutMismatch
from .._store.work.queue import adopt_earlier_jobs, buffer_queue, drop_earlier_queue, job_queue
from .archiving.archiver import Archiver
from .attempts import Door
from .consumer import Consumer, Work
from .live_buffers import give_up_on_next_buffer, segment_next_buffer
from .rest_jobs import run_job

logger = logging.getLogger("hinkley.worker")

_TICK_SECONDS = 0.25
_ADOPT_SECONDS = 30
# A job reports its progress only between the stages of its search.
_JOB_PATIENCE = 5


def run_worker(settings: Settings, pulse: Pulse) -> None:
    """The pulse stops when only a restart can help."""
    configure_logs(settings.log_level)
    try:
        uvloop.run(Worker(settings, pulse).run())
    except* LayoutMismatch as mismatches:
        raise ValueError(str(mismatches.exceptions[0])) from None


class Worker:
    def __init__(self, settings: Settings, pulse: Pulse) -> None:
        self._settings = settings
        self._pulse = pulse
        self._log = Sparing(logger)
        self._store = store = Store(settings)
        self._stopping = asyncio.Event()
        door, lease, patience = Door(), settings.lease_seconds, settings.stall_seconds
        # One REST job at a time; the other places are always there for live buffers.
        buffers = Work(self._segment_buffer, self._give_up_on_buffer, places=2, patience=patience)
        jobs = Work(self._run_job, self._give_up_on_job, places=1, patience=_JOB_PATIENCE * patience)
        self._consumers = (
            Consumer(buffer_queue(store.redis, store.layout), buffers, door, lease),
            Consumer(job_queue(store.redis), jobs, door, lease),
        )

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        async with asyncio.TaskGroup() as group:
            if self._settings.rules is not None:
                # Only here, since its HTTP client is slow to import.
                from .._paging.pager import page

                group.create_task(page(self._settings, self._stopping))
            beating = group.create_task(self._beat())
            await self._work()
            beating.cancel()
        await self._store.close()

    def _stop(self) -> None:
        self._pulse.is_ending = True
        self._stopping.set()

    async def _work(self) -> None:
        store = self._store
        if not await self._has_verified_layout():
            return
        async with asyncio.TaskGroup() as group:
            # These come before the compiler, since they make room in a full Redis.
            group.create_task(self._repeat("tending", store.retention.tend_due))
            archiver = Archiver(store, self._settings)
            group.create_task(self._repeat("archive", archiver.step))
            # Apart from the rounds, since one long merge must not look like a store that has stopped.
            group.create_task(self._repeat("ownership", archiver.own, self._settings.lease_seconds / 3))
            group.create_task(
                self._repeat("upgrade", lambda: adopt_earlier_jobs(store.redis), _ADOPT_SECONDS)
            )
            await asyncio.to_thread(offline.warm_up)
            # What is loaded by now never changes, and each full sweep of it would cost a buffer's time.
            gc.freeze()
            for consumer in self._consumers:
                group.create_task(consumer.run(self._stopping))
            logger.info("worker ready")
            with contextlib.suppress(Refusal):
                await drop_earlier_queue(store.redis)

    async def _has_verified_layout(self) -> bool:
        outage = Outage(logger, "start")
        while not self._stopping.is_set():
            try:
                await self._store.layout.verify()
            except Refusal as refusal:
                outage.failed(refusal)
                await self._pause(_TICK_SECONDS)
            else:
                outage.worked()
                return True
        return False

    async def _repeat(
        self, activity: str, step: Callable[[], Awaitable[object]], every: float = _TICK_SECONDS
    ) -> None:
        outage = Outage(logger, activity)
        while not self._stopping.is_set():
            try:
                await step()
            except Refusal as refusal:
                outage.failed(refusal)
                await self._pause(_TICK_SECONDS)
            else:
                outage.worked()
                await self._pause(every)

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)

    async def _beat(self) -> None:
        heartbeat = self._settings.heartbeat_file
        while True:
            if not any(consumer.is_stuck for consumer in self._consumers):
                self._pulse.beat()
            if heartbeat is not None and all(consumer.is_consuming for consumer in self._consumers):
                self._touch(heartbeat)
            await asyncio.sleep(_TICK_SECONDS)

    def _touch(self, heartbeat: Path) -> None:
        try:
            heartbeat.touch()
        except OSError as error:
            self._log.warning("heartbeat file not touched", "heartbeat", cause=str(error))

    async def _segment_buffer(self, name: str) -> None:
        session = await self._store.sessions.find(name)
        if session and session.segmented_until < session.sealed_until:
            await segment_next_buffer(self._store, session)

    async def _give_up_on_buffer(self, name: str, reason: str) -> None:
        session = await self._store.sessions.find(name)
        if session and session.segmented_until < session.sealed_until:
            await give_up_on_next_buffer(self._store, session, reason)

    async def _run_job(self, name: str) -> None:
        if job := await self._store.jobs.find(name):
            await run_job(self._store, job, self._stopping)

    async def _give_up_on_job(self, name: str, reason: str) -> None:
        await self._store.jobs.update(name, "failed", error=reason)
