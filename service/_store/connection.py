"""One way to talk to a single server, a Sentinel group or a cluster."""

import asyncio
import contextlib
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from importlib.resources import files
from typing import Any

from redis import exceptions as errors
from redis.asyncio.cluster import PipelineCommand

from .._errors import Refusal
from .._logs import Sparing
from .._settings import Settings
from .clients import TIMEOUT_SECONDS, client_for, is_cluster, passwords_in
from .disk import DISK_FULL, Disk
from .memory import Headroom, Memory

logger = logging.getLogger("hinkley.redis")

FULL = "Redis is full; nothing is stored until it has room again"

_FAILURES = (errors.RedisError, errors.RedisClusterException, OSError)
_REPLICA_WAIT_MILLISECONDS = 2000
_MIGRATION_SECONDS = 30
_CONCURRENT_CALLS = 48
_ALLOWED_WHEN_FULL = b"#!lua flags=allow-oom\n"

Command = Sequence[Any]


def script(*names: str, frees_memory: bool = False) -> bytes:
    """Join Lua files. A full Redis refuses the script whole, unless it is part of making room."""
    header = _ALLOWED_WHEN_FULL if frees_memory else b"#!lua\n"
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
        self.is_cluster = is_cluster(url)
        self._min_replicas = settings.min_replicas
        self._passwords = passwords_in(url)
        # redis-py's pools raise when they are full; this makes callers wait instead.
        self._turns = asyncio.Semaphore(_CONCURRENT_CALLS)
        self._client = client_for(url, _CONCURRENT_CALLS + 3 * settings.partitions + 8)
        self._headrooms: defaultdict[str, Headroom] = defaultdict(Headroom)
        self.disk = Disk(settings.embedded_dir)
        self.log = Sparing(logger)
        self._hides_memory = False
        #: Off while a server that was just started is awaited.
        self.logs_errors = True

    async def call(self, *command: Any) -> Any:
        async def once() -> Any:
            async with self._turns:
                return await self._client.execute_command(*command)

        return await self._outlasting_migration(once)

    async def call_many(self, commands: Sequence[Command]) -> list[Any]:
        if not commands:
            return []
        async with self._as_refusal(), self._turns:
            pipeline = self._client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            replies = await pipeline.execute(raise_on_error=False)
            for reply in replies:
                # Raised here, since redis-py would quote the whole command in place of the cause.
                if isinstance(reply, Exception):
                    raise reply
            return list(replies)

    async def call_blocking(self, *command: Any) -> Any:
        """For the event readers: they wait on purpose, and must not hold a turn meanwhile."""
        async with self._as_refusal():
            return await self._client.execute_command(*command)

    async def commit(self, command: Command, size: int = 0) -> Any:
        """Run a script that stores `size` bytes, and return once enough replicas have it.

        It never queues behind readers. Unless it frees memory, it is refused when only headroom is left.
        """
        return await self._outlasting_migration(lambda: self._commit(command, size))

    async def commit_in_turn(self, command: Command) -> Any:
        async def once() -> Any:
            async with self._turns:
                return await self._commit(command, 0)

        return await self._outlasting_migration(once)

    async def one_for_each_shard(self, keys: Sequence[bytes]) -> list[bytes]:
        async with self._as_refusal():
            return list({(await self._shard(key))[0]: key for key in keys}.values())

    async def headroom(self, key: bytes) -> Headroom:
        """Of the server that holds the key, measured now."""
        async with self._as_refusal(), self._turns:
            return await self._headroom(key, afresh=True)

    async def configuration(self, name: str) -> str | None:
        """A server setting, or None where the host hides it."""
        with contextlib.suppress(*_FAILURES):
            value: str | None = (await self._client.config_get(name)).get(name)
            return value
        return None

    async def has(self, key: str) -> bool:
        """False also for a key that this user may not see."""
        async with self._as_refusal():
            with contextlib.suppress(errors.NoPermissionError):
                return bool(await self._client.exists(key))
        return False

    async def keys_matching(self, pattern: str) -> list[bytes]:
        """Walks every key of every shard."""
        async with self._as_refusal(seconds=600):
            return [key async for key in self._client.scan_iter(pattern, count=1000)]

    async def close(self) -> None:
        with contextlib.suppress(*_FAILURES):
            await self._client.aclose()

    async def _shard(self, key: bytes) -> tuple[str, dict[str, Any]]:
        """Its name, and the options that send a command to it."""
        if not self.is_cluster:
            return "", {}
        await self._client.initialize()
        node = self._client.get_node_from_key(key)
        return node.name, {"target_nodes": node}

    async def _headroom(self, key: bytes, afresh: bool = False) -> Headroom:
        shard, route = await self._shard(key)
        headroom = self._headrooms[shard]
        if afresh or headroom.is_stale:
            try:
                info = await self._client.execute_command("INFO", "memory", **route)
            except errors.ResponseError as error:
                info = {}
                if not self._hides_memory:
                    logger.warning("no headroom is kept without INFO", extra={"cause": self._text(error)})
                self._hides_memory = True
            used = info.get("used_memory", 0) - info.get("mem_not_counted_for_evict", 0)
            headroom.measured(Memory(used, info.get("maxmemory", 0)))
        return headroom

    async def _commit(self, command: Command, size: int) -> Any:
        if command[1].startswith(_ALLOWED_WHEN_FULL):
            return await self._replicate(command)
        if self.disk.is_full:
            raise Refusal("unavailable", DISK_FULL)
        headroom = await self._headroom(command[3])
        if headroom.is_used_up:
            raise Refusal("unavailable", FULL)
        headroom.sent(size)
        try:
            reply = await self._replicate(command)
        except errors.OutOfMemoryError:
            headroom.refused_at = time.monotonic()
            raise
        if size:
            headroom.refused_at = -math.inf
        return reply

    async def _replicate(self, command: Command) -> Any:
        if not self._min_replicas:
            return await self._client.execute_command(*command)
        # WAIT speaks of the connection that it is sent on, so both go in one pipeline.
        commands = [command, ("WAIT", self._min_replicas, _REPLICA_WAIT_MILLISECONDS)]
        if self.is_cluster:
            reply, replicas = await self._on_one_node(command[3], commands)
        else:
            pipeline = self._client.pipeline(transaction=False)
            for each in commands:
                pipeline.execute_command(*each)
            reply, replicas = await pipeline.execute(raise_on_error=False)
        for answer in (reply, replicas):
            if isinstance(answer, Exception):
                raise answer
        if replicas < self._min_replicas:
            raise Refusal("unavailable", f"only {replicas} of {self._min_replicas} Redis replicas answer")
        return reply

    async def _on_one_node(self, key: bytes, commands: Sequence[Command]) -> list[Any]:
        """redis-py's own pipeline would redirect the script alone, and leave its WAIT behind."""

        async def send(node: Any, commands: Sequence[Command]) -> list[Any]:
            queued = [PipelineCommand(number, *command) for number, command in enumerate(commands)]
            await node.execute_pipeline(queued)
            return [command.result for command in queued]

        try:
            await self._client.initialize()
            replies = await send(self._client.get_node_from_key(key), commands)
            if type(ask := replies[0]) is errors.AskError and (node := self._client.get_node(*ask.node_addr)):
                replies = (await send(node, [("ASKING",), *commands]))[1:]
            if isinstance(replies[0], Exception):
                raise replies[0]
        except _FAILURES:
            await self._client.nodes_manager.initialize()
            raise
        return replies

    async def _outlasting_migration(self, attempt: Callable[[], Awaitable[Any]]) -> Any:
        """While a slot's keys lie on two shards, Redis runs no script on them. Waiting drops no gateway."""
        deadline = time.monotonic() + _MIGRATION_SECONDS
        while True:
            async with self._as_refusal():
                try:
                    return await attempt()
                except _FAILURES as error:
                    # The bare ClusterError is redis-py's, after many redirections. None of these ran.
                    is_moving = isinstance(error, errors.AskError | errors.TryAgainError)
                    if not (is_moving or type(error) is errors.ClusterError):
                        raise
                    if time.monotonic() > deadline:
                        raise errors.TryAgainError("the slot is still being migrated") from error
            await asyncio.sleep(0.05)

    @contextlib.asynccontextmanager
    async def _as_refusal(self, seconds: float = 2 * TIMEOUT_SECONDS) -> AsyncIterator[None]:
        task = asyncio.current_task()
        assert task is not None
        cancellations = task.cancelling()
        try:
            async with asyncio.timeout(seconds):
                yield
        except _FAILURES as error:
            kind = type(error).__name__
            if self.logs_errors:
                self.log.warning("Redis failed", kind, cause=f"{kind}: {self._text(error)}")
            # Redis's own text may name keys and addresses, so it goes only to the log.
            is_full = isinstance(error, errors.OutOfMemoryError)
            message = FULL if is_full else f"Redis is unavailable ({kind}); try again"
            raise Refusal("unavailable", DISK_FULL if self.disk.is_full else message) from error
        finally:
            # On Python 3.11 redis-py can swallow a cancellation, and a loop over calls would never end.
            if task.cancelling() > cancellations:
                raise asyncio.CancelledError

    def _text(self, error: Exception) -> str:
        text = str(error) or "no answer in time"
        for password in self._passwords:
            text = text.replace(password, "…")
        return text[:500]
