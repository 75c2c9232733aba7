"""Pages for storage in trouble, also when the trouble is that there is no Redis to queue the page in."""

import asyncio
import time
from collections.abc import Mapping

from .._errors import Refusal
from .._store import Store
from .._store.health import Trouble, nothing_stored
from .._store.paging.outbox import Outbox
from .._store.paging.records import Ending, Page, Work
from .pages import storage_notice
from .sender import Sender, log_given_up

_CHECK_SECONDS = 2
# A restart or a failover is over sooner, and gateways ride those out.
_GRACE_SECONDS = 5
# A nearly full Redis goes in and out of trouble, which is one trouble and not many.
_CALM_SECONDS = 10


class _DirectPage:
    """Kept in memory while Redis is away, and handed to the outbox with its end."""

    def __init__(self, sender: Sender, page: Page, not_before: float) -> None:
        self.sender = sender
        self.not_before = max(not_before, page.not_before or 0)
        # Each pager ends its own.
        self._page = page.model_copy(
            update={"subject": page.id, "cools": None, "not_before": None, "since": time.time()}
        )
        self.sending = asyncio.create_task(self._send(sender))

    async def _send(self, sender: Sender) -> None:
        page = self._page
        wait: float | None = self.not_before - time.time()
        while wait is not None:
            await asyncio.sleep(wait)
            attempt = await sender.attempt(page)
            wait = attempt.again_in
            if attempt.failure:
                page.failures += 1
            elif page.sent is None:
                page.sent = attempt.at

    def with_its_end(self) -> Work:
        work = self.sender.new_work()
        work.begin(self._page)
        work.finish("storage", self._page.id, _recovered())
        return work


class StorageWatch:
    def __init__(self, store: Store, senders: Mapping[str, Sender], dashboard: str) -> None:
        self._store = store
        self._outbox = Outbox(store.redis)
        self._senders = senders
        self._dashboard = dashboard
        self._last_seen: dict[str, float] = {}
        self._unavailable_since: float | None = None
        self._direct: dict[str, _DirectPage] = {}
        self._cool_until: dict[str, float] = {}

    async def run(self) -> None:
        try:
            while True:
                began = time.monotonic()
                try:
                    await self._check(began)
                except Refusal as refusal:
                    if self._stays_unavailable(began):
                        self._page_directly(nothing_stored(refusal))
                await asyncio.sleep(_CHECK_SECONDS)
        finally:
            for direct in self._direct.values():
                direct.sending.cancel()

    async def _check(self, began: float) -> None:
        await self._outbox.probe()
        present = dict(await self._store.health.troubles())
        # The outbox may work while another shard is down, or replicas are missing.
        is_available = "redis_unavailable" not in present
        if not is_available and not self._stays_unavailable(began):
            del present["redis_unavailable"]
        self._last_seen |= dict.fromkeys(present, time.monotonic())
        senders = list(self._senders.values())
        work = [await self._work(sender, present) for sender in senders]
        tried = [direct for direct in self._direct.values() if direct.not_before <= time.time()]
        log_given_up(await self._outbox.add([*work, *(direct.with_its_end() for direct in tried)]) or [])
        self._cool_until |= {each.sender.queue: each.not_before + each.sender.rule.cooldown for each in tried}
        while self._direct:
            self._direct.popitem()[1].sending.cancel()
        if is_available:
            self._unavailable_since = None
        for sender, queued in zip(senders, work, strict=True):
            if queued.steps or tried:
                sender.wake()

    async def _work(self, sender: Sender, present: Mapping[str, str]) -> Work:
        rule, work, now = sender.rule, sender.new_work(), time.monotonic()
        paged = await self._outbox.lasting(sender.queue, "storage")
        for code in paged:
            if code not in present and now - self._last_seen.setdefault(code, now) >= _CALM_SECONDS:
                work.finish("storage", code, _recovered())
        for code, message in present.items():
            if "storage" in rule.on and code not in paged:
                work.begin(storage_notice(code, message, self._dashboard).page_for(rule))
        return work

    def _stays_unavailable(self, began: float) -> bool:
        self._unavailable_since = self._unavailable_since or began
        return time.monotonic() - self._unavailable_since >= _GRACE_SECONDS

    def _page_directly(self, trouble: Trouble) -> None:
        notice = storage_notice(trouble.code, trouble.message, self._dashboard)
        for name, sender in self._senders.items():
            if "storage" in sender.rule.on and name not in self._direct:
                not_before = max(time.time(), self._cool_until.get(name, 0))
                self._direct[name] = _DirectPage(sender, notice.page_for(sender.rule), not_before)


def _recovered() -> Ending:
    return Ending(at=time.time(), reason="recovered")
