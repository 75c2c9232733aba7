"""What one API process holds. None of it is needed to rebuild a session elsewhere."""

import asyncio
import contextlib
import logging
import os
import socket
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from weakref import WeakValueDictionary

from .. import detectors
from . import _metrics
from ._errors import Refusal
from ._events.hub import Hub
from ._settings import Settings
from ._store import Store
from ._store.archive.catalogue import ArchiveFault, report_seconds, retry_seconds
from ._store.health import Trouble, nothing_stored
from ._store.layout import LayoutMismatch

logger = logging.getLogger("hinkley.api")

_DRAIN_SECONDS = 5
_SURVEY_SECONDS = 2
_SHUTTING_DOWN = Refusal("unavailable", "this node is shutting down; connect again")


class Node:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = Store(settings)
        self.hub = Hub(self.store)
        # Parsing, training and the like take turns, so that they cannot crowd out live frames.
        self.heavy_work = asyncio.Semaphore(2)
        self.compiled = asyncio.Event()
        self._is_verified = self._is_draining = False
        self._connections = 0
        self._stoppers: set[Callable[[Refusal], None]] = set()
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @contextlib.asynccontextmanager
    async def running(self, *chores: Coroutine[None, None, None]) -> AsyncIterator[None]:
        async with asyncio.TaskGroup() as group:
            chores += (self._compile(), self.hub.run(), self._flush_metrics(), self._log_troubles())
            chores += (self._watch_archive(),)
            tasks = [group.create_task(chore) for chore in chores]
            yield
            for task in tasks:
                task.cancel()
        await self.store.close()

    async def wait_until_started(self) -> None:
        await self.compiled.wait()
        await self.verify_layout()

    async def verify_layout(self) -> None:
        if not self._is_verified:
            try:
                await self.store.layout.verify()
            except LayoutMismatch as error:
                raise Refusal("unavailable", str(error)) from None
            self._is_verified = True

    async def check_ready(self) -> None:
        if self._is_draining:
            raise Refusal("unavailable", "this node is shutting down")
        if not self.compiled.is_set():
            raise Refusal("unavailable", "the detectors are being compiled")
        await self.verify_layout()
        await self.store.health.check_takes_writes()

    async def troubles(self) -> list[Trouble]:
        try:
            await self.verify_layout()
        except Refusal as refusal:
            return [nothing_stored(refusal)]
        return await self.store.health.troubles()

    @contextlib.contextmanager
    def connection(self, role: str) -> Iterator[None]:
        if self._connections >= self.settings.max_connections:
            raise Refusal("busy", f"this node has {self._connections} connections (--max-connections)")
        self._connections += 1
        try:
            with _metrics.CONNECTIONS.labels(role).track_inprogress():
                yield
        finally:
            self._connections -= 1

    @contextlib.contextmanager
    def on_shutdown(self, stop: Callable[[Refusal], None]) -> Iterator[None]:
        if self._is_draining:
            stop(_SHUTTING_DOWN)
        self._stoppers.add(stop)
        try:
            yield
        finally:
            self._stoppers.discard(stop)

    def turn_at(self, session: str) -> asyncio.Lock:
        """HTTP batches of one session wait for each other here, instead of fencing each other off."""
        return self._locks.setdefault(session, asyncio.Lock())

    async def drain(self) -> None:
        """Ack what is under way, then send gateways and subscribers elsewhere."""
        self._is_draining = True
        for stop in list(self._stoppers):
            stop(_SHUTTING_DOWN)
        for _ in range(_DRAIN_SECONDS * 100):
            if not self._stoppers:
                return
            await asyncio.sleep(0.01)

    async def _compile(self) -> None:
        await asyncio.to_thread(detectors.warm_up)
        self.compiled.set()

    async def _flush_metrics(self) -> None:
        while True:
            _metrics.tally.flush()
            await asyncio.sleep(1)

    async def _watch_archive(self) -> None:
        """A worker's word is not enough: this process may lack a mount, a key or a permission."""
        host, is_reported = socket.gethostname(), False
        health, source = self.store.health, f"{host} {os.getpid()}"
        while True:
            began = time.monotonic()
            with contextlib.suppress(Refusal):
                try:
                    await self.store.archive.probe()
                except ArchiveFault as fault:
                    lapse = report_seconds(time.monotonic() - began)
                    await health.report(
                        "archive_unavailable", f"For the API on {host}, {fault}.", lapse, source
                    )
                    is_reported = True
                else:
                    if is_reported:
                        await health.clear("archive_unavailable", source)
                    is_reported = False
            await asyncio.sleep(retry_seconds(time.monotonic() - began))

    async def _log_troubles(self) -> None:
        known: dict[str, str] = {}
        while True:
            present = dict(await self.troubles())
            for code in present.keys() - known.keys():
                logger.warning("trouble", extra={"code": code, "cause": present[code]})
            for code in known.keys() - present.keys():
                logger.info("trouble over", extra={"code": code})
            known = present
            await asyncio.sleep(_SURVEY_SECONDS)
