"""`hinkley backup`."""

import argparse
import asyncio
import contextlib
import socket
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

from ...service._archive.backups import Manifest
from ...service._archive.shelf import Shelf, shelf_at
from ...service._errors import Refusal
from ...service._processes.embedded import embedded_server, embedded_url
from ...service._settings import Settings
from ...service._store import Store
from ...service._store.archive.backup import back_up
from .._flags.server import add_setting_flags, read_settings

STORE_FLAGS = ("data_dir", "redis_url", "archive", "partitions", "min_replicas", "max_memory")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", help="an empty folder or s3:// prefix, or an earlier backup to bring up to date"
    )
    add_setting_flags(parser, STORE_FLAGS)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    if settings.redis_url is None and not settings.data_dir.is_dir():
        raise ValueError(f"there is no data folder {settings.data_dir}; pass --data-dir, or --redis-url")
    print(f"Backed up {transfer(back_up, settings, arguments.folder)}.")


def transfer(action: Callable[[Store, Shelf], Awaitable[Manifest]], settings: Settings, folder: str) -> str:
    """Run a backup or a restore, and say what it carried."""
    shelf = shelf_at(folder)

    async def with_store(settings: Settings, is_starting: Callable[[], bool]) -> Manifest:
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback((store := Store(settings)).close)
            store.redis.logs_errors = False
            while is_starting():
                with contextlib.suppress(Refusal):
                    await store.sessions.count()
                    break
                await asyncio.sleep(0.05)
            store.redis.logs_errors = True
            return await action(store, shelf)

    with _reachable(settings) as (settings, is_starting):
        try:
            manifest = asyncio.run(with_store(settings, is_starting))
        except Refusal as refusal:
            raise ValueError(str(refusal)) from None
    counts = {
        "session": len(manifest.sessions),
        "archived file": sum(len(each.files) for each in manifest.sessions),
        "classifier": len(manifest.classifiers),
    }
    return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())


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
    link = data_dir / "valkey.sock"
    with socket.socket(socket.AF_UNIX) as probe:
        return link.exists() and probe.connect_ex(str(link.resolve())) == 0
