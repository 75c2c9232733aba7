"""Hands one page to a webhook, to Alertmanager or to Apprise, each in its own form."""

import asyncio
import base64
import concurrent.futures
import functools
import hmac
import json
import re
import threading
import time
from datetime import UTC, datetime
from typing import Any

from .._store.paging.records import Page
from .posting import Poster
from .reasons import Undelivered
from .rules import Rule
from .sentences import message_for, page_data, private_words

_REPEAT_SECONDS = 60

_Post = asyncio.Task[Undelivered | None]


class Receiver:
    #: The most pages that one pager has on their way to it.
    at_once = 16

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        #: The requests that a cluster's members failed while another took the page.
        self.members_failed = 0

    @property
    def failing_members(self) -> str | None:
        return None

    async def deliver(self, page: Page) -> None:
        """Send the page, or its end if that is due. Raises Undelivered."""
        raise NotImplementedError

    def repeat_in(self, page: Page) -> float | None:
        """When a page that the receiver has taken should be sent again."""
        return None

    async def finish(self) -> None:
        """Wait for what is still on its way, though its page counts as delivered."""

    async def close(self) -> None:
        pass


class _OverHttp(Receiver):
    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        self._poster = Poster(rule.timeout)

    async def close(self) -> None:
        await self._poster.close()


class Webhook(_OverHttp):
    """Signed as in the Standard Webhooks specification, https://www.standardwebhooks.com."""

    async def deliver(self, page: Page) -> None:
        data = page_data(page) | {"rule": self._rule.name, "page": page.id, "status": "firing"}
        data["text"] = message_for(page, self._rule).text
        message_id, happened = page.id, page.time
        if ending := page.due_ending:
            message_id, happened = f"{page.id}_resolved", ending.at
            data |= {"status": "resolved", "resolved_at": ending.at, "resolved_by": ending.reason}
            data["summary"] = f"Resolved: {data['summary']}"
        body = json.dumps({"type": page.type, "timestamp": _iso(happened), "data": data}).encode()
        now = str(int(time.time()))
        signed = f"{message_id}.{now}.".encode() + body
        digests = [base64.b64encode(hmac.digest(key, signed, "sha256")) for key in self._rule.signing_keys]
        headers = {
            "webhook-id": message_id,
            "webhook-timestamp": now,
            "webhook-signature": " ".join(f"v1,{digest.decode()}" for digest in digests),
        }
        try:
            await self._poster.post(self._rule.webhook or "", body, headers, private_words(page))
        except Undelivered as failure:
            if hint := self._rule.hint:
                failure.args = (f"{failure} ({hint})",)
            raise


