"""Reads every file of a backup or an archive, and names those that are damaged or missing. Needs no Redis."""

import contextlib
import time
from typing import NamedTuple

from . import backups, catalogue, checked, images, marker
from .catalogue import File
from .parquet import UNREADABLE, cause_of
from .shelf import Shelf

# A worker deletes expired files a moment before it writes the image that no longer names them.
_SETTLING_SECONDS = 3


class Verdict(NamedTuple):
    kind: str
    sound: list[str]
    problems: list[str]


def verify(shelf: Shelf) -> Verdict:
    names = shelf.names()
    if backups.MANIFEST in names:
        return _verify_backup(shelf)
    folders = sorted(filter(catalogue.is_folder, names))
    if not folders and marker.NAME not in names:
        raise ValueError(f"{shelf.location} is neither a backup nor an archive")
    verdict = Verdict("archive", [], [])
    try:
        if marker.read(shelf) is None:
            verdict.problems.append(f"{marker.NAME} is missing; `hinkley recover` writes a new one")
    except OSError as error:
        verdict.problems.append(f"the archive cannot be used: {error}")
    for folder in folders:
        _verify_files(shelf, folder, verdict)
    if doubtful := [folder for folder in folders if _missing(shelf, folder)]:
        time.sleep(_SETTLING_SECONDS)
        verdict.problems.extend(
            f"{path}: it is missing" for each in doubtful for path in _missing(shelf, each)
        )
    return verdict


def _verify_backup(shelf: Shelf) -> Verdict:
    manifest = backups.read_finished_manifest(shelf)
    verdict = Verdict("backup", [], manifest.losses)
    for path, checksum in manifest.checksums.items():
        try:
            backups.load(shelf, path, checksum)
            verdict.sound.append(path)
        except UNREADABLE as error:
            verdict.problems.append(f"{path}: {cause_of(error)}")
    return verdict


def _verify_files(shelf: Shelf, folder: str, verdict: Verdict) -> None:
    seen: set[File] = set()
    is_listed = False
    while not is_listed:
        is_listed = True
        for file in sorted(set(catalogue.files_in(shelf, folder)) - seen):
            seen.add(file)
            try:
                checked.read(shelf, file.path)
                verdict.sound.append(file.path)
            except FileNotFoundError:
                # A running worker has merged it into another.
                is_listed = False
            except UNREADABLE as error:
                verdict.problems.append(f"{file.path}: {cause_of(error)}")


def _missing(shelf: Shelf, folder: str) -> list[str]:
    """What the session's latest image names, and no file holds."""
    present = catalogue.files_in(shelf, folder)
    for latest in [file for file in present if file.table == catalogue.IMAGE][-1:]:
        with contextlib.suppress(*UNREADABLE):
            named = images.Image(*images.decode(checked.read(shelf, latest.path))).files
            return [
                file.path
                for file in named
                if file.table != catalogue.IMAGE and not any(each.covers(file) for each in present)
            ]
    return []
