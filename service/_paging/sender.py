"""Empties one rule's queue. Each rule has its own sender, so a slow receiver holds up no other."""

import asyncio
import contextlib
import logging
import random
import time
from collections.abc import Iterable

from .._errors import Refusal
from .._store.paging.outbox import Attempt, GivenUp, Outbox, Page
from .posting import Undelivered
from .receivers import receiver_for
from .rules import Rule

logger = logging.getLogger("hinkley.paging")

_AT_ONCE = 16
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
    def __init__(self, outbox: Outbox, rule: Rule) -> None:
        self.rule = rule
        self._outbox = outbox
        self._receiver = receiver_for(rule)
        self._under_way: set[asyncio.Task[None]] = set()
        self._has_news = asyncio.Event()
        self._failures_in_a_row = 0
        self._is_stopping = False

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
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(wait):
                        await self._has_news.wait()
                if self._is_down:
                    await asyncio.sleep(_POLL_SECONDS)
            if self._under_way:
                await asyncio.wait(self._under_way, timeout=_SETTLING_SECONDS)
            for task in self._under_way:
                task.cancel()

    async def aclose(self) -> None:
        await self._receiver.close()

    @property
    def _is_down(self) -> bool:
        """Such a receiver gets one request a second, however many pages wait."""
        return self._failures_in_a_row >= _AT_ONCE

    async def _start_due(self, group: asyncio.TaskGroup) -> float:
        """Returns the seconds until it is worth looking again."""
        places = (1 if self._is_down else _AT_ONCE) - len(self._under_way)
        if places <= 0:
            return _POLL_SECONDS
        try:
            pages, wait = await self._outbox.take(
                self.rule.name, places, self.rule.timeout + _SETTLING_SECONDS
            )
        except Refusal:
            return _POLL_SECONDS
        for page in pages:
            task = group.create_task(self._send(page))
            self._under_way.add(task)
            task.add_done_callback(self._sent)
        return min(wait, _POLL_SECONDS)

    def _sent(self, task: asyncio.Task[None]) -> None:
        self._under_way.discard(task)
        self.wake()

    async def _send(self, page: Page) -> None:
        attempt = await self.attempt(page)
        # If this is lost, the lease runs out and the page is sent again.
        with contextlib.suppress(Refusal):
            log_given_up(await self._outbox.settle(self.rule.name, page, attempt))

    async def attempt(self, page: Page) -> Attempt:
        """Try once, and say what should follow. It needs no Redis."""
        began, is_repeat = time.time(), page.sent is not None and page.ended is None
        try:
            await self._receiver.deliver(page)
        except Undelivered as failure:
            if not self._failures_in_a_row:
                logger.warning("receiver fails", extra={"rule": self.rule.name, "cause": str(failure)})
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
            logger.info("receiver works again", extra={"rule": self.rule.name})
        self._failures_in_a_row = 0
        if not is_repeat:
            facts = {"id": page.id, "rule": self.rule.name, "type": page.type, "session": page.session}
            logger.info("paged", extra=facts | {"status": "resolved" if page.due_ending else "firing"})
        return Attempt(at=began, again_in=self._receiver.repeat_in(page))