class Alertmanager(_OverHttp):
    """A cluster's members do not pass alerts on, so each is told; one that listens will do."""

    def __init__(self, rule: Rule) -> None:
        super().__init__(rule)
        #: Those on their way, each with its member and its page's id.
        self._posts: dict[_Post, tuple[int, str]] = {}
        self._failures: list[Undelivered | None] = [None] * len(rule.alertmanager)

    @property
    def failing_members(self) -> str | None:
        causes = [f"member {number}: {each}" for number, each in enumerate(self._failures, 1) if each]
        return "; ".join(causes) if causes and len(self._failures) > 1 else None

    async def deliver(self, page: Page) -> None:
        """Returns with the first member that takes it. The others are still told."""
        body = json.dumps([self._alert(page)]).encode()
        posts = [self._start(member, page, body) for member in range(len(self._failures))]
        for answer in asyncio.as_completed(posts):
            if await answer is None:
                for post in posts:
                    post.add_done_callback(self._count)
                return
        raise posts[0].result() or AssertionError

    async def finish(self) -> None:
        await asyncio.gather(*self._posts)

    async def close(self) -> None:
        for post in self._posts:
            post.cancel()
        await super().close()

    def _start(self, member: int, page: Page, body: bytes) -> _Post:
        # At a slow member too, the end must not overtake its page.
        earlier = (
            [each for each, of in self._posts.items() if of == (member, page.id)] if page.due_ending else []
        )
        post = asyncio.create_task(self._post(member, body, private_words(page), earlier))
        self._posts[post] = member, page.id
        post.add_done_callback(self._posts.pop)
        return post

    async def _post(
        self, member: int, body: bytes, private: list[str], after: list[_Post]
    ) -> Undelivered | None:
        await asyncio.gather(*after)
        try:
            await self._poster.post(_alerts_route(self._rule.alertmanager[member]), body, {}, private)
            self._failures[member] = None
        except Undelivered as failure:
            self._failures[member] = failure
        return self._failures[member]

    def _count(self, post: _Post) -> None:
        self.members_failed += not post.cancelled() and post.result() is not None

    def repeat_in(self, page: Page) -> float | None:
        """Alertmanager forgets its alerts when it restarts, and ends those that are not renewed."""
        lasts = self._rule.resolve_after
        if page.subject is not None:
            return min(_REPEAT_SECONDS, lasts / 4)
        # Alarms are many, so their repeats thin out.
        age = time.time() - page.sent if page.sent else 0
        wait = max(_REPEAT_SECONDS, age)
        return wait if age + wait < lasts else None

    def _alert(self, page: Page) -> dict[str, Any]:
        data = json.loads(page.data)
        if ending := page.due_ending:
            ends = max(ending.at, page.time)
        else:
            renewed = page.sent if page.sent and page.subject is None else time.time()
            ends = max(renewed, page.time) + self._rule.resolve_after
        labels = {
            f"tag_{re.sub(r'[^a-zA-Z0-9_]', '_', tag)}": text for tag, text in data.get("tags", {}).items()
        }
        labels |= {name: data[name] for name in ("session", "severity", "code", "event") if name in data}
        if page.members:
            # Its sessions come and go, and other labels would make it another alert.
            del labels["session"]
        labels |= {name: "true" for name in ("stale", "urgent") if data.get(name)}
        labels |= {
            "alertname": "Hinkley" + page.type.title().replace("_", ""),
            "type": page.type,
            "rule": self._rule.name,
            # Or the late end of one silence would end the next, and two alarms would pass for one.
            "page": page.id,
        }
        return {
            "labels": labels,
            "annotations": {
                "summary": data["summary"],
                "description": message_for(page, self._rule).text,
                "raised_at": _iso(page.at),
                "link": data["link"],
            },
            "startsAt": _iso(page.time),
            "endsAt": _iso(ends),
            "generatorURL": data["link"],
        }


class Notifier(Receiver):
    """One of Apprise's addresses. It has its own threads, so a service that hangs takes no other's."""

    at_once = 4

    def __init__(self, rule: Rule, address: str) -> None:
        super().__init__(rule)
        self._address = address
        # A thread cannot be ended, and an answer that trickles in outlasts the timeout.
        self._threads = threading.BoundedSemaphore(2 * self.at_once)

    async def deliver(self, page: Page) -> None:
        # Only here, since it is slow to import. Reading the rules has done so.
        from .apprise_services import Notification, send

        words, timeout = functools.partial(message_for, page, self._rule), self._rule.timeout
        notification = Notification(
            page.id, words, page.is_urgent, bool(page.due_ending), private_words(page)
        )
        outcome: concurrent.futures.Future[None] = concurrent.futures.Future()

        def work() -> None:
            try:
                send(self._address, notification, timeout)
                outcome.set_result(None)
            except Undelivered as failure:
                outcome.set_exception(failure)
            finally:
                self._threads.release()

        if not self._threads.acquire(blocking=False):
            raise Undelivered("it has yet to answer earlier requests")
        outcome.set_running_or_notify_cancel()
        # Unlike a pool's threads, a daemon does not keep the process from ending.
        threading.Thread(target=work, name="notify", daemon=True).start()
        try:
            await asyncio.wait_for(asyncio.wrap_future(outcome), timeout)
        except TimeoutError:
            raise Undelivered(f"no answer in {timeout:g} s") from None


def receiver_for(rule: Rule, address: str | None) -> Receiver:
    """`address` is one of its `receivers`."""
    if address:
        return Notifier(rule, address)
    return Webhook(rule) if rule.webhook else Alertmanager(rule)


def _alerts_route(address: str) -> str:
    base, mark, query = address.partition("?")
    return f"{base.rstrip('/').removesuffix('/api/v2/alerts')}/api/v2/alerts{mark}{query}"


def _iso(seconds: float) -> str:
    return (
        datetime.fromtimestamp(round(seconds, 3), UTC)
        .isoformat(timespec="milliseconds")
        .replace("+00:00", "Z")
    )
