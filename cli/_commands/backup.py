"""`hinkley backup`."""

import argparse

from ...service._archive.shelf import shelf_at
from ...service._store.archive.backup import back_up
from .._flags.server import read_settings
from .._output.storage import contents_of, fail_on
from .._sources.store import add_store_flags, with_store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", help="an empty folder or s3:// prefix, or an earlier backup to bring up to date"
    )
    add_store_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, target = read_settings(arguments), shelf_at(arguments.folder)
    if settings.redis_url is None and not settings.data_dir.is_dir():
        raise ValueError(f"there is no data folder {settings.data_dir}; pass --data-dir, or --redis-url")
    manifest, problems = with_store(settings, lambda store: back_up(store, target))
    print(f"Backed up {contents_of(manifest)}.")
    if manifest.spare:
        print("It also holds files that no session names; `hinkley recover` takes such files back.")
    fail_on(problems, "all that is sound was copied")
