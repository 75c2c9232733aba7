"""Hands one page to a webhook or to Alertmanager. No failure quotes an address, which may hold a secret."""

import asyncio
import base64
import functools
import hmac
import ipaddress
import json
import os
import re
import socket
import ssl
import time
from datetime import UTC, datetime
from typing import Any

import httpx

from .._store.paging import Page
from .rules import Rule

_REPEAT_SECONDS = 60
_ANSWER_BYTES = 64 * 2**10
_LONGEST_RETRY_AFTER = 3600


class Undelivered(Exception):
    def __init__(self, cause: str, retry_after: float = 0, is_final: bool = False) -> None:
        super().__init__(cause)
        self.retry_after = retry_after
        self.is_final = is_final


class Receiver:
    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._clients: dict[bool, httpx.AsyncClient] = {}

    async def deliver(self, page: Page) -> None:
        """Send the page, or its end if that is due. Raises Undelivered."""
        raise NotImplementedError

    def repeat_in(self, page: Page) -> float | None:
        """When a page that the receiver has taken should be sent again."""
        return None

    async def close(self) -> None:
        for client in self._clients.values():
            await client.aclose()

    async def _post(self, url: httpx.URL, body: bytes, headers: dict[str, str]) -> None:
        headers = {"content-type": "application/json", "user-agent": "Hinkley", **headers}
        try:
            async with (
                asyncio.timeout(self._rule.timeout),
                self._client(url).stream("POST", url, content=body, headers=headers) as answer,
            ):
                # Read to the end, so that the connection can be used again; but not without end.
                async for _ in answer.aiter_raw():
                    if answer.num_bytes_downloaded > _ANSWER_BYTES:
                        break
        except TimeoutError:
            raise Undelivered(f"no answer in {self._rule.timeout:g} s") from None
        # httpx raises the last two for a proxy in the environment that it cannot use.
        except (httpx.HTTPError, OSError, ImportError, ValueError) as error:
            raise Undelivered(_cause(error)) from None
        if not answer.is_success:
            wait = re.fullmatch(r"[0-9]{1,9}", answer.headers.get("retry-after", ""))
            raise Undelivered(
                f"HTTP {answer.status_code} {httpx.codes.get_reason_phrase(answer.status_code)}".strip(),
                min(int(wait[0]), _LONGEST_RETRY_AFTER) if wait else 0,
                is_final=answer.status_code == httpx.codes.GONE,
            )

    def _client(self, url: httpx.URL) -> httpx.AsyncClient:
        may_use_proxy = not _is_loopback(url.host)
        if may_use_proxy not in self._clients:
            # Redirects are not followed: only the rules file names an address.
            self._clients[may_use_proxy] = httpx.AsyncClient(
                verify=_trusted(), trust_env=may_use_proxy, timeout=None, follow_redirects=False
            )
        return self._clients[may_use_proxy]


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
        await self._post(httpx.URL(self._rule.webhook or ""), body, headers)


class Alertmanager(Receiver):
    """A cluster's members do not pass alerts on, so each is told; one that listens will do."""

    async def deliver(self, page: Page) -> None:
        body = json.dumps([self._alert(page)]).encode()
        posts = [self._post(_alerts_route(address), body, {}) for address in self._rule.alertmanager]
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
        labels |= {name: data[name] for name in ("session", "severity", "code") if name in data}
        labels |= {"stale": "true"} if data.get("stale") else {}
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


def _alerts_route(address: str) -> httpx.URL:
    url = httpx.URL(address)
    return url.copy_with(path=url.path.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts")


def _iso(seconds: float) -> str:
    return (
        datetime.fromtimestamp(round(seconds, 3), UTC)
        .isoformat(timespec="milliseconds")
        .replace("+00:00", "Z")
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@functools.cache
def _trusted() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _cause(error: BaseException) -> str:
    """In the system's words where there are any. A library's own message may quote the address."""
    found: BaseException | None = error
    while found is not None:
        if isinstance(found, ssl.SSLError):
            return f"TLS failed: {getattr(found, 'verify_message', None) or found.reason}"
        if isinstance(found, socket.gaierror):
            return "the host's name is not known"
        if isinstance(found, OSError) and found.errno:
            return os.strerror(found.errno)
        is_group = isinstance(found, BaseExceptionGroup)
        found = found.exceptions[0] if is_group else found.__cause__ or found.__context__  # type: ignore[attr-defined]
    if isinstance(error, ImportError):
        return "the proxy in the environment needs the `socksio` package"
    return f"the connection failed ({type(error).__name__})"
