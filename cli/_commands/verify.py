"""`hinkley verify`."""

import argparse

from ..._core.text import counted
from ...service._archive.catalogue import checksum_in
from ...service._archive.shelf import shelf_at
from ...service._archive.verifying import verify
from .._output.storage import fail_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="the folder or s3:// prefix of a backup or an archive")


def run(arguments: argparse.Namespace) -> None:
    kind, sound, problems = verify(shelf_at(arguments.folder))
    print(f"The {kind} has {counted(len(sound), 'sound file')}.")
    if kind == "archive" and (older := sum(checksum_in(path) is None for path in sound)):
        print(f"An earlier release wrote {older:,} of them, with no checksum; each was read whole instead.")
    fail_on(problems, f"the {kind} is not whole")
