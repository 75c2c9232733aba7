"""Posts batches to a service as they are, and tells its own verdicts from every other answer."""

import json
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

import aiohttp
from yarl import URL

from ._link import is_loopback, socket_url

_REQUESTS_AT_ONCE = 16
# A service's first start compiles the detectors before it answers.
_TIMEOUT = aiohttp.ClientTimeout(total=None, sock_connect=10, sock_read=120)


class Answer(NamedTuple):
    #: "refused" is for good. After "failed" the same batch may still be stored.
    outcome: Literal["stored", "refused", "failed"]
    #: A receipt, or an error in the service's shape.
    body: dict[str, Any]


def error_of(code: str, message: str, retryable: bool) -> dict[str, Any]:
    return {"type": "error", "code": code, "message": message, "retryable": retryable}


class Courier:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = "http" + socket_url(url).removeprefix("ws")
        if token and not (token.isascii() and token.isprintable()):
            raise ValueError("the token has characters that a header cannot hold")
        self._http = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=_REQUESTS_AT_ONCE),
            headers={"Content-Type": "application/json"}
            | ({"Authorization": f"Bearer {token}"} if token else {}),
            timeout=_TIMEOUT,
            # A proxy's loopback is not ours.
            trust_env=not is_loopback(self.url),
        )

    async def post(self, session: str, batch: bytes) -> Answer:
        """Raises ValueError if the token or the address is at fault, and not the batch."""
        address = URL(self.url) / "v1/sessions"
        address = URL(f"{address}/{quote(session, safe='')}/samples", encoded=True)
        try:
            async with self._http.post(address, data=batch, allow_redirects=False) as response:
                status, body = response.status, fields_in(await response.read())
        except (aiohttp.ClientError, OSError) as error:
            return self._failure(f"cannot be reached ({str(error) or type(error).__name__})")
        if status == 200 and {"next_index", "alarms"} <= body.keys():
            return Answer("stored", body)
        if body.get("type") != "error" or not {"code", "message", "retryable"} <= body.keys():
            return self._failure(f"answered {status}, and not as Hinkley does")
        if status == 403 and "only for sessions" in body["message"]:
            # The gateway's id may be wrong, or the token. Mending the token must lose nothing.
            return Answer("failed", body)
        if status in (401, 403):
            raise ValueError(f"{self.url} refused the bridge: {body['message']}. Check --token and --url")
        return Answer("failed" if body["retryable"] else "refused", body)

    async def check(self) -> str | None:
        """Why no batch can be posted yet. The one that it tries has no position, so nothing is stored."""
        _, body = await self.post("bridge", b'{"data":[0]}')
        if body.get("code") in ("not_found", "method_not_allowed"):
            raise ValueError(f"{self.url} has no route for samples; check the path in --url")
        return None if body.get("code") in ("bad_request", "forbidden") else str(body.get("message"))

    async def is_ready(self) -> bool:
        try:
            async with self._http.get(f"{self.url}/readyz", allow_redirects=False) as response:
                return fields_in(await response.read()).get("status") == "ready"
        except (aiohttp.ClientError, OSError):
            return False

    async def aclose(self) -> None:
        await self._http.close()

    def _failure(self, what: str) -> Answer:
        return Answer("failed", error_of("unavailable", f"{self.url} {what}", retryable=True))


def fields_in(text: bytes) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
