"""Plain requests to a service's REST routes."""

import contextlib
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import httpx

from ..._core.text import printable
from ...client._link import is_loopback, socket_url

# An export reads its whole range once before it answers.
_TIMEOUT_SECONDS = 900


class Rest:
    def __init__(self, url: str, token: str | None) -> None:
        self._url = "http" + socket_url(url).removeprefix("ws")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    @contextlib.contextmanager
    def open(
        self, method: str, path: str, query: dict[str, Any] | None = None, body: Any = None
    ) -> Iterator[httpx.Response]:
        """The body is still to be read. A refusal raises ValueError with the service's message."""
        try:
            with httpx.stream(
                method,
                self._url + path,
                params={name: value for name, value in (query or {}).items() if value is not None},
                json=body,
                headers=self._headers,
                timeout=_TIMEOUT_SECONDS,
                # A proxy's loopback is not ours.
                trust_env=not is_loopback(self._url),
            ) as response:
                if not response.is_success:
                    raise ValueError(printable(self._cause(response)))
                yield response
        except httpx.LocalProtocolError:
            # Its message would quote the token.
            raise ValueError("the token has characters that a header cannot hold") from None
        except httpx.HTTPError as error:
            raise ConnectionError(f"the request to {self._url} broke off: {error}") from None

    def get(self, path: str, query: dict[str, Any] | None = None) -> Any:
        with self.open("GET", path, query) as response:
            response.read()
            return response.json()

    def send(self, method: str, path: str, body: Any) -> Any:
        with self.open(method, path, body=body) as response:
            response.read()
            return response.json()

    def _cause(self, response: httpx.Response) -> str:
        response.read()
        try:
            return str(response.json()["message"])
        except (ValueError, KeyError, TypeError):
            return f"{self._url} answered {response.status_code} {response.reason_phrase}"


def session_path(session: str) -> str:
    if not session or "/" in session or session in (".", ".."):
        raise ValueError(f"there is no session {session!r}")
    return f"/v1/sessions/{quote(session, safe='')}"
