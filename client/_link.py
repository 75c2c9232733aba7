"""Reaching a service: addresses, tokens, refusals, and trying again."""

import asyncio
import ipaddress
import json
import logging
import random
import time
from collections.abc import Sequence
from itertools import cycle
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus

logger = logging.getLogger("hinkley.client")

DEFAULT_URL = "http://127.0.0.1:8000"
_SOCKET_SCHEMES = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}


class ServiceError(ValueError):
    """The service refused something. `code` is the protocol's name for the cause."""

    def __init__(self, code: str, message: str, retryable: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.retryable = retryable


# What a dropped or refused connection raises; `Link.recover` sorts out which of them pass.
FAILURES = (OSError, ConnectionClosed, InvalidHandshake, ServiceError)


class Link:
    """Connects to the given nodes in turn, and waits longer after each failure in a row."""

    def __init__(self, url: str | Sequence[str], token: str | None, retry_for: float) -> None:
        urls = [url] if isinstance(url, str) else list(url)
        if not urls:
            raise ValueError("give at least one service URL")
        self._nodes = cycle([socket_url(each) for each in urls])
        self._node = ""
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._retry_for = retry_for
        self._failing_since: float | None = None

    def connect(self, path: str) -> connect:
        self._node = next(self._nodes)
        return connect(
            self._node + path,
            additional_headers=self._headers,
            compression=None,
            close_timeout=2,
            max_size=None,
            # A proxy's loopback is not ours.
            proxy=None if is_loopback(self._node) else True,
        )

    def worked(self) -> None:
        self._failing_since = None

    async def recover(self, failure: Exception) -> None:
        """Wait before the next attempt, or raise if another attempt is pointless."""
        if isinstance(failure, InvalidStatus) and not _may_pass(failure.response.status_code):
            reason = bytes(failure.response.body).decode(errors="replace")[:300]
            raise ServiceError("refused", f"{self._node} answered {failure.response.status_code}: {reason}")
        if isinstance(failure, ServiceError) and not failure.retryable:
            raise failure
        if self._failing_since is None:
            self._failing_since = time.monotonic()
            logger.warning("no service at %s (%s); trying again", self._node, failure)
        waited = time.monotonic() - self._failing_since
        if waited >= self._retry_for:
            raise ConnectionError(f"gave up on {self._node} after {waited:.0f} s: {failure}") from failure
        # The jitter keeps a fleet of gateways from coming back at one instant.
        await asyncio.sleep(min(0.1 + waited / 4, 5) * random.uniform(0.5, 1))


def _may_pass(status: int) -> bool:
    """A proxy that is restarting, or has lost its route for a moment, answers with one of these."""
    return status >= 500 or status in (404, 408, 421, 425, 429)


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"


async def receive(socket: ClientConnection) -> dict[str, Any]:
    message: dict[str, Any] = json.loads(await socket.recv())
    if message["type"] == "error":
        raise ServiceError(message["code"], message["message"], message["retryable"])
    return message


def socket_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in _SOCKET_SCHEMES or not parts.hostname or parts.query or parts.username:
        raise ValueError(f"a service URL looks like {DEFAULT_URL}, with no query and no password")
    return f"{_SOCKET_SCHEMES[parts.scheme]}://{parts.netloc}{parts.path.rstrip('/')}"
