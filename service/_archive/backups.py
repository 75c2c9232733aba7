"""A backup's folder: a manifest, and each session's archived files and the commands that refill Redis."""

import json
import zlib
from typing import Any

from pydantic import BaseModel

from . import catalogue, checked
from .parquet import Damaged
from .shelf import Shelf

MANIFEST = "_backup.json"
#: The table of the files that hold what Redis did.
PARTS = "redis"
_FORMAT = 2


class SavedSession(BaseModel):
    id: str
    incarnation: str
    #: The CRC-32 of each path. Parts are in the order of their writes.
    parts: dict[str, int] = {}
    files: dict[str, int] = {}


class Manifest(BaseModel):
    layout: int
    store: str
    #: None until the folder's first backup is complete.
    finished_at: float | None = None
    last_event: int = 0
    retention: tuple[float, float] | None = None
    classifiers: dict[str, str] = {}
    sessions: list[SavedSession] = []
    #: Files that no session names: those that the store did not know, and older parts of those it had lost.
    spare: dict[str, int] = {}
    #: Why each file that should be here is not.
    lost: dict[str, str] = {}

    @property
    def checksums(self) -> dict[str, int]:
        named = {path: crc for each in self.sessions for path, crc in (each.parts | each.files).items()}
        return named | self.spare

    @property
    def losses(self) -> list[str]:
        return [f"{path} was not backed up: {cause}" for path, cause in self.lost.items()]


def read_manifest(shelf: Shelf) -> Manifest | None:
    try:
        fields = json.loads(shelf.read(MANIFEST))
        found = fields["format"]
        if found in (1, _FORMAT):
            if fields.pop("checksum", None) != (None if found == 1 else _checksum(fields)):
                raise ValueError
            return Manifest.model_validate(fields)
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{MANIFEST} in {shelf.location} is damaged. To get its sessions back, copy the folder "
            "without that file, and give the copy to `hinkley recover --archive`"
        ) from None
    raise ValueError(f"the backup has format {found}, and this release reads {_FORMAT}; upgrade")


def read_finished_manifest(shelf: Shelf) -> Manifest:
    manifest = read_manifest(shelf)
    if manifest is None or manifest.finished_at is None:
        raise ValueError(f"{shelf.location} holds no finished backup")
    return manifest


def write_manifest(shelf: Shelf, manifest: Manifest) -> None:
    fields = {"format": _FORMAT, **manifest.model_dump(mode="json")}
    shelf.write(MANIFEST, json.dumps({**fields, "checksum": _checksum(fields)}).encode())


def _checksum(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields).encode())


def save(shelf: Shelf, path: str, data: Any) -> int:
    shelf.write(path, data)
    return zlib.crc32(data)


def load(shelf: Shelf, path: str, checksum: int) -> bytes:
    """The manifest's checksum is not enough: a backup of format 1 took whatever the archive held."""
    data = checked.read(shelf, path) if catalogue.parse(path) else shelf.read(path)
    if zlib.crc32(data) != checksum:
        raise Damaged("it is damaged: its checksum is wrong")
    return data


def prune(shelf: Shelf, manifest: Manifest) -> None:
    """Delete what only earlier or interrupted backups needed."""
    wanted = manifest.checksums.keys()
    folders = {path.partition("/")[0] for path in wanted}
    names = shelf.names()
    for name in filter(catalogue.is_partial, names):
        shelf.delete(name)
    for folder in filter(catalogue.is_folder, names):
        if folder not in folders:
            shelf.delete_folder(folder)
            continue
        for name in filter(catalogue.is_ours, shelf.names(folder)):
            if f"{folder}/{name}" not in wanted:
                shelf.delete(f"{folder}/{name}")
