"""`hinkley restore`."""

import argparse

from ...service._archive.shelf import shelf_at
from ...service._store.archive.restore import restore
from .._flags.server import read_settings
from .._output.storage import contents_of, fail_on
from .._sources.store import add_store_flags, with_store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="the folder or s3:// prefix that `hinkley backup` wrote")
    add_store_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    source = shelf_at(arguments.folder)
    manifest, problems = with_store(read_settings(arguments), lambda store: restore(store, source))
    print(f"Restored {contents_of(manifest)}.")
    print("Retention counts from each sample's arrival; raise it before serving an old backup.")
    if manifest.spare:
        print("The backup also held files that no session names; `hinkley recover` takes them back.")
    fail_on(problems, "all that is sound was restored")
