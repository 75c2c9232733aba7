"""`hinkley restore`."""

import argparse

from ...service._store.archive.restore import restore
from .._flags.server import add_setting_flags, read_settings
from .backup import STORE_FLAGS, transfer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="the folder or s3:// prefix that `hinkley backup` wrote")
    add_setting_flags(parser, STORE_FLAGS)


def run(arguments: argparse.Namespace) -> None:
    print(f"Restored {transfer(restore, read_settings(arguments), arguments.folder)}.")
    print("Retention counts from each sample's arrival; raise it before serving an old backup.")
