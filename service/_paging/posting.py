"""One HTTP request to a receiver. No failure quotes the address, which may hold a secret."""

import asyncio
import functools
import ipaddress
import os
import re
import urllib.request
from collections.abc import Sequence
from http import HTTPStatus

import aiohttp
from yarl import URL

from .reasons import Undelivered, refusal

_ANSWER_BYTES = 64 * 2**10
_QUOTED_BYTES = 4096
_LONGEST_RETRY_AFTER = 3600
# Many servers close an idle connection after 5 s, and a request that crosses with that fails.
_KEEP_ALIVE_SECONDS = 4
# So that a host that hangs cannot use up the process's files.
_MOST_CONNECTIONS = 64


class Poster:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._client = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(
                limit=0, limit_per_host=_MOST_CONNECTIONS, keepalive_timeout=_KEEP_ALIVE_SECONDS
            ),
            headers={
                "content-type": "application/json",
                "user-agent": "Hinkley",
                "accept-encoding": "identity",
            },
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
        )

    async def post(self, address: str, body: bytes, headers: dict[str, str], private: Sequence[str]) -> None:
        """Raises Undelivered. Redirects are not followed: only the rules file names an address."""
        url, reply = URL(address, encoded=True), b""
        try:
            async with (
                asyncio.timeout(self._timeout),
                self._client.post(
                    url, data=body, headers=headers, proxy=_proxy_for(url), allow_redirects=False
                ) as answer,
            ):
                # Read to the end, so that the connection can be used again; but not without end.
                while len(reply) < _ANSWER_BYTES and (more := await answer.content.readany()):
                    reply += more
        except TimeoutError:
            raise Undelivered(f"no answer in {self._timeout:g} s") from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError, ValueError) as error:
            raise Undelivered(_cause(error)) from None
        if not HTTPStatus.OK <= answer.status < HTTPStatus.MULTIPLE_CHOICES:
            wait = re.fullmatch(r"[0-9]{1,9}", answer.headers.get("retry-after", ""))
            raise Undelivered(
                refusal(answer.status, reply[:_QUOTED_BYTES], address, private),
                min(int(wait[0]), _LONGEST_RETRY_AFTER) if wait else 0,
                is_final=answer.status == HTTPStatus.GONE,
            )

    async def close(self) -> None:
        await self._client.close()


@functools.lru_cache
def _proxy_for(url: URL) -> str | None:
    if _is_loopback(url.host or "") or urllib.request.proxy_bypass(url.host_port_subcomponent or ""):
        return None
    proxy = urllib.request.getproxies().get(url.scheme)
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return f"TLS failed: {getattr(error.certificate_error, 'verify_message', 'bad certificate')}"
    if isinstance(error, aiohttp.ClientSSLError):
        return f"TLS failed: {getattr(error.os_error, 'reason', 'no handshake')}"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "the host's name is not known"
    if isinstance(error, OSError) and error.errno:
        is_proxy = isinstance(error, aiohttp.ClientProxyConnectionError)
        return f"{'the proxy: ' * is_proxy}{os.strerror(error.errno)}"
    return f"the connection failed ({type(error).__name__})"
