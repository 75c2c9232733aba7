"""`hinkley recover`."""

import argparse
import logging

from ..._core.text import counted
from ...service._archive.shelf import shelf_at
from ...service._store import Store
from ...service._store.archive.restore import restore
from ...service._worker.recovery import Outcome, recover
from .._flags.server import read_settings
from .._output.storage import contents_of, fail_on
from .._sources.store import add_store_flags, with_store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backup", metavar="FOLDER", help="restore this first, for what the archive lacks")
    add_store_flags(parser, "buffer_seconds")


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    if settings.redis_url is None and settings.archive is None and not settings.data_dir.is_dir():
        raise ValueError(f"there is no data folder {settings.data_dir}; pass --data-dir, or --archive")
    # Its warnings are of the very files that this takes back.
    logging.getLogger("hinkley.archive").setLevel(logging.ERROR)
    problems: list[str] = []

    async def work(store: Store) -> Outcome:
        if arguments.backup:
            manifest, met = await restore(store, shelf_at(arguments.backup), keeps_archive=True)
            print(f"Restored {contents_of(manifest)}.")
            problems.extend(met)
        outcome = await recover(store, settings)
        for name, original in outcome.sessions.items():
            session = await store.sessions.get(name)
            aside = f", since another recording has the id {original!r}" if name != original else ""
            print(f"Session {name!r} is back up to sample {session.next_index:,}{aside}.")
        return outcome

    outcome = with_store(settings, work)
    print(f"Recovered {counted(len(outcome.sessions), 'session')}.")
    fail_on([*problems, *outcome.problems], "those files were left as they are")
