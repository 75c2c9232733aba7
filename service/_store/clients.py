"""A redis-py client for each kind of URL."""

import os
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from redis.asyncio import ConnectionPool, Redis, RedisCluster, UnixDomainSocketConnection
from redis.asyncio.connection import parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel, SentinelConnectionPool
from redis.backoff import NoBackoff

TIMEOUT_SECONDS = 5
# Short, so that a frozen sentinel leaves time to ask the next.
_SENTINEL_TIMEOUT_SECONDS = 2
_SENTINEL_PORT = 26379


def is_cluster(url: str) -> bool:
    return url.startswith(("redis+cluster://", "rediss+cluster://"))


def client_for(url: str, connections: int) -> Any:
    # No retries down here: a gateway that is told of the failure resumes from what was really stored.
    options: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": TIMEOUT_SECONDS,
        "socket_connect_timeout": TIMEOUT_SECONDS,
        "max_connections": connections,
    }
    if is_cluster(url):
        return RedisCluster.from_url(url.replace("+cluster", "", 1), retry=Retry(NoBackoff(), 1), **options)
    if url.startswith(("redis+sentinel://", "rediss+sentinel://")):
        return _SentinelClient.from_pool(_sentinel_pool(url, options))
    pool = ConnectionPool.from_url(url, **options)
    if pool.connection_class is UnixDomainSocketConnection:
        pool.connection_class = _LinkedSocket
    return Redis.from_pool(pool)


def passwords_in(url: str) -> list[str]:
    credentials = url.partition("://")[2].partition("/")[0].rpartition("@")[0]
    in_query = [value for name, value in parse_qsl(url.partition("?")[2]) if name.endswith("password")]
    return [each for each in (unquote(credentials.partition(":")[2]), *in_query) if each]


class _LinkedSocket(UnixDomainSocketConnection):
    """Follows a link afresh at each connect: its target may have moved, and its own path may be too long."""

    def __init__(self, *, path: str = "", **options: Any) -> None:
        super().__init__(path=path, **options)
        self._link = path

    async def _connect(self) -> None:
        self.path = os.path.realpath(self._link) if os.path.islink(self._link) else self._link  # noqa: ASYNC240, PTH114
        await super()._connect()  # type: ignore[no-untyped-call]


class _SentinelClient(Redis):
    async def aclose(self, close_connection_pool: bool | None = None) -> None:
        await super().aclose(close_connection_pool)
        for sentinel in self.connection_pool.sentinel_manager.sentinels:  # type: ignore[attr-defined]
            await sentinel.aclose()


def _sentinel_pool(url: str, options: dict[str, Any]) -> ConnectionPool:
    """redis[s]+sentinel://[USER:PASSWORD@]HOST[:PORT],…/NAME[/DB][?OPTION=VALUE&…]"""
    scheme, _, rest = url.partition("://")
    address, _, query = rest.partition("?")
    place, _, path = address.partition("/")
    credentials, _, hosts = place.rpartition("@")
    members = [urlsplit(f"//{host.strip()}") for host in hosts.split(",") if host.strip()]
    name, database, *_ = (*filter(None, path.split("/")), "", "")
    if not (members and all(member.hostname for member in members) and name and (database or "0").isdigit()):
        raise ValueError("a Sentinel URL reads redis+sentinel://HOST:PORT,HOST:PORT/NAME")

    given = dict(parse_qsl(query))
    logins = {word: given.pop(f"sentinel_{word}", None) for word in ("username", "password")}
    options = {**options, **parse_url(f"redis:///?{urlencode(given)}"), "db": int(database or 0)}
    username, _, password = map(unquote, credentials.partition(":"))
    options |= {"username": username or None, "password": password or None}
    tls = {}
    if scheme.startswith("rediss"):
        options["ssl"] = True
        tls = {option: value for option, value in options.items() if option.startswith("ssl")}
    timeouts = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SENTINEL_TIMEOUT_SECONDS)
    sentinel = Sentinel(
        [(member.hostname or "", member.port or _SENTINEL_PORT) for member in members],
        sentinel_kwargs={**logins, **tls, **timeouts, "retry": Retry(NoBackoff(), 0)},
    )
    return SentinelConnectionPool(name, sentinel, **options)  # type: ignore[no-untyped-call]
