"""Hands one page to a webhook or to Alertmanager, each in its own form."""

import asyncio
import base64
import hmac
import json
import re
import time
from datetime import UTC, datetime
from typing import Any

from .._store.paging.outbox import Page
from .posting import Poster
from .rules import Rule

_REPEAT_SECONDS = 60


class Receiver:
    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._poster = Poster(rule.timeout)

    async def deliver(self, page: Page) -> None:
        """Send the page, or its end if that is due. Raises Undelivered."""
        raise NotImplementedError

    def repeat_in(self, page: Page) -> float | None:
        """When a page that the receiver has taken should be sent again."""
        return None

    async def close(self) -> None:
        await self._poster.close()


class Webhook(Receiver):
    """Signed as in the Standard Webhooks specification, https://www.standardwebhooks.com."""

    async def deliver(self, page: Page) -> None:
        data = json.loads(page.data) | {"rule": self._rule.name, "page": page.id, "status": "firing"}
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
        await self._poster.post(self._rule.webhook or "", body, headers)


class Alertmanager(Receiver):
    """A cluster's members do not pass alerts on, so each is told; one that listens will do."""

    async def deliver(self, page: Page) -> None:
        body = json.dumps([self._alert(page)]).encode()
        posts = [self._poster.post(_alerts_route(address), body, {}) for address in self._rule.alertmanager]
        failures = await asyncio.gather(*posts, return_exceptions=True)
        if failures[0] is not None and None not in failures:
            raise failures[0]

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
            "annotations": {"summary": data["summary"], "raised_at": _iso(page.at), "link": data["link"]},
            "startsAt": _iso(page.time),
            "endsAt": _iso(ends),
            "generatorURL": data["link"],
        }


def receiver_for(rule: Rule) -> Receiver:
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
