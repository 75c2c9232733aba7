"""One way to talk to a single server, a Sentinel group or a cluster."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from importlib.resources import files
from typing import Any

from redis.asyncio import ConnectionPool, Redis, RedisCluster
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, RedisClusterException, RedisError

from .._errors import Refusal
from .._settings import Settings

_FAILURES = (RedisError, RedisClusterException, OSError)
_TIMEOUT_SECONDS = 5
_REPLICA_WAIT_MILLISECONDS = 2000
_CONCURRENT_CALLS = 48

Command = Sequence[Any]


def script(*names: str, frees_memory: bool = False) -> bytes:
    """Join Lua files. The first line makes a full Redis refuse the script whole, never halfway."""
    header = b"#!lua flags=allow-oom\n" if frees_memory else b"#!lua\n"
    return header + b"".join(files(__package__).joinpath(f"{name}.lua").read_bytes() for name in names)


def evaluate(source: bytes, keys: Sequence[bytes], *arguments: Any) -> Command:
    # Sending the source each time is cheap, and survives restarts, failovers and new shards alike.
    return ("EVAL", source, len(keys), *keys, *arguments)


def entry_number(name: bytes) -> int:
    """The index or event number that a stream entry is named by."""
    return int(name.partition(b"-")[0])


class Connection:
    def __init__(self, settings: Settings) -> None:
        url = settings.redis_url or ""
        self.is_cluster = url.startswith(("redis+cluster://", "rediss+cluster://"))
        self._min_replicas = settings.min_replicas
        # redis-py's pools raise when they are full; this makes callers wait instead.
        self._turns = asyncio.Semaphore(_CONCURRENT_CALLS)
        self._client: Any = _client(url, self.is_cluster, _CONCURRENT_CALLS + 2 * settings.partitions + 8)

    async def call(self, *command: Any) -> Any:
        async with as_refusal(), self._turns:
            return await self._client.execute_command(*command)

    async def call_many(self, commands: Sequence[Command]) -> list[Any]:
        if not commands:
            return []
        async with as_refusal(), self._turns:
            pipeline = self._client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            return list(await pipeline.execute())

    async def call_blocking(self, *command: Any) -> Any:
        """For the event readers: they wait on purpose, and must not hold a turn meanwhile."""
        async with as_refusal():
            return await self._client.execute_command(*command)

    async def commit(self, command: Command) -> Any:
        """Run a script, and return once enough replicas have it. Never queues behind readers."""
        async with as_refusal():
            if not self._min_replicas:
                return await self._client.execute_command(*command)
            route = {}
            if self.is_cluster:
                await self._client.initialize()
                route["target_nodes"] = self._client.get_node_from_key(command[3])
            # WAIT speaks of the connection that it is sent on, so both go in one pipeline.
            pipeline = self._client.pipeline(transaction=False)
            pipeline.execute_command(*command, **route)
            pipeline.execute_command("WAIT", self._min_replicas, _REPLICA_WAIT_MILLISECONDS, **route)
            try:
                reply, replicas = await pipeline.execute()
            except _FAILURES:
                if self.is_cluster:
                    # Commands with a named node do not refresh the slot map by themselves.
                    await self._client.nodes_manager.initialize()
                raise
        if replicas < self._min_replicas:
            raise Refusal("unavailable", f"only {replicas} of {self._min_replicas} Redis replicas answer")
        return reply

    async def commit_in_turn(self, command: Command) -> Any:
        async with as_refusal(), self._turns:
            return await self.commit(command)

    async def configuration(self, name: str) -> str | None:
        """A server setting, or None where the host hides it."""
        with contextlib.suppress(*_FAILURES):
            value: str | None = (await self._client.config_get(name)).get(name)
            return value
        return None

    async def close(self) -> None:
        with contextlib.suppress(*_FAILURES):
            await self._client.aclose()


def _client(url: str, is_cluster: bool, connections: int) -> Any:
    # No retries down here: a gateway that is told of the failure resumes from what was really stored.
    options: dict[str, Any] = {
        "protocol": 2,
        "socket_timeout": _TIMEOUT_SECONDS,
        "socket_connect_timeout": _TIMEOUT_SECONDS,
    }
    if is_cluster:
        url = url.replace("+cluster", "", 1)
        return RedisCluster.from_url(url, max_connections=connections, retry=Retry(NoBackoff(), 1), **options)
    if url.startswith(("redis+sentinel://", "rediss+sentinel://")):
        # The queue's own URL grammar, so that one URL serves both. It is slow to import.
        from docket._redis_sentinel import sentinel_connection_pool

        pool = sentinel_connection_pool(url, decode_responses=False, **options)
        pool.max_connections = connections
    else:
        pool = ConnectionPool.from_url(url, max_connections=connections, **options)
    return Redis.from_pool(pool)


@contextlib.asynccontextmanager
async def as_refusal() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(2 * _TIMEOUT_SECONDS):
            yield
    except OutOfMemoryError as error:
        raise Refusal("unavailable", "Redis is full; nothing is stored until it has room again") from error
    except _FAILURES as error:
        raise Refusal("unavailable", f"Redis is unavailable ({type(error).__name__}); try again") from error
