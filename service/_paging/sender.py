"""Empties one queue. Each receiver has its own queue and sender, so a slow one holds up no other."""

import asyncio
import contextlib
import json
import logging
import random
import time
from collections.abc import Iterable

from .._errors import Refusal
from .._store import Store
from .._store.paging.keys import queue_name
from .._store.paging.outbox import Outbox
from .._store.paging.records import Attempt, Page, Work
from .._store.paging.status import GivenUp
from .reasons import Undelivered
from .receivers import receiver_for
from .rules import Rule

logger = logging.getLogger("hinkley.paging")

_FAILURES_OF_THE_DOWN = 16
_LONGEST_WAIT = 60
# Pages that other pagers queued, or left behind, are found within this time.
_POLL_SECONDS = 1
_SETTLING_SECONDS = 3


def backoff(failures: int) -> float:
    """Seconds to wait after so many failures in a row: 1, 2, 4, … 60, and up to a tenth more."""
    return min(2.0 ** min(failures - 1, 16), _LONGEST_WAIT) * random.uniform(1, 1.1)


def log_given_up(notes: Iterable[GivenUp]) -> None:
    for note in notes:
        logger.error("page given up", extra=note.model_dump(exclude={"given_up_at"}))


class Sender:
    def __init__(self, store: Store, rule: Rule, receiver: str | None) -> None:
        self.rule = rule
        self.queue = queue_name(rule.name, receiver)
        self._store = store
        self._outbox = Outbox(store.redis)
        self._receiver = receiver_for(rule, rule.receivers[receiver])
        self._names = {"rule": rule.name} | ({"receiver": receiver} if receiver else {})
        # The first report clears what an earlier pager noted.
        self._reported: tuple[int, str | None] = (0, "" if rule.alertmanager else None)
        self._under_way: set[asyncio.Task[None]] = set()
        self._has_news = asyncio.Event()
        self._failures_in_a_row = 0
        self._is_stopping = False

    def new_work(self) -> Work:
        return Work(self.queue, self.rule.cooldown, self.rule.max_waiting)

    def wake(self) -> None:
        self._has_news.set()

    def stop(self) -> None:
        self._is_stopping = True
        self.wake()

    async def run(self) -> None:
        async with contextlib.aclosing(self), asyncio.TaskGroup() as group:
            while not self._is_stopping:
                self._has_news.clear()
                wait = await self._start_due(group)
                await self._report_members()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(wait):
                        await self._has_news.wait()
                if self._is_down:
                    await asyncio.sleep(_POLL_SECONDS)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SETTLING_SECONDS):
                    if self._under_way:
                        await asyncio.wait(self._under_way)
                    await self._receiver.finish()
            for task in self._under_way:
                task.cancel()

    async def aclose(self) -> None:
        await self._receiver.close()

    @property
    def _is_down(self) -> bool:
        """Such a receiver gets one request a second, however many pages wait."""
        return self._failures_in_a_row >= _FAILURES_OF_THE_DOWN

    async def _start_due(self, group: asyncio.TaskGroup) -> float:
        """Returns the seconds until it is worth looking again."""
        places = (1 if self._is_down else self._receiver.at_once) - len(self._under_way)
        if places <= 0:
            return _POLL_SECONDS
        try:
            pages, wait = await self._outbox.take(self.queue, places, self.rule.timeout + _SETTLING_SECONDS)
        except Refusal:
            return _POLL_SECONDS
        for page in pages:
            task = group.create_task(self._release(page) if page.is_held else self._send(page))
            self._under_way.add(task)
            task.add_done_callback(self._sent)
        return min(wait, _POLL_SECONDS)

    def _sent(self, task: asyncio.Task[None]) -> None:
        self._under_way.discard(task)
        self.wake()

    async def _report_members(self) -> None:
        failed, cause = present = self._receiver.members_failed, self._receiver.failing_members
        if present != self._reported:
            with contextlib.suppress(Refusal):
                await self._outbox.note_members(self.queue, failed - self._reported[0], cause)
                if cause and not self._reported[1]:
                    logger.warning("receiver fails", extra=self._names | {"cause": cause})
                self._reported = present

    async def _release(self, page: Page) -> None:
        """The stored verdict decides, so no event has to arrive in time. If it cannot be read, page."""
        alarm, session = json.loads(page.data), str(page.session)
        is_wanted = True
        with contextlib.suppress(Refusal):
            await self._store.reviews.add_to(session, [alarm])
            is_wanted = not alarm.get("review") and await self._store.sessions.find(session) is not None
        work = self.new_work()
        work.release(page, is_wanted)
        with contextlib.suppress(Refusal):
            log_given_up(await self._outbox.add([work]) or [])

    async def _send(self, page: Page) -> None:
        attempt = await self.attempt(page)
        # If this is lost, the lease runs out and the page is sent again.
        with contextlib.suppress(Refusal):
            log_given_up(await self._outbox.settle(self.queue, page, attempt))

    async def attempt(self, page: Page) -> Attempt:
        """Try once, and say what should follow. It needs no Redis."""
        began, is_repeat = time.time(), page.sent is not None and page.ended is None
        try:
            await self._receiver.deliver(page)
        except Undelivered as failure:
            if not self._failures_in_a_row:
                logger.warning("receiver fails", extra=self._names | {"cause": str(failure)})
            self._failures_in_a_row += 1
            if is_repeat:
                return Attempt(at=began, failure=str(failure), again_in=self._receiver.repeat_in(page))
            return Attempt(
                at=began,
                failure=str(failure),
                gives_up=failure.is_final or time.time() - page.since >= self.rule.give_up_after,
                again_in=max(backoff(page.failures + 1), failure.retry_after),
            )
        if self._failures_in_a_row:
            logger.info("receiver works again", extra=self._names)
        self._failures_in_a_row = 0
        if not is_repeat:
            facts = {"id": page.id, **self._names, "type": page.type, "session": page.session}
            logger.info("paged", extra=facts | {"status": "resolved" if page.due_ending else "firing"})
        return Attempt(at=began, again_in=self._receiver.repeat_in(page))
