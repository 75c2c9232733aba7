"""Reaches a service's Redis and archive directly, whether the service runs or not."""

import argparse
import asyncio
import contextlib
import socket
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import TypeVar

from ...service._errors import Refusal
from ...service._processes.embedded import embedded_server, embedded_url
from ...service._settings import Settings
from ...service._settings.storage import EMBEDDED_SOCKET
from ...service._store import Store
from .._flags.server import add_setting_flags

T = TypeVar("T")


def add_store_flags(parser: argparse.ArgumentParser, *more: str) -> None:
    names = ("data_dir", "redis_url", "archive", "partitions", "min_replicas", "max_memory")
    add_setting_flags(parser, (*names, *more))


def with_store(settings: Settings, work: Callable[[Store], Awaitable[T]]) -> T:
    async def run(settings: Settings, is_starting: Callable[[], bool]) -> T:
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback((store := Store(settings)).close)
            store.redis.logs_errors = False
            while is_starting():
                with contextlib.suppress(Refusal):
                    await store.sessions.count()
                    break
                await asyncio.sleep(0.05)
            store.redis.logs_errors = True
            return await work(store)

    with _reachable(settings) as (settings, is_starting):
        try:
            return asyncio.run(run(settings, is_starting))
        except Refusal as refusal:
            raise ValueError(str(refusal)) from None


@contextlib.contextmanager
def _reachable(settings: Settings) -> Iterator[tuple[Settings, Callable[[], bool]]]:
    """If no `serve` runs in the data folder, its embedded server is started for the while."""
    if settings.redis_url is not None:
        yield settings, lambda: False
    elif _is_served(settings.data_dir):
        yield settings.with_embedded(embedded_url(settings.data_dir)), lambda: False
    else:
        with (
            tempfile.TemporaryDirectory(prefix="hinkley-") as run_dir,
            embedded_server(settings, Path(run_dir)) as embedded,
            embedded.spawn() as server,
        ):
            try:
                yield settings.with_embedded(embedded.url), lambda: server.poll() is None
            finally:
                server.terminate()


def _is_served(data_dir: Path) -> bool:
    link = data_dir / EMBEDDED_SOCKET
    with socket.socket(socket.AF_UNIX) as probe:
        return link.exists() and probe.connect_ex(str(link.resolve())) == 0
