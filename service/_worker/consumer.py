"""Takes work from one queue, and holds its lease while it runs."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from .._errors import Refusal
from .._logs import Outage
from .._store.work.queue import Attempt, Queue
from .attempts import KILLED, MAX_ATTEMPTS, Door

logger = logging.getLogger("hinkley.worker")

_POLL_SECONDS = 0.2
_RETRY_SECONDS = 1
_NOTE_SECONDS = 1


class Work(NamedTuple):
    run: Callable[[str], Awaitable[None]]
    #: Ends the work as failed, with a reason.
    give_up: Callable[[str, str], Awaitable[None]]
    places: int
    #: Seconds that it may show no progress.
    patience: float


@dataclass
class _Running:
    moved_at: float = field(default_factory=time.monotonic)
    progress: bytes | None = None


class Consumer:
    def __init__(self, queue: Queue, work: Work, door: Door, lease_seconds: float) -> None:
        self._queue = queue
        self._work = work
        self._door = door
        self._lease_seconds = lease_seconds
        self._in_hand: set[str] = set()
        self._running: dict[str, _Running] = {}
        # An attempt that is never ended counts as a death, so ending it is tried until Redis is back.
        self._to_end: list[tuple[Attempt, float]] = []
        self._has_place = asyncio.Event()
        self._outage = Outage(logger, queue.name)
        self._polled_at = self._refused_at = self._noted_at = -math.inf

    @property
    def is_stuck(self) -> bool:
        """Nothing but a new process ends a thread that hangs."""
        return any(time.monotonic() > each.moved_at + self._work.patience for each in self._running.values())

    @property
    def is_consuming(self) -> bool:
        """It reaches its queue, and what it takes gets somewhere."""
        now = time.monotonic()
        is_refused = now < self._refused_at + 3 * _RETRY_SECONDS
        return now < self._polled_at + 3 * _RETRY_SECONDS and not is_refused and not self.is_stuck

    async def run(self, stopping: asyncio.Event) -> None:
        """Returns once it is told to stop and the work in hand has ended."""
        async with asyncio.TaskGroup() as group:
            while not stopping.is_set():
                self._has_place.clear()
                try:
                    await self._end_attempts()
                    await self._fill_places(group)
                    self._polled_at = time.monotonic()
                    if self.is_consuming:
                        self._outage.worked()
                except Refusal as refusal:
                    self._refused(refusal)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._has_place.wait(), _POLL_SECONDS)
        with contextlib.suppress(Refusal):
            await self._end_attempts()

    async def _fill_places(self, group: asyncio.TaskGroup) -> None:
        while len(self._in_hand) < self._work.places:
            if (attempt := await self._queue.take(self._lease_seconds)) is None:
                return
            # Otherwise our own lease had lapsed, and this has renewed it.
            if attempt.subject not in self._in_hand:
                self._in_hand.add(attempt.subject)
                group.create_task(self._hold(attempt))

    async def _end_attempts(self) -> None:
        while self._to_end:
            try:
                await self._queue.end(*self._to_end[0])
            except Refusal as refusal:
                # One shard that is away must not hold up the work of the others.
                self._to_end.append(self._to_end.pop(0))
                return self._refused(refusal)
            del self._to_end[0]

    async def _hold(self, attempt: Attempt) -> None:
        renewing = asyncio.create_task(self._keep_renewing(attempt))
        try:
            await self._attempt(attempt)
            await self._note_progress()
            self._to_end.append((attempt, 0))
        except Refusal as refusal:
            self._refused(refusal)
            self._to_end.append((attempt, _RETRY_SECONDS))
        except Exception:
            # Left unended, so it counts as a death and cannot come back for ever.
            logger.exception("work failed", extra={"queue": self._queue.name, "subject": attempt.subject})
        finally:
            renewing.cancel()
            self._in_hand.discard(attempt.subject)
            self._has_place.set()

    async def _attempt(self, attempt: Attempt) -> None:
        subject, queue = attempt.subject, self._queue
        async with self._door.enter(lambda: queue.look(attempt), lambda: queue.begin(attempt)) as deaths:
            if deaths is None:
                return
            self._running[subject] = _Running()
            try:
                await (
                    self._work.run(subject) if deaths < MAX_ATTEMPTS else self._work.give_up(subject, KILLED)
                )
            except Exception as error:
                is_passing = isinstance(error, Refusal) and error.retryable
                if is_passing or (deaths < MAX_ATTEMPTS - 1 and not isinstance(error, Refusal)):
                    raise
                await self._work.give_up(subject, f"{type(error).__name__}: {error}")
            finally:
                del self._running[subject]

    async def _keep_renewing(self, attempt: Attempt) -> None:
        while True:
            await asyncio.sleep(self._lease_seconds / 3)
            try:
                progress = await self._queue.renew(attempt, self._lease_seconds)
                running = self._running.get(attempt.subject)
                if running and progress != running.progress:
                    running.progress, running.moved_at = progress, time.monotonic()
                if progress is not None and not self.is_stuck:
                    await self._note_progress()
            except Refusal as refusal:
                self._refused(refusal)
                # Waiting for Redis is no stall.
                if running := self._running.get(attempt.subject):
                    running.moved_at = time.monotonic()

    async def _note_progress(self) -> None:
        if time.monotonic() > self._noted_at + _NOTE_SECONDS:
            self._noted_at = time.monotonic()
            await self._queue.note_progress()

    def _refused(self, refusal: Refusal) -> None:
        self._refused_at = time.monotonic()
        self._outage.failed(refusal)
